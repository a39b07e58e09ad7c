"""Short ways to do, in this process, what users do."""

import asyncio
import html
import re
from random import Random
from unittest import mock

import pytest
from django.utils import timezone

from notifier.config import store
from notifier.config.importing import File, import_files
from notifier.database import bulk
from notifier.intake.accept import accept_own
from notifier.models import EventRecord
from notifier.operations import retention
from notifier.sources.native import read_event
from notifier.validation.errors import Invalid
from notifier.worker.loop import Worker


def configure(text, name="test.toml", **options):
    content = text if isinstance(text, bytes) else text.encode()
    return import_files([File(name, content)], "tests", **options)


def refusal_of(text, name="test.toml"):
    with pytest.raises(Invalid) as raised:
        configure(text, name)
    return str(raised.value)


def event(kind="run.failed", **fields):
    return read_event({"kind": kind, **fields}, store.current().kinds, timezone.now())[0]


def send(kind="run.failed", **fields):
    return EventRecord.objects.get(id=accept_own([event(kind, **fields)])[0])


def told(kind="run.failed", **fields):
    return sorted(send(kind, **fields).notify)


def trace_of(record):
    return "\n".join(step["text"] for step in record.trace)


class Sweeps:
    """Each new worker begins with a sweep of retention, which adds to what `work` costs.

    This keeps the pace of a worker that goes on running, and starts afresh after any edit.
    """

    def __init__(self):
        self.forget()

    def forget(self):
        self._config = self._finished_at = None

    def sweep(self, sweep=retention.sweep):
        config, now = store.current(), timezone.now()
        if (
            config is self._config
            and self._finished_at <= now < self._finished_at + retention.EVERY
        ):
            return
        yield from sweep()
        self._config, self._finished_at = config, now


sweeps = Sweeps()


def work():
    """A worker sends all that is due now, and leaves."""

    async def drain():
        async with Worker(Random(1)) as worker:
            await worker.drain()

    with mock.patch.object(retention, "sweep", sweeps.sweep):
        asyncio.run(drain())


def work_for(clock, seconds, step=1):
    work()
    for _ in range(round(seconds / step)):
        clock.shift(step)
        work()


def keep_serving():
    """Stands for the pulses that a `serve` gave, one each second, while the clock was moved."""
    newest = "SELECT max(id) FROM notifier_uptime"
    bulk.run(f"UPDATE notifier_uptime SET seen_at = %s WHERE id = ({newest})", timezone.now())


def text_of(response):
    """What a page says, with code between backticks."""
    markup = re.sub(r"</?code>", "`", response.content.decode())
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())
