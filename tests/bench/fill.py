"""Run by `tocsin shell`: multiplies what a small real load has stored, in SQL."""

import time
from contextlib import contextmanager
from datetime import timedelta
from statistics import median

from django.core.management.color import no_style
from django.db import connection, transaction
from django.utils import timezone

from notifier.checks import recent
from notifier.checks.run import check_all
from notifier.config import editing, store
from notifier.config.document import Key, Section
from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.inbox import shortlist
from notifier.models import Action, Delivery, EventRecord, HourlyCounter, NotificationRecord
from tests.helpers import send


def multiply(model, times, **changed):
    """Adds copies of every row. In `changed`, `n` is the copy's number."""
    table = model._meta.db_table
    names = [field.column for field in model._meta.concrete_fields]
    changed["id"] = _in_copy("id", model)
    values = ", ".join(changed.get(name, f'"{name}"') for name in names)
    columns = ", ".join(f'"{name}"' for name in names)
    if not is_postgres():
        connection.cursor().execute("PRAGMA cache_size = -1000000")
    with transaction.atomic(), connection.cursor() as cursor, _checking_keys_last(table):
        cursor.execute(
            "WITH RECURSIVE copies(n) AS "
            f"(SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < {times}) "
            f"INSERT INTO {table} ({columns}) "
            f"SELECT {values} FROM copies CROSS JOIN {table}"
        )
        for statement in connection.ops.sequence_reset_sql(no_style(), [model]):
            cursor.execute(statement)
    if is_postgres():
        bulk.run(f"ANALYZE {table}")


def settle():
    """Does at once what a worker and PostgreSQL's autovacuum do soon after a change."""
    list(shortlist.catch_up())
    if is_postgres():
        bulk.run("VACUUM ANALYZE")


def _in_copy(column, model):
    """For a column that holds the model's ids, which on PostgreSQL have gaps. Call it first."""
    return f"{column} + n * {model.objects.latest('id').id}"


@contextmanager
def _checking_keys_last(table):
    """PostgreSQL checks a new foreign key in one join, and a standing one row by row."""
    query = "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint"
    own = "WHERE contype = 'f' AND conrelid = %s::regclass"
    keys = bulk.run(f"{query} {own}", table) if is_postgres() else []
    for name, _ in keys:
        bulk.run(f'ALTER TABLE {table} DROP CONSTRAINT "{name}"')
    yield
    for name, definition in keys:
        bulk.run(f'ALTER TABLE {table} ADD CONSTRAINT "{name}" {definition}')


def _earlier(column):
    """So that the copies reach back over weeks."""
    if is_postgres():
        return f"{column} - n * interval '6 hours'"
    return f"datetime({column}, '-' || (n * 6) || ' hours')"


def history(times):
    own = {
        "task": "task || '-' || n",
        "title": "title || ' ' || n",
        "fingerprint": "fingerprint || n",
    }
    copied = {"notification_id": _in_copy("notification_id", NotificationRecord)}
    multiply(NotificationRecord, times - 1, last_at=_earlier("last_at"), **own)
    multiply(EventRecord, times - 1, received_at=_earlier("received_at"), **copied)


def backlog(times):
    multiply(Delivery, times - 1, sequence="sequence || n")


def handled_history(times):
    """Like `history`, but of problems that came back and were dealt with, and their messages."""
    moved = {
        name: _earlier(name) for name in ("first_at", "last_at", "acknowledged_at", "resolved_at")
    }
    # A tenth of the keys are the same in every copy, and the rest are each a source of their own.
    own = {
        name: f"CASE WHEN id / 10 * 10 = id THEN {name} ELSE {name} || n END"
        for name in ("task", "fingerprint")
    }
    copied = {"notification_id": _in_copy("notification_id", NotificationRecord)}
    multiply(NotificationRecord, times - 1, **moved, **own)
    multiply(EventRecord, times - 1, received_at=_earlier("received_at"), **copied)
    multiply(Action, times - 1, at=_earlier("at"), **copied)
    names = [f"{store.current().notifiers['hook'].identity}:{n}" for n in range(50)]
    with transaction.atomic():
        for back in range(30 * 24):
            counts = {(HourlyCounter.MESSAGES, name): 5 for name in names}
            HourlyCounter.add(counts, timezone.now() - timedelta(hours=back))
    if is_postgres():
        bulk.run("VACUUM ANALYZE")


def time_checks():
    """Prints the milliseconds for each of `insights.CHECKS`."""

    def timed(prepare):
        waits = []
        for number in range(5):
            prepare(number)
            config, started = store.current(), time.perf_counter()
            check_all(config, timezone.now())
            waits.append(1000 * (time.perf_counter() - started))
        return median(waits)

    def edit(number):
        name = store.current().document.section(Section.ROUTE)[number].name
        editing.switch(Key(Section.ROUTE, name), False, "bench")

    steps = lambda _: recent.forget(), edit, lambda n: send(task=f"new-{n}"), lambda _: None
    print("milliseconds:", *map(timed, steps))
