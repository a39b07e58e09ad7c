"""The few things that SQLite and PostgreSQL do differently."""

import fcntl
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.core.management.commands.migrate import Command as MigrateCommand
from django.db import (
    Error,
    InterfaceError,
    InternalError,
    OperationalError,
    connection,
    transaction,
)
from django.db.migrations.executor import MigrationExecutor

T = TypeVar("T")

# The database cannot be reached or written just now; the same work may succeed later.
# A read-only PostgreSQL raises the third.
UNAVAILABLE = (OperationalError, InterfaceError, InternalError)


@cache
def is_postgres() -> bool:
    return connection.vendor == "postgresql"


def is_pooled() -> bool:
    """Whether a pooler such as PgBouncer stands between this process and PostgreSQL."""
    return is_postgres() and bool(getattr(connection, "is_pooled", False))


def lock(name: str) -> None:
    """Waits for whoever else holds this name, and holds it until the transaction ends.

    On SQLite every transaction already has the whole database to itself.
    """
    if is_postgres():
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"tocsin {name}"])


def allow_long_pauses() -> None:
    """For a transaction that computes for long between queries: as long as with no pooler."""
    if is_pooled():
        with connection.cursor() as cursor:
            cursor.execute("SET LOCAL idle_in_transaction_session_timeout = '25s'")


def chunks(values: Iterable[T]) -> Iterator[list[T]]:
    """Lists short enough for `IN (…)`."""
    rest = iter(values)
    while some := list(islice(rest, 2_000)):
        yield some


@contextmanager
def reconnecting() -> Iterator[None]:
    """For a thread that outlives its connection: after a fault, the next query opens another."""
    try:
        yield
    except Error:
        connection.close()
        raise


def migrate() -> None:
    """Brings the database up to date, one process at a time."""
    with _migration_lock():
        if not is_postgres():
            with connection.cursor() as cursor:
                # Kept in the file. Readers then never wait for the writer.
                cursor.execute("PRAGMA journal_mode=WAL")
        executor = MigrationExecutor(connection)
        _refuse_newer_data(executor)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            call_command(_Migrate(), verbosity=0, interactive=False, skip_checks=True)


class _Migrate(MigrateCommand):
    def migration_progress_callback(
        self, action: str, migration: Any = None, fake: bool = False
    ) -> None:
        # PostgreSQL alters no table whose rows still have checks waiting for the commit.
        if action == "apply_success" and is_postgres():
            connection.check_constraints()


def _refuse_newer_data(executor: MigrationExecutor) -> None:
    loader = executor.loader
    unknown = (key for key in loader.applied_migrations if key not in loader.disk_migrations)
    if any(app == "notifier" for app, _ in unknown):
        raise ImproperlyConfigured(
            "a newer Tocsin has migrated this database: run that one, or restore an earlier backup"
        )


@contextmanager
def _migration_lock() -> Iterator[None]:
    """On PostgreSQL all of it is one transaction, since behind a pooler no lock outlasts one."""
    if is_postgres():
        with transaction.atomic():
            lock("migrate")
            allow_long_pauses()
            yield
    else:
        with open(f"{connection.settings_dict['NAME']}-lock", "w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield
