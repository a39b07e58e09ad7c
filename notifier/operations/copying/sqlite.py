"""A SQLite file as either end of a copy."""

import sqlite3
from collections.abc import Generator, Sequence
from pathlib import Path

from django.db import Error

from notifier.operations.copying.ends import (
    TARGET_IS_BUSY,
    CopyError,
    End,
    Settings,
    Source,
    Target,
)
from notifier.operations.copying.schema import Column, Row, Table


class _Sqlite(End):
    def __init__(self, settings: Settings, path: Path) -> None:
        super().__init__(settings)
        self.path, self.place = path, str(path)

    def names(self) -> set[str]:
        try:
            if not self.path.exists():
                return set()
        except OSError as error:
            raise CopyError(f"cannot use the {self.role}, {self.path}: {error.strerror}") from None
        rows = self.run("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        return {name for (name,) in rows if not name.startswith("sqlite_")}


class SqliteSource(_Sqlite, Source):
    def __init__(self, settings: Settings) -> None:
        path = Path(settings["NAME"])
        read_only = {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": f"{path.as_uri()}?mode=ro",
            # Times stay the text that they are.
            "OPTIONS": {"detect_types": 0},
        }
        super().__init__(read_only, path)

    def begin(self) -> None:
        self.run("BEGIN")

    def stamp(self, tables: Sequence[Table]) -> object:
        return self.run("PRAGMA data_version")

    def rows(self, table: Table) -> Generator[Row, None, None]:
        rest = f'FROM "{table.name}" ORDER BY "{table.key}"'
        query, read = f"SELECT {', '.join(map(_as_read, table.columns))} {rest}", 0
        with self.reporting():
            try:
                for row in self.database.connection.execute(query):
                    yield row
                    read += 1
            except sqlite3.OperationalError as error:
                cause, has_text, _ = str(error).partition(" with text ")
                if not has_text:
                    raise
                [(key,)] = self.run(f'SELECT "{table.key}" {rest} LIMIT 1 OFFSET %s', read)
                raise CopyError(f"cannot read {table.row_name(key)}: {cause}") from None

    def last_id(self, table: Table) -> int:
        rows = self.run("SELECT seq FROM sqlite_sequence WHERE name = %s", table.name)
        return int(rows[0][0]) if rows else 0


class SqliteTarget(_Sqlite, Target):
    def __init__(self, settings: Settings, *, is_json_spaced: bool) -> None:
        """PostgreSQL writes JSON with spaces, and a label is searched for as text without any."""
        super().__init__(settings, Path(settings["NAME"]))
        self._json = "json(?)" if is_json_spaced else "?"

    def open(self) -> None:
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not self.path.exists():
                self.path.touch(0o600)
        except OSError as error:
            raise CopyError(f"cannot create {error.filename}: {error.strerror}") from None
        # A log would hold the whole copy a second time. Tocsin switches to one when it starts.
        self.run("PRAGMA journal_mode = DELETE")
        # Building an index sorts the whole table.
        self.run("PRAGMA temp_store = FILE")
        # Migrations need this, and it cannot be set within a transaction.
        self.run("PRAGMA foreign_keys = OFF")

    def drop_indexes(self, tables: Sequence[Table]) -> list[str]:
        indexes = self.run(
            "SELECT name, sql FROM sqlite_master"
            " WHERE type = 'index' AND sql IS NOT NULL ORDER BY rowid"
        )
        for name, _ in indexes:
            self.run(f'DROP INDEX "{name}"')
        return [statement for _, statement in indexes]

    def write(self, table: Table, rows: Sequence[Row]) -> None:
        values = ", ".join(self._json if it.type == "JSONField" else "?" for it in table.columns)
        statement = f'INSERT INTO "{table.name}" ({table.column_list}) VALUES ({values})'
        with self.database.wrap_database_errors:
            self.database.connection.executemany(statement, rows)

    def set_last_id(self, table: Table, last: int) -> None:
        self.run("DELETE FROM sqlite_sequence WHERE name = %s", table.name)
        self.run("INSERT INTO sqlite_sequence (name, seq) VALUES (%s, %s)", table.name, last)

    def check_references(self) -> None:
        for name, id, parent, _ in self.run("SELECT * FROM pragma_foreign_key_check LIMIT 1"):
            raise CopyError(f"row {id} of {name} refers to a row that {parent} does not have")

    def failure(self, error: Error) -> str:
        is_locked = getattr(error.__cause__, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
        return TARGET_IS_BUSY if is_locked else super().failure(error)


def _as_read(column: Column) -> str:
    """SQLite lets any column hold bytes, which PostgreSQL would store as their hex digits."""
    is_text = column.type in ("CharField", "TextField", "JSONField")
    return f'CAST("{column.name}" AS TEXT) AS "{column.name}"' if is_text else f'"{column.name}"'
