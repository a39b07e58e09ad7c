"""A rota's shifts as bars over weeks, on the wall clock of the viewer's zone."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from django.utils import timezone

from notifier.engine.people.directory import Directory
from notifier.engine.people.rota import Rota
from notifier.engine.people.shifts import Shift, first_uncovered, shifts, whole

WEEKS = 4
WEEK = timedelta(days=7)
# As many as `on_call.css` has.
TONES = 6
# The parts of a week, in per cent, that a name needs on a phone and on a desk.
ROOMY, LEGIBLE = 9, 3


class Entry(NamedTuple):
    shift: Shift
    # Its classes in the style sheet.
    look: str

    @property
    def name(self) -> str:
        return self.shift.person.name if self.shift.person else "Nobody"


class Bar(NamedTuple):
    entry: Entry
    # Both in per cent of the week.
    x: float
    width: float
    # It does not go on from the week before.
    begins: bool

    @property
    def room(self) -> str:
        return "roomy" if self.width >= ROOMY else "legible" if self.width >= LEGIBLE else ""


class Week(NamedTuple):
    days: list[date]
    bars: list[Bar]
    # Where the present moment is, if it is in this week.
    now_x: float | None


class Calendar(NamedTuple):
    weeks: list[Week]
    # Without the hours outside the rota's schedule.
    entries: list[Entry]
    # The look of each person who is in it.
    legend: dict[str, str]
    # Where it stops, if the turns are too short for all of them to be worked out.
    cut_at: datetime | None

    @property
    def first(self) -> date:
        return self.weeks[0].days[0]

    @property
    def last(self) -> date:
        return self.weeks[-1].days[-1]

    @property
    def earlier(self) -> date:
        return self.first - WEEKS * WEEK

    @property
    def later(self) -> date:
        return self.first + WEEKS * WEEK


def calendar_of(rota: Rota, people: Directory, day: date, now: datetime) -> Calendar:
    """From the week that `day` is in."""
    mondays = [day - timedelta(day.weekday()) + number * WEEK for number in range(WEEKS)]
    start, end = _midnight(mondays[0]), _midnight(mondays[-1] + WEEK)
    found = shifts(rota, people, start, end)
    found[0] = whole(rota, people, found[0])
    names = [*rota.plan.people, *(each.person.name for each in found if each.person)]
    tones = {name: f"tone-{place % TONES}" for place, name in enumerate(dict.fromkeys(names))}
    entries = list(_entries(rota, found, tones))
    return Calendar(
        [_week(monday, entries, now) for monday in mondays],
        entries,
        {it.name: tones[it.name] for it in entries if it.shift.person},
        found[-1].end if found[-1].end < end else None,
    )


def _entries(rota: Rota, found: list[Shift], tones: dict[str, str]) -> Iterator[Entry]:
    for shift in found:
        if shift.person:
            yield Entry(shift, tones[shift.person.name] + " override" * bool(shift.override))
        elif since := first_uncovered(rota, shift):
            yield Entry(shift._replace(start=since), "gap")


def _week(monday: date, entries: list[Entry], now: datetime) -> Week:
    start, end = _midnight(monday), _midnight(monday + WEEK)

    def place(at: datetime) -> float:
        on_the_wall = timezone.localtime(min(max(at, start), end)).replace(tzinfo=None)
        return round(100 * (on_the_wall - datetime.combine(monday, time())) / WEEK, 3)

    bars = []
    for entry in entries:
        if entry.shift.start < end and entry.shift.end > start:
            x = place(entry.shift.start)
            # When the clocks go back, a short shift can end before it began.
            width = round(max(place(entry.shift.end) - x, 0), 3)
            bars.append(Bar(entry, x, width, begins=entry.shift.start >= start))
    days = [monday + timedelta(number) for number in range(7)]
    return Week(days, bars, place(now) if start <= now < end else None)


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), timezone.get_current_timezone()).astimezone(UTC)
