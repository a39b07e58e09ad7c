"""The steps of a copy.

The target's tables are made, filled and checked in one transaction. However a copy is cut off, the
target holds either all of it or only an empty table that marks it, so no run has anything to wipe.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from math import ceil
from typing import Protocol

from django.db import DEFAULT_DB_ALIAS, DataError, IntegrityError, connections, transaction

from notifier.database import backend
from notifier.database.bulk import as_time
from notifier.database.sizes import PIECE_BYTES
from notifier.engine.words import counted, listed
from notifier.inbox import shortlist
from notifier.operations import installation
from notifier.operations.copying.ends import CopyError, End, Settings, Source, Target
from notifier.operations.copying.postgres import PostgresSource, PostgresTarget
from notifier.operations.copying.schema import Row, Schema, Table
from notifier.operations.copying.sqlite import SqliteSource, SqliteTarget
from notifier.operations.copying.stopped import Watch
from notifier.operations.installation import UNFINISHED_COPY

Advance = Callable[[int], object]


class Progress(Protocol):
    def say(self, text: str) -> None: ...

    def stage(self, name: str, total: int) -> AbstractContextManager[Advance]: ...


@dataclass(frozen=True)
class Copied:
    source: str
    target: str
    # The rows of each table, of which both databases have as many.
    counts: dict[str, int]
    # Tables of the source that are not Tocsin's.
    left_out: list[str]
    is_of_earlier_release: bool
    # The service last ran with another secret key than this process has.
    has_another_key: bool


def copy_database(origin: Settings, destination: Settings, progress: Progress) -> Copied:
    """Raises `CopyError`."""
    source, target = _ends(origin, destination)
    with closing(source), closing(target), _as_default(target), target.reporting():
        if installation.MARK not in source.names():
            advice = installation.ADVICE_ON_THE_PLACE
            raise CopyError(f"there is no installation in {source.place}: {advice}")
        _require_empty(target, source)
        watch = Watch(source)
        watch.wait_until_sure(progress.say)

        source.begin()
        schema = Schema(source.run("SELECT app, name FROM django_migrations"))
        if schema.is_newer:
            raise CopyError("a newer Tocsin has migrated the source: copy it with that one")
        progress.say(f"Copying {source.place} to {target.place}.")
        target.open()
        target.run(f"CREATE TABLE IF NOT EXISTS {UNFINISHED_COPY} (id integer)")
        with transaction.atomic():
            target.begin()
            # This also waits for any other copy, after which the target may not be empty.
            target.run(f"DROP TABLE IF EXISTS {UNFINISHED_COPY}")
            _require_empty(target, source)
            return _copy(source, target, schema, watch, progress)


def _copy(
    source: Source, target: Target, schema: Schema, watch: Watch, progress: Progress
) -> Copied:
    tables = schema.create()
    stamp = source.stamp(tables)
    counts = {table.name: source.count(table.name) for table in tables}
    # Tocsin's tables that have no model follow from the others, and differ between the two kinds.
    left_out = sorted(it for it in source.names() - counts.keys() if not it.startswith("notifier_"))

    indexes = target.drop_indexes(tables)
    with progress.stage("Rows", sum(counts.values())) as advance:
        for table in tables:
            _copy_table(source, target, table, advance)
    source.end()
    with progress.stage("Indexes", len(indexes)) as advance:
        for statement in indexes:
            target.run(statement)
            advance(1)
    target.check_references()
    target.analyze()
    if isinstance(target, SqliteTarget) and not schema.is_older:
        _index_text(target, progress)

    for name, count in counts.items():
        if (copied := target.count(name)) != count:
            rows = counted(count, "row")
            raise CopyError(f"{name} has {rows} in the source, and {copied:,} in the copy")
    watch.check_again()
    source.begin()
    if source.stamp(tables) != stamp:
        advice = "stop every process and job that uses it, and run this again"
        raise CopyError(f"the source was written to during the copy: {advice}")
    source.end()
    has_another_key = installation.service_has_another_key()
    return Copied(source.place, target.place, counts, left_out, schema.is_older, has_another_key)


def _copy_table(source: Source, target: Target, table: Table, advance: Advance) -> None:
    # Whatever a migration has put there is in the source too.
    target.run(f'DELETE FROM "{table.name}"')
    with closing(source.rows(table)) as rows:
        for piece in _pieces(rows):
            _write(target, table, piece)
            advance(len(piece))
    if table.has_sequence:
        [(highest,)] = target.run(f'SELECT max("{table.key}") FROM "{table.name}"')
        target.set_last_id(table, max(source.last_id(table), highest or 0))


def _pieces(rows: Iterable[Row]) -> Iterator[list[Row]]:
    piece, size = list[Row](), 0
    for row in rows:
        piece.append(row)
        size += sum(map(sys.getsizeof, row))
        if size >= PIECE_BYTES:
            yield piece
            piece, size = [], 0
    if piece:
        yield piece


def _write(target: Target, table: Table, rows: Sequence[Row]) -> None:
    """What is refused is halved, until the row at fault is found."""
    try:
        with transaction.atomic():
            target.write(table, rows)
    except (DataError, IntegrityError) as error:
        if len(rows) == 1:
            cause = f"the target refuses {table.row_name(rows[0][0])} ({target.reason(error)})"
            raise CopyError(f"{cause}: change or delete that row in the source") from None
        half = len(rows) // 2
        _write(target, table, rows[:half])
        _write(target, table, rows[half:])


def _index_text(target: Target, progress: Progress) -> None:
    """Where this is left to the worker, a search finds the same rows meanwhile, but slowly."""
    batches = ceil(target.count("notifier_unindexed") / shortlist.BATCH)
    with progress.stage("Search", batches) as advance:
        for _ in shortlist.catch_up():
            advance(1)


def _require_empty(target: Target, source: Source) -> None:
    names = target.names() - {UNFINISHED_COPY}
    if not names:
        return
    if installation.MARK not in names:
        cause = f"is not empty: it holds {listed(sorted(names)[:5])}"
    elif _created_at(target) == _created_at(source):
        cause = "is the source itself, or holds a copy of it that was finished earlier"
    else:
        cause = "is not empty: it holds another installation"
    raise CopyError(f"{target.place} {cause}. Name a new, empty database")


def _created_at(end: End) -> datetime | None:
    """No other installation shares it, and a copy keeps it."""
    [(first,)] = end.run("SELECT min(applied) FROM django_migrations WHERE app = 'notifier'")
    at: datetime | None = as_time(first)
    return at


def _ends(origin: Settings, destination: Settings) -> tuple[Source, Target]:
    source = SqliteSource(origin) if _is_sqlite(origin) else PostgresSource(origin)
    if not _is_sqlite(destination):
        return source, PostgresTarget(destination)
    target = SqliteTarget(destination, is_json_spaced=not _is_sqlite(origin))
    # Not opened a second time: that connection could write, and would checkpoint as it closes.
    if target.place == source.place:
        raise CopyError(f"{target.place} is the source itself. Name a new, empty database")
    return source, target


def _is_sqlite(settings: Settings) -> bool:
    return "sqlite" in settings["ENGINE"]


@contextmanager
def _as_default(target: Target) -> Iterator[None]:
    """Migrations and Tocsin's own queries know no other database than the default one."""
    before = connections[DEFAULT_DB_ALIAS]
    connections[DEFAULT_DB_ALIAS] = target.database
    backend.is_postgres.cache_clear()
    try:
        yield
    finally:
        connections[DEFAULT_DB_ALIAS] = before
        backend.is_postgres.cache_clear()
