"""Finds out, by reading alone, whether any process of the source is still running."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.conf import settings
from django.utils import timezone

from notifier.database.bulk import as_time
from notifier.engine.uptime import PULSE
from notifier.models import InstallationSetting, UptimeRecord, WorkerBeat
from notifier.operations import installation
from notifier.operations.copying.ends import CopyError, Source
from notifier.operations.copying.schema import Row

# An older sign of life is not watched. This is long, since another host's clock may be behind.
_RECENT = timedelta(hours=1)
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
        self._signs, self._notes = self._read_signs(), self._read_notes()

    def wait_until_sure(self, say: Callable[[str], None]) -> None:
        """Goes by whether the signs change: one that was killed leaves its last behind."""
        self._refuse_if_alive("the source is running")
        now = timezone.now()
        gaps = [sign.longest_gap for sign in self._signs if now - sign.at < _RECENT]
        if not gaps:
            return
        wait = max(gaps)
        say(f"Tocsin has run lately. Waiting {wait.seconds} s, to be sure that it has stopped.")
        for _ in range(wait // _LOOK_EVERY):
            time.sleep(_LOOK_EVERY.total_seconds())
            self._refuse_if_alive("the source is running")

    def check_again(self) -> None:
        self._refuse_if_alive("the source was started during the copy")

    def _refuse_if_alive(self, cause: str) -> None:
        if installation.is_key_held():
            evidence = f"a process of Tocsin's uses {settings.TOCSIN_DATA_DIR}"
        elif new := self._read_signs() - self._signs:
            evidence = f"{min(sign.whose for sign in new)} has just written to it"
        elif self._read_notes() != self._notes:
            evidence = "a process has just written to it"
        else:
            return
        raise CopyError(f"{cause} ({evidence}): {_ADVICE}")

    def _read_notes(self) -> set[Row]:
        """What the processes tell each other, as each does when it starts."""
        return set(self._source.run(f"SELECT * FROM {InstallationSetting._meta.db_table}"))

    def _read_signs(self) -> set[_Sign]:
        """An earlier release may lack either table."""
        signs = set()
        if (table := WorkerBeat._meta.db_table) in self._names:
            for name, at in self._source.run(f"SELECT name, at FROM {table}"):
                signs.add(_Sign(f"the worker {name}", as_time(at), 2 * WorkerBeat.EVERY))
        if (table := UptimeRecord._meta.db_table) in self._names:
            for (at,) in self._source.run(f"SELECT seen_at FROM {table} ORDER BY id DESC LIMIT 1"):
                signs.add(_Sign("a `serve`", as_time(at), 3 * PULSE))
        return signs
