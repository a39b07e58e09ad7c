"""The configuration: validation, import, export and revisions."""
