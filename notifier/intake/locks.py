"""On PostgreSQL, lets transactions decide side by side unless they touch the same state.

A transaction waits for all the names that it expects, in one order, so two never deadlock. A
name that comes up later is only tried; if it is taken, the transaction starts again and waits
for that one too. On SQLite a transaction has the database to itself, and this does nothing.
"""

import zlib
from collections.abc import Callable, Iterable
from typing import TypeVar

from django.db import OperationalError, connection, transaction

from notifier.database.backend import is_postgres

T = TypeVar("T")

# The server's table of locks is small. Past this many names, their stripes are locked instead.
MOST_NAMES = 800
_STRIPES = 32
_STRIPE, _NAME = 0x70C1, 0x70C2
_DEADLOCK, _TRIES = "40P01", 8


class Contended(Exception):
    """The transaction must start again."""


class Locks:
    def __init__(self) -> None:
        self._wanted: set[int] = set()
        # None until this try has taken any.
        self._held: set[int] | None = None
        self._has_all = self._wants_all = False

    def take(self, names: Iterable[str]) -> None:
        if self._has_all or not is_postgres():
            return
        numbers = {zlib.crc32(name.encode()) >> 1 for name in names} - (self._held or set())
        self._wanted |= numbers
        self._wants_all |= len(self._wanted) > MOST_NAMES
        if self._held is None and (numbers or self._wants_all):
            self._wait()
        elif numbers and (self._wants_all or not self._try(numbers)):
            raise Contended

    def _wait(self) -> None:
        stripes = sorted({number % _STRIPES for number in self._wanted})
        if self._wants_all:
            _call("pg_advisory_xact_lock", _STRIPE, range(_STRIPES))
        else:
            _call("pg_advisory_xact_lock_shared", _STRIPE, stripes)
            _call("pg_advisory_xact_lock", _NAME, sorted(self._wanted))
        self._held, self._has_all = set(self._wanted), self._wants_all

    def _try(self, numbers: set[int]) -> bool:
        self._held = numbers | (self._held or set())
        stripes = {number % _STRIPES for number in numbers}
        has_stripes = _call("pg_try_advisory_xact_lock_shared", _STRIPE, stripes)
        return has_stripes and _call("pg_try_advisory_xact_lock", _NAME, numbers)

    def run(self, work: Callable[[], T]) -> T:
        """In a transaction, and again from the start for as long as others get in its way."""
        tries = 0
        while True:
            tries += 1
            self._held, self._has_all = None, False
            self._wants_all |= tries >= _TRIES
            try:
                with transaction.atomic():
                    return work()
            except Contended:
                continue
            except OperationalError as error:
                if getattr(error.__cause__, "sqlstate", "") != _DEADLOCK or tries >= _TRIES:
                    raise


def _call(function: str, space: int, numbers: Iterable[int]) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(%s, n) FROM unnest(%s::int[]) n", [space, list(numbers)])
        return all(granted is not False for (granted,) in cursor.fetchall())
