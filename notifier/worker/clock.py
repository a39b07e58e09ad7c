"""Notices that the clock has been set back, after which all that waits would wait too long."""

import logging
from datetime import datetime, timedelta

from django.db import transaction

from notifier.engine.times import is_ahead, lapse
from notifier.intake import silences
from notifier.models import Delivery, InstallationSetting, StateRecord

log = logging.getLogger(__name__)

# Another machine's clock may stay ahead, and must not be taken for a new step each time.
SAME_STEP_FOR = timedelta(minutes=1)


class ClockWatch:
    def __init__(self) -> None:
        self._stepped_at: datetime | None = None

    def check(self, now: datetime) -> None:
        last = InstallationSetting.read(InstallationSetting.CLOCK)
        if not (last and is_ahead(seen_at := datetime.fromisoformat(last), now)):
            return
        if self._stepped_at and timedelta(0) <= now - self._stepped_at < SAME_STEP_FOR:
            return
        log.warning("The clock has gone back by %s, or another's is ahead", lapse(seen_at - now))
        with transaction.atomic():
            StateRecord.objects.filter(due_at__gt=now).update(due_at=now)
            pending = Delivery.objects.filter(state=Delivery.State.PENDING)
            pending.filter(ready_at__gt=now).update(ready_at=now)
            pending.filter(due_at__gt=now).update(due_at=now)
            silences.mark_changed()  # Some that seemed to be over are not.
            self.note(now)
        self._stepped_at = now

    def note(self, now: datetime) -> None:
        InstallationSetting.write(InstallationSetting.CLOCK, now.isoformat())
