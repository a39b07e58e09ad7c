"""Copies a stopped installation into an empty database. `run.py` has the steps."""
