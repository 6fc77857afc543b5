"""Connects PySpark's client to lacrime, and gives it what classic PySpark has besides."""
