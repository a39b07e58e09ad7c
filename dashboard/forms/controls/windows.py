"""The windows of a schedule, and the picture of the week that they make."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from django import forms
from django.utils import timezone

from dashboard.forms.controls.base import Drawn, values_of
from dashboard.forms.controls.rows import Cells, Reading, Row, Rows
from dashboard.forms.fields import Text, Ticks
from notifier.config.tables.schedules import DATE_FIELDS, compile_schedule, read_schedule
from notifier.engine.schedules import DAY_MINUTES, DAYS
from notifier.validation.errors import Invalid

_WINDOW = re.compile(r"([A-Za-z, -]*?) *([0-9][0-9:]*) *(?:-|–|to) *([0-9][0-9:]*)")
# A time input cannot hold the end of a day.
_MIDNIGHT, _END_OF_DAY = "00:00", "24:00"
# Enough for a window on dates to have met every day of the week that it ever will.
_MOST_OPENINGS = 400


class DayToggles(Drawn):
    template_name = "controls/days.html"

    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[str]:
        return values_of(data, name)

    def get_context(self, name: str, value: Any, attrs: Any) -> dict[str, Any]:
        return super().get_context(name, value, attrs) | {"days": DAYS}


def _time(label: str) -> Text:
    return Text(label, widget=forms.TextInput({"type": "time"}))


class Windows(Rows):
    cells = {
        "days": Ticks("Days", []),
        "from": _time("From"),
        "to": _time("To"),
        "dates": Text("Dates", example="Any, or such as 2026-12-25"),
        "days_of_month": Text("Days of the month", example="Any"),
        "months": Text("Months", example="Any"),
        "years": Text("Years", example="Any"),
    }
    cells["days"].widget = DayToggles()
    blank = {"from": "09:00", "to": "17:00"}
    shape = noun = "window"

    def cells_of(self, value: Any) -> Iterable[Cells]:
        for window in value:
            dates = {cell: ", ".join(window.get(cell, ())) for cell in DATE_FIELDS}
            yield window | dates | {"to": window["to"].replace(_END_OF_DAY, _MIDNIGHT)}

    def cells_in(self, line: str) -> Iterable[Cells]:
        dates = dict.fromkeys(DATE_FIELDS, "")
        if not (found := _WINDOW.fullmatch(line[:200])):
            return [{"days": list(DAYS), "from": line, "to": _MIDNIGHT, **dates}]
        days = found[1].replace(",", " ").split() or list(DAYS)
        return [{"days": days, "from": found[2], "to": found[3], **dates}]

    def reading(self, rows: list[Row]) -> Reading:
        reading = Reading([])
        for at, row in enumerate(rows):
            cells = row.cells
            window = {cell: each for cell in DATE_FIELDS if (each := _entries(cells[cell]))}
            # With dates and no day of the week, the dates alone decide.
            if cells["days"] or not window:
                window["days"] = cells["days"]
            if window.get("days") == []:
                reading.refuse(row, "days", "choose a day")
            for cell in (cell for cell in ("from", "to") if not cells[cell]):
                reading.refuse(row, cell, "give a time")
            end = _END_OF_DAY if cells["to"] == _MIDNIGHT else cells["to"]
            reading.origins[(at,)] = row, ""
            reading.value.append(window | {"from": cells["from"], "to": end})
        return reading


def _entries(text: str) -> list[str]:
    return [entry.strip() for entry in re.split("[,;]", text) if entry.strip()]


class Span(NamedTuple):
    start: int
    minutes: int


def week_of(windows: Iterable[dict[str, Any]], *, on_dates: bool = False) -> dict[str, list[Span]]:
    """For each day, what is inside the schedule every week, or else only on some dates.

    A window that is not valid is left out.
    """
    week: dict[str, list[Span]] = {day: [] for day in DAYS}
    for day, start, end in _spans(windows, on_dates):
        week[DAYS[day]].append(Span(start, min(end, DAY_MINUTES) - start))
        if end > DAY_MINUTES:
            week[DAYS[(day + 1) % 7]].append(Span(0, end - DAY_MINUTES))
    return week


def _spans(windows: Iterable[dict[str, Any]], on_dates: bool) -> Iterator[tuple[int, int, int]]:
    for each in windows:
        try:
            item = read_schedule({"name": "week", "timezone": "UTC", "windows": [each]})
        except Invalid:
            continue
        schedule = compile_schedule(item)
        [window] = schedule.windows
        if window.is_weekly == on_dates:
            continue
        days = window.days
        if on_dates:
            openings = islice(schedule.upcoming(timezone.now()), _MOST_OPENINGS)
            days = frozenset(start.weekday() for start, _ in openings)
        yield from ((day, window.start, window.end) for day in days)
