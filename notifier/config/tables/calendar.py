"""The days that a schedule's window can name: each a value, or a range with both ends in it."""

import re
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from notifier.engine.schedules import DAYS, MONTHS, day_of_month
from notifier.engine.words import quoted
from notifier.validation.errors import wrong_type

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_BETWEEN = r"\s*(?::|-|–|\.\.|\sto\s)\s*"


def _ends(text: str, value: str, what: str) -> tuple[str, str]:
    """`value` is the pattern of one end, and `what` says how to write one."""
    if not (found := re.fullmatch(f"({value})(?:{_BETWEEN}({value}))?", text.lower()[:100])):
        raise ValueError(f"{quoted(text)} is not {what}")
    return found[1], found[2] or found[1]


def _in_cycle(text: str, names: tuple[str, ...], value: str, what: str) -> list[int]:
    """Places among the names. A range may run past the last, as `fri-mon` does."""

    def place(word: str) -> int:
        for at, name in enumerate(names):
            if name.startswith(word) or word.lstrip("0") == str(at + 1):
                return at
        raise ValueError(f"{quoted(text)} is not {what}")

    first, last = map(place, _ends(text, value, what))
    return [(first + step) % len(names) for step in range((last - first) % len(names) + 1)]


def weekdays_in(text: str) -> list[int]:
    what = "a day: use `mon` to `sun`, or a range like `mon-fri`"
    return _in_cycle(text, DAY_NAMES, "[a-z]{3,}", what)


def months_in(text: str) -> list[int]:
    what = "a month: use `jan` to `dec`, 1 to 12, or a range like `jan:mar`"
    return [at + 1 for at in _in_cycle(text, MONTH_NAMES, "[a-z]{3,}|[0-9]{1,2}", what)]


def days_of_month_in(text: str) -> tuple[int, int]:
    what = "a day of the month: use 1 to 31, -1 for the last, or a range like `1:7`"
    first, last = map(int, _ends(text, "[-+]?[0-9]{1,2}", what))
    if not all(1 <= abs(day) <= 31 for day in (first, last)):
        raise ValueError(f"{quoted(text)} is not {what}")
    if first < 0 < last:
        advice = f"write `{first}:-1` and `1:{last}`"
        raise ValueError(f"{quoted(text)} runs into the next month: {advice}")
    if day_of_month(first, 31) > day_of_month(last, 31):
        raise _backwards(text)
    return first, last


def years_in(text: str) -> tuple[int, int]:
    what = "a year: write all four digits, or a range like `2027:2029`"
    first, last = map(int, _ends(text, "[1-9][0-9]{3}", what))
    if first > last:
        raise _backwards(text)
    return first, last


def dates_in(text: str) -> tuple[date, date]:
    what = "a date: write `2026-12-25`, or a range like `2026-12-24:2027-01-01`"
    ends = _ends(text, "[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}", what)
    try:
        first, last = (date(*map(int, end.split("-"))) for end in ends)
    except ValueError:
        raise ValueError(f"{quoted(text)} names a day that the calendar does not have") from None
    if first > last:
        raise _backwards(text)
    return first, last


def _backwards(text: str) -> ValueError:
    return ValueError(f"{quoted(text)} ends before it starts: put the earlier one first")


def _spelled(first: object, last: object) -> str:
    return str(first) if first == last else f"{first}:{last}"


def _spelled_months(text: str) -> str:
    months = months_in(text)
    return _spelled(MONTHS[months[0] - 1], MONTHS[months[-1] - 1])


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _some(entries: list[str]) -> list[str]:
    if not entries:
        raise ValueError("is empty, so this window never opens: name one, or leave it out")
    return list(dict.fromkeys(entries))


def _entry(spell: Callable[[str], str]) -> BeforeValidator:
    def read(value: Any) -> str:
        if isinstance(value, bool) or not isinstance(value, str | int | date):
            raise ValueError(wrong_type('a value, or a range such as "a:b"', value))
        return spell(str(value).strip())

    return BeforeValidator(read)


def _weekdays(entries: list[str]) -> list[str]:
    chosen = {day for entry in entries for day in weekdays_in(entry.strip())}
    if not chosen:
        raise ValueError("is empty, so this window never opens: name at least one day")
    return [DAYS[number] for number in sorted(chosen)]


_LIST, _SOME = BeforeValidator(_as_list), AfterValidator(_some)
_DayOfMonth = Annotated[str, _entry(lambda text: _spelled(*days_of_month_in(text)))]
_Year = Annotated[str, _entry(lambda text: _spelled(*years_in(text)))]
_Date = Annotated[str, _entry(lambda text: _spelled(*dates_in(text)))]

Weekdays = Annotated[list[str], _LIST, AfterValidator(_weekdays)]
DaysOfMonth = Annotated[list[_DayOfMonth], _LIST, _SOME]
Months = Annotated[list[Annotated[str, _entry(_spelled_months)]], _LIST, _SOME]
Years = Annotated[list[_Year], _LIST, _SOME]
Dates = Annotated[list[_Date], _LIST, _SOME]
