"""The database backend for PostgreSQL. Django looks for `base` in here."""
