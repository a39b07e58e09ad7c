"""A database that neither answers nor refuses, as over a link that drops packets."""

import asyncio
from datetime import timedelta

import pytest
from django.db import OperationalError
from django.utils import timezone

from notifier.models import Attempt, Delivery, WorkerBeat
from notifier.worker import heartbeat, loop
from notifier.worker.loop import Worker
from tests.fakes.http import HANG
from tests.helpers import configure, send, work
from tests.toml import route, webhook

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture(autouse=True)
def _a_short_lease(receiver, monkeypatch):
    monkeypatch.setattr("notifier.delivery.sender.ATTEMPT_SECONDS", 3600)
    monkeypatch.setattr(loop, "LEASE_LEFT", timedelta(seconds=0.05))
    configure(webhook("hook", receiver.url, 'retry_budget = "0s"') + route("hook"))
    send()


def work_with_no_cycle_during_the_attempt():
    async def run():
        async with Worker() as worker, asyncio.timeout(30):
            await worker.drain()

    asyncio.run(run())


def test_an_attempt_ends_with_the_lease_of_its_lane_and_costs_no_budget(receiver, monkeypatch):
    monkeypatch.setattr("notifier.delivery.settle.REST_AFTER_FAILURE", timedelta(minutes=10))
    WorkerBeat.beat("another worker", timezone.now())
    receiver.always = HANG
    work_with_no_cycle_during_the_attempt()
    assert Delivery.objects.values_list("state", "spent").get() == ("pending", 0)
    assert "Tocsin's database" in Attempt.objects.get().detail


def test_it_goes_on_if_no_other_worker_could_take_the_lane(receiver):
    receiver.delay = 0.25
    work_with_no_cycle_during_the_attempt()
    assert Delivery.objects.values_list("state", "attempts").get() == ("sent", 1)


def test_a_result_is_written_once_though_the_heartbeat_cannot_be_claimed(monkeypatch):
    def fail(*_):
        raise OperationalError("database is locked")

    monkeypatch.setattr(WorkerBeat, "EVERY", timedelta(0))
    monkeypatch.setattr(heartbeat, "claim", fail)
    work()
    assert Delivery.objects.values_list("state", "attempts").get() == ("sent", 1)
