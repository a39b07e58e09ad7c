"""Weekly windows, read off the wall clock of a time zone.

So an hour that daylight saving skips is in no window, and one that it repeats is in it twice.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from functools import lru_cache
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

    def next_change(self, now: datetime) -> datetime | None:
        """When it next opens or closes; None if it never does."""
        return _next_change(self, now.replace(second=0, microsecond=0))

    def upcoming(self, now: datetime) -> Iterator[tuple[datetime, datetime]]:
        """The windows of the next two weeks that have not ended, in local time."""
        local = now.astimezone(self.zone)
        for ahead in range(-1, 15):
            midnight = datetime.combine(local.date() + timedelta(ahead), time(), self.zone)
            for days, start, end in sorted(self.windows, key=lambda window: window.start):
                ends_at = midnight + timedelta(minutes=end)
                if midnight.weekday() in days and ends_at > local:
                    yield midnight + timedelta(minutes=start), ends_at


@lru_cache(maxsize=256)
def _next_change(schedule: Schedule, now: datetime) -> datetime | None:
    edges = (edge for window in schedule.upcoming(now) for edge in window)
    times = {edge.replace(fold=fold).astimezone(UTC) for edge in edges for fold in (0, 1)}
    # When the clocks change, it can open or close at no edge of a window.
    hour = now.replace(minute=0)
    times.update(hour + timedelta(minutes=minutes) for minutes in range(0, 15 * DAY_MINUTES, 15))
    is_inside = schedule.holds(now)
    return next((at for at in sorted(times) if at > now and schedule.holds(at) != is_inside), None)
