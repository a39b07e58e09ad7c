"""An interpreter of Go's text/template, with Alertmanager's functions and data."""
