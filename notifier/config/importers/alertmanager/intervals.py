"""Time intervals as schedules. A schedule has one time zone, so an interval may need several."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from notifier.config.document import Section
from notifier.config.importers.alertmanager.blocks import Block
from notifier.config.importers.alertmanager.naming import Names
from notifier.config.importers.drafts import Draft
from notifier.engine.words import quoted
from notifier.validation.zones import zone_named

Window = dict[str, Any]

_WEEKDAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_ENTRY_KEYS = ("times", "weekdays", "days_of_month", "months", "years", "location")
_TIME = re.compile(r"([01][0-9]|2[0-3]):[0-5][0-9]|24:00")
_YEARS = (1970, 9999)
# A schedule needs a window, even if it is never to hold.
_NEVER: Window = {"years": [str(_YEARS[0])]}


def add_intervals(top: Block) -> dict[str, list[str]]:
    """Returns the names of the schedules that each has become."""
    intervals: dict[str, Block] = {}
    for key in ("mute_time_intervals", "time_intervals"):
        for block in top.each(key, ("name", "time_intervals")):
            if not (name := block.text("name")):
                block.refuse("name", message="is required: add the name that routes use")
            elif intervals.setdefault(name, block) is not block:
                block.refuse("name", message=f"{quoted(name)} is given twice: rename one")
    names = Names()
    return {name: list(_add_schedules(name, block, names)) for name, block in intervals.items()}


def _add_schedules(name: str, block: Block, names: Names) -> Iterator[str]:
    by_zone: dict[str, list[Window]] = {}
    for entry in block.each("time_intervals", _ENTRY_KEYS):
        zone = _zone(entry)
        for window in _windows(entry):
            by_zone.setdefault(zone, []).append(window)
    if not by_zone:
        block.reading.note(block.path, f"{quoted(name)} never holds, so its schedule is all past")
    for zone, windows in (by_zone or {"UTC": [_NEVER]}).items():
        own = names.take(f"{name} ({zone})" if len(by_zone) > 1 else name)
        raw = {"name": own, "timezone": zone, "windows": windows}
        block.reading.drafts.append(Draft(Section.SCHEDULE, raw, block.path))
        yield own


def _zone(entry: Block) -> str:
    given = entry.text("location") or "UTC"
    if given == "Local":
        message = "`Local` was the zone of Alertmanager's machine, and is UTC here: name the zone"
        entry.reading.warn((*entry.path, "location"), message)
        return "UTC"
    try:
        if (zone := zone_named(given)) != given:
            raise ValueError(f"unknown time zone {quoted(given)}: did you mean `{zone}`?")
    except ValueError as error:
        entry.refuse("location", message=str(error))
        return "UTC"
    return zone


def _windows(entry: Block) -> list[Window]:
    """A field that is left out always holds, and an empty list never does."""
    days = {
        ours: _ranges(entry, key, read)
        for key, ours, read in (
            ("weekdays", "days", _weekdays),
            ("days_of_month", "days_of_month", _days_of_month),
            ("months", "months", _months),
            ("years", "years", _years),
        )
        if key in entry.values
    }
    times = [_times(each) for each in entry.each("times", ("start_time", "end_time"))]
    if not all(days.values()):
        return []
    return [days | each for each in times] if "times" in entry.values else [days]


def _times(block: Block) -> Window:
    start, end = block.text("start_time"), block.text("end_time")
    for key, text in (("start_time", start), ("end_time", end)):
        if not _TIME.fullmatch(text):
            cause = f"{quoted(text)} is not a time of day" if text else "is required"
            block.refuse(key, message=f"{cause}: write `09:00` or `24:00`")
            return {}
    if start >= end:
        message = "must be after `start_time`: to cross midnight, give two ranges"
        block.refuse("end_time", message=message)
        return {}
    return {"from": start, "to": end}


def _ranges(entry: Block, key: str, read: Callable[[str, str], list[str]]) -> list[str]:
    found = []
    for index, text in entry.texts(key):
        first, colon, last = text.lower().partition(":")
        try:
            found += read(first, last if colon else first)
        except ValueError as error:
            entry.refuse(key, index, message=f"{quoted(text)} {error}")
    return found


def _weekdays(first: str, last: str) -> list[str]:
    if first not in _WEEKDAYS or last not in _WEEKDAYS:
        raise ValueError("is not a weekday: write `monday`, or a range like `monday:friday`")
    start, end = _WEEKDAYS.index(first), _WEEKDAYS.index(last)
    if start > end:
        raise ValueError("ends before it starts: the week starts on Sunday, so give two ranges")
    return list(_WEEKDAYS[start : end + 1])


def _days_of_month(first: str, last: str) -> list[str]:
    start, end = _number(first), _number(last)
    if not (0 < abs(start) <= 31 and 0 < abs(end) <= 31):
        raise ValueError("is not a day of a month: use 1 to 31, or -1 for the last")
    if start < 0 < end or start > (28 + end if end < 0 < start else end):
        raise ValueError("ends before it starts: give two ranges")
    return [_range(start, end)]


def _months(first: str, last: str) -> list[str]:
    return _between(_number(first, _MONTHS), _number(last, _MONTHS), 1, 12)


def _years(first: str, last: str) -> list[str]:
    return _between(_number(first), _number(last), *_YEARS)


def _between(start: int, end: int, least: int, greatest: int) -> list[str]:
    """Alertmanager takes a thirteenth month, which never comes."""
    if start > end:
        raise ValueError("ends before it starts: give two ranges")
    start, end = max(start, least), min(end, greatest)
    return [_range(start, end)] if start <= end else []


def _range(start: int, end: int) -> str:
    return str(start) if start == end else f"{start}:{end}"


def _number(text: str, names: Sequence[str] = ()) -> int:
    if text in names:
        return names.index(text) + 1
    if not re.fullmatch(r"[+-]?[0-9]{1,18}", text):
        what = "a month's full name or number" if names else "a number"
        raise ValueError(f"is not {what}, or a range of two with `:` between them")
    return int(text)
