"""Run by `tocsin shell`: multiplies what a small real load has stored, in SQL."""

from django.db import connection, transaction

from notifier.database.backend import is_postgres
from notifier.inbox import shortlist
from notifier.models import Delivery, EventRecord, NotificationRecord


def multiply(model, times, **changed):
    """Adds copies of every row. In `changed`, `n` is the copy's number and `size` the table's."""
    table, size = model._meta.db_table, model.objects.count()
    names = [field.column for field in model._meta.concrete_fields if field.column != "id"]
    values = ", ".join(changed.get(name, f'"{name}"').replace("size", str(size)) for name in names)
    columns = ", ".join(f'"{name}"' for name in names)
    if not is_postgres():
        connection.cursor().execute("PRAGMA cache_size = -1000000")
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(
            "WITH RECURSIVE copies(n) AS "
            f"(SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < {times}) "
            f"INSERT INTO {table} ({columns}) "
            f"SELECT {values} FROM copies CROSS JOIN {table}"
        )
        if is_postgres():
            cursor.execute(f"ANALYZE {table}")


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
    multiply(NotificationRecord, times - 1, last_at=_earlier("last_at"), **own)
    multiply(
        EventRecord,
        times - 1,
        received_at=_earlier("received_at"),
        notification_id="notification_id + n * 1000",
    )
    list(shortlist.catch_up())  # As a worker does within a minute of each change.


def backlog(times):
    multiply(Delivery, times - 1, sequence="sequence || n")
