"""A backup on SQLite is a database file."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from django.db import connection

from notifier.validation.errors import Invalid

_CREATED = "SELECT min(applied) FROM django_migrations WHERE app = 'notifier'"


class SqliteBackups:
    name = "SQLite"
    mark = b"SQLite format 3"

    def write(self, path: Path, *, force: bool) -> None:
        with connection.cursor() as cursor:
            cursor.execute("VACUUM INTO %s", [str(path)])

    def verify(self, path: Path) -> None:
        with suppress(sqlite3.DatabaseError), _opened(path) as copy:
            copy.execute("SELECT 1 FROM notifier_revision")
            if copy.execute("PRAGMA quick_check").fetchall() == [("ok",)]:
                return
        raise Invalid.at(message=f"{path} is damaged, or is not Tocsin's")

    def origin_of(self, path: Path) -> str:
        with suppress(sqlite3.DatabaseError), _opened(path) as copy:
            return str(copy.execute(_CREATED).fetchone()[0] or "")
        return ""

    def restore(self, path: Path) -> None:
        connection.ensure_connection()
        with _opened(path) as copy:
            copy.backup(connection.connection)


def _opened(path: Path) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True))
