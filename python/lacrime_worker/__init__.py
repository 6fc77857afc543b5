"""Runs a job's Python beside an executor. Needs Python 3.8 and its standard library."""
