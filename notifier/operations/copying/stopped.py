"""Finds out, by reading alone, whether any process of the source is still running."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.conf import settings
from django.utils import timezone

from notifier.database.bulk import as_time
from notifier.engine.times import SKEW
from notifier.engine.uptime import PULSE
from notifier.models import UptimeRecord, WorkerBeat
from notifier.operations import installation
from notifier.operations.copying.ends import CopyError, Source

# An older sign of life is not watched. It allows for the clock of another host.
RECENT = WorkerBeat.DEAD_AFTER + SKEW
_LOOK_EVERY = timedelta(milliseconds=250)
_ADVICE = "stop every `serve` and `worker`, on every host, and run this again"


@dataclass(frozen=True)
class _Sign:
    whose: str
    at: datetime
    # For how long a process that lives could fail to give the next.
    longest_gap: timedelta


class Watch:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._names = source.names()
        self._signs = self._read()

    def wait_until_sure(self, say: Callable[[str], None]) -> None:
        """Goes by whether the signs change: one that was killed leaves its last behind."""
        self._refuse_if_alive("the source is running")
        now = timezone.now()
        gaps = [sign.longest_gap for sign in self._signs if now - sign.at < RECENT]
        if not gaps:
            return
        wait = max(gaps)
        say(f"Tocsin was running a moment ago. Watching for {wait.seconds} s that it has stopped.")
        for _ in range(wait // _LOOK_EVERY):
            time.sleep(_LOOK_EVERY.total_seconds())
            self._refuse_if_alive("the source is running")

    def check_again(self) -> None:
        self._refuse_if_alive("the source was started during the copy")

    def _refuse_if_alive(self, cause: str) -> None:
        if installation.is_key_held():
            evidence = f"a process of Tocsin's uses {settings.TOCSIN_DATA_DIR}"
        elif new := self._read() - self._signs:
            evidence = f"{min(sign.whose for sign in new)} has just written to it"
        else:
            return
        raise CopyError(f"{cause} ({evidence}): {_ADVICE}")

    def _read(self) -> set[_Sign]:
        """An earlier release may lack either table."""
        signs = set()
        if (table := WorkerBeat._meta.db_table) in self._names:
            for name, at in self._source.run(f"SELECT name, at FROM {table}"):
                signs.add(_Sign(f"the worker {name}", as_time(at), 2 * WorkerBeat.EVERY))
        if (table := UptimeRecord._meta.db_table) in self._names:
            for (at,) in self._source.run(f"SELECT seen_at FROM {table} ORDER BY id DESC LIMIT 1"):
                signs.add(_Sign("a `serve`", as_time(at), 3 * PULSE))
        return signs
