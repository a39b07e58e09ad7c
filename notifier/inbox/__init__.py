"""Finds and counts notifications."""
