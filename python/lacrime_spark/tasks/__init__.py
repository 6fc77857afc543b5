"""The part of the layer that runs in workers. Functions here are pickled by name."""
