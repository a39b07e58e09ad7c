"""Decides who hears of an event. Pure: no Django, no clock, no I/O. Start at `decide.py`."""
