"""A transaction that will probably only read, and so keeps no writer waiting."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import DEFAULT_DB_ALIAS, connections, transaction

from notifier.database.sqlite.base import DatabaseWrapper


@contextmanager
def atomic() -> Iterator[None]:
    """If it writes, and another has since it began, that raises `OperationalError` at once."""
    own = connections[DEFAULT_DB_ALIAS]
    assert isinstance(own, DatabaseWrapper)
    own.defers_lock = True
    try:
        with transaction.atomic():
            yield
    finally:
        own.defers_lock = False
