"""The HTTP API. `root.py` puts its routers together."""
