"""Weekly windows, read off the wall clock of a time zone.

So an hour that daylight saving skips is in no window, and one that it repeats is in it twice.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAY_MINUTES = 24 * 60


class Window(NamedTuple):
    # The days that it starts on; Monday is 0.
    days: frozenset[int]
    # Minutes from the start of that day. One that crosses midnight ends after `DAY_MINUTES`.
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Schedule:
    zone: ZoneInfo
    windows: tuple[Window, ...]

    def holds(self, now: datetime) -> bool:
        local = now.astimezone(self.zone)
        day, minute = local.weekday(), local.hour * 60 + local.minute
        return any(
            (day - back) % 7 in days and start <= minute + back * DAY_MINUTES < end
            for days, start, end in self.windows
            for back in (0, 1)
        )

    def upcoming(self, now: datetime) -> Iterator[tuple[datetime, datetime]]:
        """The windows of the next two weeks that have not ended, in local time."""
        local = now.astimezone(self.zone)
        for ahead in range(-1, 15):
            midnight = datetime.combine(local.date() + timedelta(ahead), time(), self.zone)
            for days, start, end in sorted(self.windows, key=lambda window: window.start):
                ends_at = midnight + timedelta(minutes=end)
                if midnight.weekday() in days and ends_at > local:
                    yield midnight + timedelta(minutes=start), ends_at
