"""SQLite's index for `notifier.shortlist`.

A later migration that rebuilds `notifier_notification` drops the triggers, and must add them again.
"""

from typing import Any

from django.db import migrations

_TEXTS = ("title", "task", "excerpt", "kind", "severity", "labels")
_HAS_CHANGED = " OR ".join(f"old.{name} <> new.{name}" for name in _TEXTS)
_TRIGGER = """
    CREATE TRIGGER notifier_unindexed_{0} AFTER {0} ON notifier_notification {1}
    BEGIN INSERT OR IGNORE INTO notifier_unindexed VALUES ({2}.id); END
"""
_STATEMENTS = [
    "CREATE VIRTUAL TABLE notifier_trigrams"
    " USING fts5(text, tokenize = trigram, detail = none, columnsize = 0)",
    "CREATE TABLE notifier_unindexed (id INTEGER PRIMARY KEY)",
    "INSERT INTO notifier_unindexed SELECT id FROM notifier_notification",
    _TRIGGER.format("insert", "", "new"),
    _TRIGGER.format("update", f"WHEN {_HAS_CHANGED}", "new"),
    _TRIGGER.format("delete", "", "old"),
]


def create(apps: Any, editor: Any) -> None:
    for statement in _STATEMENTS if editor.connection.vendor == "sqlite" else ():
        editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("notifier", "0001_initial")]
    operations = [migrations.RunPython(create)]
