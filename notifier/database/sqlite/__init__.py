"""The database backend for SQLite. Django looks for `base` in here."""
