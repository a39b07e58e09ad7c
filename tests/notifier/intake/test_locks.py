import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from django.db import connection

from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.intake.locks import Locks
from notifier.models import EventRecord
from tests.helpers import configure, send
from tests.installation import eventually
from tests.toml import route, rule, webhook

pytestmark = [
    pytest.mark.django_db(transaction=True),
    pytest.mark.skipif(not is_postgres(), reason="SQLite has one writer at a time"),
]


def in_own_connection(work, *args, **fields):
    try:
        return work(*args, **fields)
    finally:
        connection.close()


@contextmanager
def uncommitted(pool, **fields):
    """An event whose transaction stays open."""
    taken, release = threading.Event(), threading.Event()
    pool.submit(
        in_own_connection, Locks().run, lambda: (send(**fields), taken.set(), release.wait(30))
    )
    assert taken.wait(30)
    yield
    release.set()


def somebody_waits():
    here = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()"
    return bulk.run(f"{here} AND wait_event = 'advisory'")


def test_an_open_transaction_holds_up_its_own_key_and_no_other():
    configure(webhook("hook") + route("hook", more='rate_limit = "1m"'))
    send(task="first")
    with ThreadPoolExecutor() as pool, uncommitted(pool, task="a"):
        assert send(task="b").notify == ["hook", "inapp"]
        same = pool.submit(in_own_connection, send, task="a")
        eventually(somebody_waits)
    assert same.result().notify == ["inapp"]


def test_an_unexpected_name_is_waited_for_too():
    configure(
        rule("streak", "escalation", 'watch.family = "run"\ncondition.escalation_retries = 1')
    )
    with ThreadPoolExecutor() as pool, uncommitted(pool, task="a"):
        other = pool.submit(in_own_connection, send, task="b")
        eventually(somebody_waits)
    assert "held by its cooldown" in str(other.result().trace)
    assert EventRecord.objects.filter(rule="streak").count() == 1
