"""alertmanager.yml. `finding` gets it out of a file, and `reading` makes drafts of it."""
