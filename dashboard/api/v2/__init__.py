"""Alertmanager's API v2, for amtool, Grafana and karma."""
