"""Windows of time, read off the wall clock of a time zone.

So an hour that daylight saving skips is in no window, and one that it repeats is in it twice.
"""

from bisect import bisect_left
from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DAY_MINUTES = 24 * 60
# What is further off than this counts as never. Every date meets every weekday within 40 years.
YEARS_AHEAD = 100
_DAY, _MINUTE = timedelta(days=1), timedelta(minutes=1)


class Window(NamedTuple):
    # The days that it starts on; Monday is 0.
    days: frozenset[int]
    # Minutes from the start of that day. One that crosses midnight ends after `DAY_MINUTES`.
    start: int
    end: int
    # Each of these narrows the days that it starts on, unless it is empty. Ranges include both
    # ends, and day -1 is the last of its month.
    days_of_month: tuple[tuple[int, int], ...] = ()
    months: frozenset[int] = frozenset()
    years: tuple[tuple[int, int], ...] = ()
    dates: tuple[tuple[date, date], ...] = ()

    @property
    def is_weekly(self) -> bool:
        return not (self.days_of_month or self.months or self.years or self.dates)

    def starts_on(self, day: date) -> bool:
        return (
            day.weekday() in self.days
            and self._reaches(day.year, day.month)
            and (not self.dates or any(first <= day <= last for first, last in self.dates))
            and (not self.days_of_month or self._has_day_of_month(day))
        )

    def openings(self, year: int) -> Iterator[tuple[datetime, datetime]]:
        """Its start and end on the wall clock, for each day of that year that it starts on."""
        if self.dates and not any(first.year <= year <= last.year for first, last in self.dates):
            return
        for month in range(1, 13):
            if not self._reaches(year, month):
                continue
            for day in range(1, monthrange(year, month)[1] + 1):
                if self.starts_on(date(year, month, day)):
                    midnight = datetime.combine(date(year, month, day), time())
                    yield midnight + self.start * _MINUTE, midnight + self.end * _MINUTE

    def _reaches(self, year: int, month: int) -> bool:
        if self.months and month not in self.months:
            return False
        return not self.years or any(first <= year <= last for first, last in self.years)

    def _has_day_of_month(self, day: date) -> bool:
        length = monthrange(day.year, day.month)[1]
        return any(
            day_of_month(first, length) <= day.day <= day_of_month(last, length)
            for first, last in self.days_of_month
        )


def day_of_month(number: int, length: int) -> int:
    """Counted from the start, in a month of that length. It may lie outside a short month."""
    return number if number > 0 else length + 1 + number


@dataclass(frozen=True, slots=True)
class Schedule:
    zone: ZoneInfo
    windows: tuple[Window, ...]

    @property
    def is_weekly(self) -> bool:
        return all(window.is_weekly for window in self.windows)

    def holds(self, now: datetime) -> bool:
        local = now.astimezone(self.zone)
        today, minute = local.date(), local.hour * 60 + local.minute
        return any(
            (window.start <= minute < window.end and window.starts_on(today))
            or (minute + DAY_MINUTES < window.end and window.starts_on(today - _DAY))
            for window in self.windows
        )

    def next_change(self, now: datetime) -> datetime | None:
        """When it next opens or closes; None if it never does."""
        return _next_change(self, now.astimezone(UTC).replace(second=0, microsecond=0))

    def upcoming(self, now: datetime) -> Iterator[tuple[datetime, datetime]]:
        """The windows that have not ended, in local time."""
        local = now.astimezone(self.zone).replace(tzinfo=None)
        for year in range((local - _DAY).year, local.year + YEARS_AHEAD):
            for start, end in _openings(self, year):
                if end > local:
                    yield start.replace(tzinfo=self.zone), end.replace(tzinfo=self.zone)


def _openings(schedule: Schedule, year: int) -> list[tuple[datetime, datetime]]:
    return sorted({each for window in schedule.windows for each in window.openings(year)})


@lru_cache(maxsize=256)
def _next_change(schedule: Schedule, now: datetime) -> datetime | None:
    is_inside, found = schedule.holds(now), None
    # Clocks that go back can bring an edge round again that has passed.
    since = now.astimezone(schedule.zone).replace(tzinfo=None) - _DAY
    for edge in _edges_since(schedule, since):
        moments = _moments_of(edge, schedule.zone)
        changes = [at for at in moments if at > now and schedule.holds(at) != is_inside]
        found = min([*changes, found] if found else changes, default=None)
        # No later edge has a moment before this one's first.
        if found and found <= moments[0]:
            break
    return found


def _edges_since(schedule: Schedule, since: datetime) -> Iterator[datetime]:
    """The times on the wall clock at which it opens or closes, in order."""
    year = since.year
    while year < since.year + YEARS_AHEAD and (edges := _first_edges(schedule, year)):
        yield from edges[bisect_left(edges, since) :]
        year = edges[0].year + 1


@lru_cache(maxsize=256)
def _first_edges(schedule: Schedule, first_year: int) -> list[datetime]:
    """Those of the first year from this one on that has any."""
    before = _openings(schedule, first_year - 1)
    for year in range(first_year, first_year + (1 if schedule.is_weekly else YEARS_AHEAD)):
        openings = _openings(schedule, year)
        if edges := [edge for edge in _joined([*before, *openings]) if edge.year == year]:
            return edges
        before = openings
    return []


def _joined(openings: list[tuple[datetime, datetime]]) -> list[datetime]:
    """Starts and ends in turn, with openings that touch or overlap made one."""
    edges: list[datetime] = []
    for start, end in openings:
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += [start, end]
    return edges


def _moments_of(edge: datetime, zone: ZoneInfo) -> list[datetime]:
    """When the wall clock shows that time, or jumps over it, in order."""
    first, second = (edge.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first == second:
        return [first]
    jump = min(first, second)
    offset = jump.astimezone(zone).utcoffset()
    while jump.astimezone(zone).utcoffset() == offset:
        jump += _MINUTE
    return [first, jump, second] if first < second else [jump]
