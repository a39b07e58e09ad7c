"""What a worker does besides sending: timers, retention and indexing, a little in each cycle."""

import logging
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.utils import timezone

from notifier.config import store
from notifier.database.backend import UNAVAILABLE
from notifier.delivery import personal
from notifier.inbox import counts, shortlist
from notifier.intake.accept import AFTER_A_FAULT, report
from notifier.intake.faults import Fault
from notifier.intake.handoffs import Handoffs
from notifier.intake.timers import fire_timers
from notifier.operations import retention

log = logging.getLogger(__name__)

# Between two batches of retention, which leaves the database to others most of the time.
REST = timedelta(milliseconds=100)
# Looking for timers in every cycle of a busy worker would cost more than it gains.
LOOK_EVERY = timedelta(milliseconds=250)
PEOPLE_EVERY = timedelta(seconds=1)


class Housekeeping:
    def __init__(self) -> None:
        self._sweep: Iterator[None] | None = None
        self._sweep_at = self._look_at = self._people_at = timezone.now()
        self._timer_at: datetime | None = None
        self._has_reported = False
        self._handoffs = Handoffs()

    def run(self) -> datetime:
        """Returns when there is more to do. Sending must go on, whatever is wrong here."""
        now = timezone.now()
        if not now < self._look_at <= now + AFTER_A_FAULT:
            self._fire_timers(now)
        if not now < self._sweep_at <= now + retention.EVERY:
            self._tidy_up(now)
        return min(filter(None, [self._timer_at, self._sweep_at]))

    def _fire_timers(self, now: datetime) -> None:
        try:
            self._timer_at = fire_timers()
            self._look_after_people(now)
            self._look_at = min(filter(None, [self._timer_at, now + LOOK_EVERY]))
        except UNAVAILABLE:
            raise
        except Exception:  # Not one timer's fault, or it would have been set aside.
            log.exception("Timers cannot be fired, and will be tried again")
            self._look_at = self._timer_at = now + AFTER_A_FAULT

    def _look_after_people(self, now: datetime) -> None:
        if now < self._people_at <= now + PEOPLE_EVERY:
            return
        self._people_at, config = now + PEOPLE_EVERY, store.current()
        self._handoffs.announce(config, now)
        if config.engine.names_people:
            personal.note_stalled(config, now)

    def _tidy_up(self, now: datetime) -> None:
        sweep, self._sweep = self._sweep or _chores(), None
        try:
            self._sweep = sweep if next(sweep, True) is None else None
            self._has_reported &= self._sweep is not None
        except UNAVAILABLE:
            raise
        except Exception as error:
            if not self._has_reported:
                report([Fault("retention", "sweep", error)])
            self._has_reported = True
        self._sweep_at = timezone.now() + (REST if self._sweep else retention.EVERY)


def _chores() -> Iterator[None]:
    yield from retention.sweep()
    counts.merge_parts()
    yield from shortlist.catch_up()
