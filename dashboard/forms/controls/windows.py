"""The windows of a schedule, and the picture of the week that they make."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from django import forms

from dashboard.forms.controls.base import Drawn, values_of
from dashboard.forms.controls.rows import Cells, Reading, Row, Rows
from dashboard.forms.fields import Text, Ticks
from notifier.config.tables.schedules import compile_schedule, read_schedule
from notifier.engine.schedules import DAY_MINUTES, DAYS
from notifier.validation.errors import Invalid

_WINDOW = re.compile(r"([A-Za-z, -]*?) *([0-9][0-9:]*) *(?:-|–|to) *([0-9][0-9:]*)")
# A time input cannot hold the end of a day.
_MIDNIGHT, _END_OF_DAY = "00:00", "24:00"


class DayToggles(Drawn):
    template_name = "controls/days.html"

    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[str]:
        return values_of(data, name)

    def get_context(self, name: str, value: Any, attrs: Any) -> dict[str, Any]:
        return super().get_context(name, value, attrs) | {"days": DAYS}


def _time(label: str) -> Text:
    return Text(label, widget=forms.TextInput({"type": "time"}))


class Windows(Rows):
    cells = {"days": Ticks("Days", []), "from": _time("From"), "to": _time("To")}
    cells["days"].widget = DayToggles()
    blank = {"from": "09:00", "to": "17:00"}
    shape = noun = "window"

    def cells_of(self, value: Any) -> Iterable[Cells]:
        return (it | {"to": it["to"].replace(_END_OF_DAY, _MIDNIGHT)} for it in value)

    def cells_in(self, line: str) -> Iterable[Cells]:
        if not (found := _WINDOW.fullmatch(line[:200])):
            return [{"days": list(DAYS), "from": line, "to": _MIDNIGHT}]
        days = found[1].replace(",", " ").split() or list(DAYS)
        return [{"days": days, "from": found[2], "to": found[3]}]

    def reading(self, rows: list[Row]) -> Reading:
        reading = Reading([])
        for at, row in enumerate(rows):
            for cell in (cell for cell in self.cells if not row.cells[cell]):
                reading.refuse(row, cell, "choose a day" if cell == "days" else "give a time")
            reading.origins[(at,)] = row, ""
            is_to_midnight = row.cells["to"] == _MIDNIGHT
            reading.value.append(row.cells | ({"to": _END_OF_DAY} if is_to_midnight else {}))
        return reading


class Span(NamedTuple):
    start: int
    minutes: int


def week_of(windows: Iterable[dict[str, Any]]) -> dict[str, list[Span]]:
    """For each day, what is inside the schedule. A window that is not valid is left out."""
    week: dict[str, list[Span]] = {day: [] for day in DAYS}
    for day, start, end in _spans(windows):
        week[DAYS[day]].append(Span(start, min(end, DAY_MINUTES) - start))
        if end > DAY_MINUTES:
            week[DAYS[(day + 1) % 7]].append(Span(0, end - DAY_MINUTES))
    return week


def _spans(windows: Iterable[dict[str, Any]]) -> Iterator[tuple[int, int, int]]:
    for each in windows:
        try:
            item = read_schedule({"name": "week", "timezone": "UTC", "windows": [each]})
        except Invalid:
            continue
        [window] = compile_schedule(item).windows
        yield from ((day, window.start, window.end) for day in window.days)
