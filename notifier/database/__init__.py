"""What SQLite and PostgreSQL do differently, SQL for many rows, and wake-ups."""
