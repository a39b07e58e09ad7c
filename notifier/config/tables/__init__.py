"""A file per section of the configuration. Forms, importers and the API all validate here."""
