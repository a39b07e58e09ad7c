"""On SQLite, a lane's jobs are read after the transaction that leased it."""

from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest
from django.db import OperationalError, connection
from django.utils import timezone

from notifier.delivery import queue
from notifier.delivery.jobs import Finished
from notifier.delivery.sender import Result
from notifier.models import Attempt, Delivery, Lane
from notifier.worker.cycle import Cycle
from tests.helpers import configure, send
from tests.toml import route, webhook

pytestmark = [
    pytest.mark.django_db(transaction=True),
    pytest.mark.skipif(connection.vendor != "sqlite", reason="is about SQLite"),
]


@pytest.fixture
def cycle():
    with connection.cursor() as cursor:
        cursor.execute("PRAGMA journal_mode = WAL")
    configure(webhook("hook") + route("hook"))
    return Cycle("a worker", Random(1))


@pytest.fixture
def in_the_next_claim(monkeypatch):
    """Does something on another connection, once a claim has begun to read."""

    def arrange(act):
        def elsewhere():
            try:
                act()
            finally:
                connection.close()

        def interrupted(*arguments):
            monkeypatch.undo()
            with ThreadPoolExecutor(1) as other:
                other.submit(elsewhere).result()
            return queue.next_deliveries(*arguments)

        monkeypatch.setattr(queue, "next_deliveries", interrupted)

    return arrange


def tasks_in(work):
    return [job.message.event.task for job in work.jobs.get("hook", [])]


def arrived(work):
    return [Finished(job, Result(True, timezone.now(), 0.01, 200, "")) for job in work.jobs["hook"]]


def test_intake_does_not_wait_while_jobs_are_read(cycle, in_the_next_claim):
    send(task="first")
    in_the_next_claim(lambda: send(task="second"))
    work = cycle.run([], {})
    assert tasks_in(work) == ["first"]
    assert tasks_in(cycle.run(arrived(work), {})) == ["second"]


def test_a_claim_that_must_write_after_intake_has_starts_again(cycle, in_the_next_claim):
    send(task="first")
    send(task="first")  # It has to be parked behind the other.
    in_the_next_claim(lambda: send(task="second"))
    assert tasks_in(cycle.run([], {})) == ["first", "second"]
    assert Delivery.objects.filter(due_at=None).count() == 1


def test_a_result_is_written_once_though_the_database_fails_after_that(cycle, monkeypatch):
    def fail(*_):
        raise OperationalError("disk I/O error")

    send(task="first")
    work = cycle.run([], {})
    send(task="second")
    with monkeypatch.context() as patch:
        patch.setattr(queue, "next_deliveries", fail)
        assert tasks_in(cycle.run(arrived(work), {})) == []
    assert tasks_in(cycle.run([], {})) == ["second"]
    assert Attempt.objects.count() == 1


def test_a_lane_that_was_lost_in_between_is_left_to_its_new_holder(cycle, monkeypatch):
    claim = Cycle._claim_put_off

    def after_a_takeover(*arguments):
        Lane.objects.update(holder="another")
        claim(*arguments)

    monkeypatch.setattr(Cycle, "_claim_put_off", after_a_takeover)
    send()
    assert not cycle.run([], {}).jobs
    assert Lane.objects.get().holder == "another"


def test_a_lane_that_gives_nothing_is_let_go_at_once(cycle):
    send()
    configure(webhook("hook", more="enabled = false") + route("hook"))
    assert not cycle.run([], {}).jobs
    assert (Delivery.objects.get().state, Lane.objects.get().holder) == ("cancelled", "")
