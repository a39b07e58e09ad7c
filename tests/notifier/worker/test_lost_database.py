"""A database that neither answers nor refuses, as over a link that drops packets."""

import asyncio
from datetime import timedelta

import pytest

from notifier.models import Attempt
from notifier.worker import loop
from notifier.worker.loop import Worker
from tests.fakes.http import HANG
from tests.helpers import configure, send
from tests.toml import route, webhook

pytestmark = pytest.mark.django_db(transaction=True)


def test_an_attempt_ends_with_the_lease_of_its_lane(receiver, monkeypatch):
    monkeypatch.setattr("notifier.delivery.sender.ATTEMPT_SECONDS", 3600)
    monkeypatch.setattr(loop, "LEASE_LEFT", timedelta(seconds=0.1))
    configure(webhook("hook", receiver.url) + route("hook"))
    receiver.always = HANG
    send()

    async def run():
        async with Worker() as worker, asyncio.timeout(30):
            await worker.drain()  # It runs no cycle for as long as the attempt lasts.

    asyncio.run(run())
    assert "no answer" in Attempt.objects.get().detail
