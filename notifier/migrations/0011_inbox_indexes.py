"""Gives PostgreSQL kept counts and an index of text, and both databases an index of labels.

None of these tables has a model. Triggers and the worker fill them from `notifier_notification`
and `notifier_seen`. They need no extension, so any role can create them and restore them.

On PostgreSQL, restoring an earlier release's backup leaves these functions behind, and then runs
this again. `pg_restore` alone leaves the tables too. So it replaces whatever it finds.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from django.db import migrations

_TEXTS = "id, title, task, excerpt, kind, severity, labels"
# For each change: the rows that a trigger is given, and by how much each moves a count.
_CHANGES = {"insert": {"new": 1}, "delete": {"old": -1}, "update": {"new": 1, "old": -1}}


class _Column(NamedTuple):
    type: str
    # How a row gives it.
    value: str


_COUNTED = {
    "notifier_notification": {
        "state": _Column("text", "state"),
        "severity": _Column("text", "severity"),
        "silenced": _Column("boolean", "silenced"),
        "is_latest": _Column("boolean", "is_latest"),
        "is_snoozed": _Column("boolean", "snoozed_until IS NOT NULL"),
        "kind": _Column("text", "CASE WHEN state <> 'resolved' THEN kind ELSE '' END"),
    },
    "notifier_seen": {"user_id": _Column("integer", "user_id")},
}


def _trigger(name: str, table: str, change: str, statement: str) -> Iterator[str]:
    """Runs once for a statement, however many rows that has changed."""
    function = f"{name}_{change}"
    given = " ".join(f"{side} TABLE AS {side}_rows" for side in _CHANGES.get(change, ()))
    yield f"DROP FUNCTION IF EXISTS {function} CASCADE"
    yield (
        f"CREATE FUNCTION {function}() RETURNS trigger LANGUAGE plpgsql"
        f" AS $$ BEGIN {statement}; RETURN NULL; END $$"
    )
    yield (
        f"CREATE TRIGGER {function} AFTER {change} ON {table} {given and f'REFERENCING {given}'}"
        f" FOR EACH STATEMENT EXECUTE FUNCTION {function}()"
    )


def _table(name: str, columns: str) -> Iterator[str]:
    yield f"DROP TABLE IF EXISTS {name} CASCADE"
    yield f"CREATE TABLE {name} ({columns})"


def _counts(table: str, columns: Mapping[str, _Column]) -> Iterator[str]:
    """Each connection counts in a slot of its own, so that none waits for another."""
    view, parts, key = f"{table}_counts", f"{table}_parts", ", ".join(columns)
    typed = ", ".join(f"{name} {each.type}" for name, each in columns.items())
    values = ", ".join(f"{each.value} AS {name}" for name, each in columns.items())

    def count(steps: Mapping[str, int]) -> str:
        rows = (f"SELECT {values}, {step} AS step FROM {name}" for name, step in steps.items())
        return (
            f"INSERT INTO {parts} SELECT pg_backend_pid(), {key}, sum(step)"
            f" FROM ({' UNION ALL '.join(rows)}) AS steps GROUP BY {key} HAVING sum(step) <> 0"
            f" ON CONFLICT (slot, {key}) DO UPDATE SET count = {parts}.count + excluded.count"
        )

    yield f"DROP VIEW IF EXISTS {view}"
    yield from _table(parts, f"slot integer, {typed}, count bigint, PRIMARY KEY (slot, {key})")
    yield (
        f"CREATE VIEW {view} AS SELECT {key}, sum(count)::bigint AS count"
        f" FROM {parts} GROUP BY {key} HAVING sum(count) <> 0"
    )
    for change, sides in _CHANGES.items():
        steps = {f"{side}_rows": step for side, step in sides.items()}
        yield from _trigger(view, table, change, count(steps))
    yield from _trigger(view, table, "truncate", f"DELETE FROM {parts}")
    # Last, since creating the triggers has made every writer wait.
    yield count({table: 1})


def _indexes() -> Iterator[str]:
    # An id may be here twice. Were a second mark left out, the worker could take the first away
    # before the change that needed it is committed.
    yield from _table("notifier_unindexed", "id bigint NOT NULL")
    yield "CREATE INDEX notifier_unindexed_id ON notifier_unindexed (id)"
    yield from _table("notifier_trigrams", "id bigint PRIMARY KEY, trigrams integer[] NOT NULL")
    # Every search reads all that is pending.
    yield (
        "CREATE INDEX notifier_trigrams_search ON notifier_trigrams USING gin (trigrams)"
        " WITH (gin_pending_list_limit = 1024)"
    )
    pair = 'name text COLLATE "C", value text COLLATE "C"'
    yield from _table("notifier_labels", f"{pair}, id bigint, PRIMARY KEY (name, value, id)")
    sources = {
        "insert": "new_rows",
        "delete": "old_rows",
        "update": f"(SELECT {_TEXTS} FROM new_rows EXCEPT SELECT {_TEXTS} FROM old_rows) AS own",
        "truncate": "notifier_trigrams",
    }
    for change, source in sources.items():
        mark = f"INSERT INTO notifier_unindexed SELECT id FROM {source}"
        yield from _trigger("notifier_unindexed", "notifier_notification", change, mark)


def _statements(vendor: str) -> Iterator[str]:
    if vendor == "sqlite":
        columns = "name TEXT, value TEXT, id INT, PRIMARY KEY (name, value, id)"
        yield f"CREATE TABLE notifier_labels ({columns}) WITHOUT ROWID"
        yield "DELETE FROM notifier_unindexed WHERE id IN (SELECT id FROM notifier_notification)"
    else:
        for table, counted in _COUNTED.items():
            yield from _counts(table, counted)
        yield from _indexes()
    yield "CREATE INDEX notifier_labels_id ON notifier_labels (id)"
    yield "INSERT INTO notifier_unindexed SELECT id FROM notifier_notification"


def create(apps: Any, editor: Any) -> None:
    for statement in _statements(editor.connection.vendor):
        editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("notifier", "0010_people")]
    operations = [migrations.RunPython(create)]
