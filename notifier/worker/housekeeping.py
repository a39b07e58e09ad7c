"""What a worker does besides sending: timers, retention and indexing, a little in each cycle."""

import logging
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain

from django.utils import timezone

from notifier.database.backend import UNAVAILABLE
from notifier.inbox import shortlist
from notifier.intake.accept import fire_timers
from notifier.operations import retention

log = logging.getLogger(__name__)

# Between two batches of retention, which leaves the database to others most of the time.
REST = timedelta(milliseconds=100)
# Looking for timers in every cycle of a busy worker would cost more than it gains.
LOOK_EVERY = timedelta(milliseconds=250)
AFTER_A_FAULT = timedelta(seconds=10)


class Housekeeping:
    def __init__(self) -> None:
        self._sweep: Iterator[None] | None = None
        self._sweep_at = self._look_at = timezone.now()
        self._timer_at: datetime | None = None

    def run(self) -> datetime:
        """Returns when there is more to do."""
        now = timezone.now()
        try:
            if not now < self._look_at <= now + AFTER_A_FAULT:
                self._timer_at = fire_timers()
                self._look_at = min(filter(None, [self._timer_at, now + LOOK_EVERY]))
            if not now < self._sweep_at <= now + retention.EVERY:
                sweep, self._sweep = (
                    self._sweep or chain(retention.sweep(), shortlist.catch_up()),
                    None,
                )
                self._sweep = sweep if next(sweep, True) is None else None
                self._sweep_at = timezone.now() + (REST if self._sweep else retention.EVERY)
        except UNAVAILABLE:
            raise
        except Exception:  # Sending must go on, whatever is wrong here.
            log.exception("Timers or retention failed, and will be tried again")
            self._look_at = self._timer_at = self._sweep_at = now + AFTER_A_FAULT
        return min(filter(None, [self._timer_at, self._sweep_at]))
