"""What `notifier.shortlist` and `notifier.counts` read.

On SQLite, a later migration that rebuilds `notifier_notification` or `notifier_seen` drops its
triggers, and must add them again.
"""

from collections.abc import Iterator
from typing import Any

from django.db import migrations

_TEXTS = ("title", "task", "excerpt", "kind", "severity", "labels")
_COUNTED = {
    "notifier_notification": ("state", "severity", "silenced"),
    "notifier_seen": ("user_id",),
}


def _triggers(name: str, table: str, columns: tuple[str, ...], add: str, drop: str) -> list[str]:
    changed = " OR ".join(f"old.{each} <> new.{each}" for each in columns)
    return [
        f"CREATE TRIGGER {name}_insert AFTER INSERT ON {table} BEGIN {add}; END",
        f"CREATE TRIGGER {name}_delete AFTER DELETE ON {table} BEGIN {drop}; END",
        f"CREATE TRIGGER {name}_update AFTER UPDATE ON {table} WHEN {changed}"
        f" BEGIN {drop}; {add}; END",
    ]


def _trigrams() -> Iterator[str]:
    options = "tokenize = trigram, detail = none, columnsize = 0"
    yield f"CREATE VIRTUAL TABLE notifier_trigrams USING fts5(text, {options})"
    yield "CREATE TABLE notifier_unindexed (id INTEGER PRIMARY KEY)"
    yield "INSERT INTO notifier_unindexed SELECT id FROM notifier_notification"
    marks = [f"INSERT OR IGNORE INTO notifier_unindexed VALUES ({it}.id)" for it in ("new", "old")]
    yield from _triggers("notifier_unindexed", "notifier_notification", _TEXTS, *marks)


def _counts(table: str, columns: tuple[str, ...], *, is_kept: bool) -> Iterator[str]:
    name, key = f"{table}_counts", ", ".join(columns)
    query = f"SELECT {key}, count(*) AS count FROM {table} GROUP BY {key}"
    if not is_kept:
        yield f"CREATE VIEW {name} AS {query}"
        return
    typed = ", ".join(f"{it} {'TEXT' if it in ('state', 'severity') else 'INT'}" for it in columns)
    yield f"CREATE TABLE {name} ({typed}, count INT, PRIMARY KEY ({key})) WITHOUT ROWID"
    yield f"INSERT INTO {name} {query}"
    steps = [
        f"INSERT INTO {name} VALUES ({', '.join(f'{row}.{it}' for it in columns)}, {step})"
        f" ON CONFLICT ({key}) DO UPDATE SET count = count + {step}"
        for row, step in (("new", 1), ("old", -1))
    ]
    yield from _triggers(name, table, columns, *steps)


def create(apps: Any, editor: Any) -> None:
    is_sqlite = editor.connection.vendor == "sqlite"
    statements = list(_trigrams()) if is_sqlite else []
    for table, columns in _COUNTED.items():
        statements += _counts(table, columns, is_kept=is_sqlite)
    for statement in statements:
        editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("notifier", "0001_initial")]
    operations = [migrations.RunPython(create)]
