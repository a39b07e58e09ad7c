"""Counts notifications by all that the inbox's tabs tell apart."""

from collections.abc import Iterator
from typing import Any

from django.db import migrations, models

_TABLE, _COUNTS = "notifier_notification", "notifier_notification_counts"
# Each column of the counts, with its type and how a row gives it.
_COLUMNS = {
    "state": ("TEXT", "{row}.state"),
    "severity": ("TEXT", "{row}.severity"),
    "silenced": ("INT", "{row}.silenced"),
    "is_latest": ("INT", "{row}.is_latest"),
    "is_snoozed": ("INT", "({row}.snoozed_until IS NOT NULL)"),
    "kind": ("TEXT", "(CASE WHEN {row}.state <> 'resolved' THEN {row}.kind ELSE '' END)"),
}
_KEY = ", ".join(_COLUMNS)


def _values(row: str) -> str:
    return ", ".join(value.format(row=row) for _, value in _COLUMNS.values())


def _statements(*, is_kept: bool) -> Iterator[str]:
    query = f"SELECT {_values('own')}, count(*) FROM {_TABLE} AS own GROUP BY 1, 2, 3, 4, 5, 6"
    if not is_kept:
        yield f"DROP VIEW {_COUNTS}"
        yield f"CREATE VIEW {_COUNTS} ({_KEY}, count) AS {query}"
        return
    for change in ("insert", "delete", "update"):
        yield f"DROP TRIGGER {_COUNTS}_{change}"
    yield f"DROP TABLE {_COUNTS}"
    typed = ", ".join(f"{name} {type}" for name, (type, _) in _COLUMNS.items())
    yield f"CREATE TABLE {_COUNTS} ({typed}, count INT, PRIMARY KEY ({_KEY})) WITHOUT ROWID"
    yield f"INSERT INTO {_COUNTS} {query}"
    add, drop = (
        f"INSERT INTO {_COUNTS} VALUES ({_values(row)}, {step})"
        f" ON CONFLICT ({_KEY}) DO UPDATE SET count = count + {step}"
        for row, step in (("new", 1), ("old", -1))
    )
    # Senders may make kinds up without end.
    drop += f"; DELETE FROM {_COUNTS} WHERE ({_KEY}) = ({_values('old')}) AND count = 0"
    yield f"CREATE TRIGGER {_COUNTS}_insert AFTER INSERT ON {_TABLE} BEGIN {add}; END"
    yield f"CREATE TRIGGER {_COUNTS}_delete AFTER DELETE ON {_TABLE} BEGIN {drop}; END"
    yield (
        f"CREATE TRIGGER {_COUNTS}_update AFTER UPDATE ON {_TABLE}"
        f" WHEN ({_values('old')}) <> ({_values('new')}) BEGIN {drop}; {add}; END"
    )


def recount(apps: Any, editor: Any) -> None:
    for statement in _statements(is_kept=editor.connection.vendor == "sqlite"):
        editor.execute(statement)
    # What is resolved is no longer read or unread.
    resolved = f"SELECT id FROM {_TABLE} WHERE state = 'resolved'"
    editor.execute(f"DELETE FROM notifier_seen WHERE notification_id IN ({resolved})")


class Migration(migrations.Migration):
    dependencies = [("notifier", "0007_actions")]
    operations = [
        migrations.RemoveIndex(model_name="notificationrecord", name="notification_state"),
        migrations.AddIndex(
            model_name="notificationrecord",
            index=models.Index(
                fields=["state", "severity", "last_at", "id"], name="notification_state"
            ),
        ),
        migrations.AddIndex(
            model_name="notificationrecord",
            index=models.Index(
                condition=models.Q(("snoozed_until__isnull", False)),
                fields=["snoozed_until"],
                name="notification_snoozed",
            ),
        ),
        migrations.RunPython(recount),
    ]
