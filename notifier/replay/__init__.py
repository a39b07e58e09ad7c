"""Runs past events through the live engine on a scratch state. Sends and stores nothing."""
