"""Keeps an installation running: backups, retention, key rotation, process tuning."""
