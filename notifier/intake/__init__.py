"""Runs the engine and commits its decisions, for events, timers and people's actions."""
