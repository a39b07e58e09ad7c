"""What triggers keep on PostgreSQL, where several transactions write at once."""

from importlib import import_module

import psycopg
import pytest
from django.db import connection

from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.inbox import counts, shortlist
from notifier.models import NotificationRecord
from tests.helpers import send

pytestmark = [
    pytest.mark.django_db(transaction=True),
    pytest.mark.skipif(not is_postgres(), reason="SQLite has one writer at a time"),
]
CHANGE = "UPDATE notifier_notification SET {} WHERE task = '{}'"


@pytest.fixture
def connect():
    """Whoever has to wait for another fails."""
    given, opened = connection.settings_dict, []

    def connect():
        names = ("user", "password", "host", "port")
        options = {name: given[name.upper()] or None for name in names} | {"dbname": given["NAME"]}
        opened.append(psycopg.connect(**options, options="-c lock_timeout=5s"))
        return opened[-1]

    yield connect
    for each in opened:
        each.close()


def holding(text):
    return [row.task for row in shortlist.holding(NotificationRecord.objects.all(), [text])]


def test_two_writers_and_a_merge_do_not_wait_for_each_other(connect):
    for task in "abcd":
        send(task=task)
    first, second = connect(), connect()
    first.execute(CHANGE.format("severity = 'critical'", "a"))
    first.commit()
    first.execute(CHANGE.format("severity = 'critical'", "b"))
    second.execute(CHANGE.format("severity = 'critical'", "c"))
    counts.merge_parts()
    assert counts.totals().open_by_severity == {"error": 3, "critical": 1}
    first.commit()
    second.rollback()
    counts.merge_parts()
    parts = bulk.run("SELECT slot, severity, count FROM notifier_notification_parts ORDER BY 2")
    assert parts == [(0, "critical", 2), (0, "error", 2)]


def test_a_change_that_commits_after_its_row_was_indexed_is_found(connect):
    send(task="a", title="before")
    writer = connect()
    writer.execute(CHANGE.format("title = 'afterwards'", "a"))
    list(shortlist.catch_up())
    writer.commit()
    assert holding("afterwards") == ["a"]
    list(shortlist.catch_up())
    assert (holding("afterwards"), holding("before")) == (["a"], [])


def test_the_migration_replaces_what_a_restore_has_left_behind():
    send(task="apples")
    bulk.run("UPDATE notifier_notification_parts SET count = 7")
    with connection.schema_editor() as editor:
        import_module("notifier.migrations.0011_inbox_indexes").create(None, editor)
    send(task="pears")
    list(shortlist.catch_up())
    assert (counts.totals().all, holding("apples")) == (2, ["apples"])


def test_emptying_the_tables_empties_the_counts():
    send()
    bulk.run("TRUNCATE notifier_notification CASCADE")
    assert counts.totals().all == 0
