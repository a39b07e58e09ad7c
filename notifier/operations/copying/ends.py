"""What a copy needs of the two databases, whichever kind each is."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django.db import DEFAULT_DB_ALIAS, Error
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.utils import ConnectionHandler

from notifier.operations.copying.schema import Row, Table

# One entry of Django's `DATABASES`.
Settings = dict[str, Any]
TARGET_IS_BUSY = "another copy is writing to the target, or has only just ended: try again shortly"


class CopyError(Exception):
    """Its text is for the person who ran the command."""


class End(ABC):
    # What messages call it, and where it is, with no password.
    role: str
    place: str

    def __init__(self, settings: Settings) -> None:
        handler = ConnectionHandler({DEFAULT_DB_ALIAS: settings})
        self.database: BaseDatabaseWrapper = handler.create_connection(DEFAULT_DB_ALIAS)

    @abstractmethod
    def names(self) -> set[str]:
        """Of its tables and views. Creates nothing, not even an empty file."""

    def close(self) -> None:
        self.database.close()

    def run(self, sql: str, *parameters: Any) -> list[Row]:
        with self.reporting(), self.database.cursor() as cursor:
            cursor.execute(sql, parameters or None)
            return list(cursor.fetchall()) if cursor.description else []

    def count(self, table: str) -> int:
        return int(self.run(f'SELECT count(*) FROM "{table}"')[0][0])

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Says which of the two databases failed."""
        try:
            with self.database.wrap_database_errors:
                yield
        except Error as error:
            raise CopyError(self.failure(error)) from None

    def failure(self, error: Error) -> str:
        return f"cannot use the {self.role}, {self.place}: {self.reason(error)}"

    def reason(self, error: Error) -> str:
        return str(error)


class Source(End):
    """Its connection cannot write."""

    role = "source"

    @abstractmethod
    def begin(self) -> None:
        """From now until `end`, all that is read is of one moment."""

    def end(self) -> None:
        self.run("COMMIT")

    @abstractmethod
    def stamp(self, tables: Sequence[Table]) -> object:
        """Differs between two moments if anything was written in between."""

    @abstractmethod
    def rows(self, table: Table) -> Generator[Row, None, None]:
        """In the order of their keys, and only one in memory at a time."""

    @abstractmethod
    def last_id(self, table: Table) -> int:
        """The highest that its sequence has given out, whether or not that row is still there."""


class Target(End):
    role = "target"

    def open(self) -> None:
        """Called once it is known to be empty, outside any transaction."""
        self.database.ensure_connection()

    def begin(self) -> None:
        """Called at the start of each transaction."""

    @abstractmethod
    def drop_indexes(self, tables: Sequence[Table]) -> list[str]:
        """Returns the statements that put them back, which is far quicker than keeping them up."""

    @abstractmethod
    def write(self, table: Table, rows: Sequence[Row]) -> None:
        """Raises Django's errors, so that the caller can look for a row that was refused."""

    @abstractmethod
    def set_last_id(self, table: Table, last: int) -> None: ...

    def check_references(self) -> None:
        """Where putting the indexes back does not."""

    def analyze(self) -> None:
        """Where queries would otherwise be planned as if the tables were still empty."""
