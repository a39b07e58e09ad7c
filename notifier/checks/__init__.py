"""Finds what is set up so that it cannot work. `run.py` has the entry points."""
