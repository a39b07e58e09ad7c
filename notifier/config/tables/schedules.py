import re
from collections.abc import Iterator
from datetime import datetime, time
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from notifier.config.document import Item, Section
from notifier.config.tables import calendar
from notifier.config.tables.fields import Name, ZoneName
from notifier.engine.schedules import DAY_MINUTES, DAYS, Schedule, Window
from notifier.engine.words import quoted
from notifier.validation.errors import InputError, Invalid, validate
from notifier.validation.schema import Table

DATE_FIELDS = ("days_of_month", "months", "years", "dates")


def _time(value: object) -> str:
    text = value.isoformat() if isinstance(value, time) else str(value).strip()
    found = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(:00)?", text)
    if not found or _minutes(text) > DAY_MINUTES:
        raise ValueError(f"{quoted(text)} is not a time of day: write `09:00` or `17:30`")
    return f"{found[1]:0>2}:{found[2]}"


def _minutes(text: str) -> int:
    hours, minutes, *_ = text.split(":")
    return int(hours) * 60 + int(minutes)


TimeOfDay = Annotated[str, BeforeValidator(_time)]


class WindowTable(Table):
    days: calendar.Weekdays = list(DAYS)
    start: TimeOfDay = Field("00:00", alias="from")
    to: TimeOfDay = "24:00"
    days_of_month: calendar.DaysOfMonth | None = None
    months: calendar.Months | None = None
    years: calendar.Years | None = None
    dates: calendar.Dates | None = None

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if ("start" in self.model_fields_set) != ("to" in self.model_fields_set):
            missing = "from" if "to" in self.model_fields_set else "to"
            advice = "give both `from` and `to`, or neither for the whole day"
            raise Invalid.at(missing, message=f"is missing: {advice}")
        if self.start == "24:00":
            raise Invalid.at(
                "from", message="no window starts at 24:00: use `00:00` of the next day"
            )
        if self.start == self.to:
            raise Invalid.at(
                "to", message="this window is empty: a whole day is `00:00` to `24:00`"
            )
        return self


def _some(windows: list[WindowTable]) -> list[WindowTable]:
    if not windows:
        raise ValueError("is empty: add at least one window")
    return windows


class ScheduleTable(Table):
    hints = {"timezone": 'name one, such as `timezone = "Europe/Berlin"`'}

    name: Name
    timezone: ZoneName
    windows: Annotated[list[WindowTable], AfterValidator(_some)]


def read_schedule(raw: Any) -> Item:
    table = validate(ScheduleTable, raw)
    return Item(Section.SCHEDULE, table.name, table.model_dump(mode="json", exclude_none=True))


def compile_schedule(item: Item) -> Schedule:
    return Schedule(ZoneInfo(item.body["timezone"]), tuple(map(_window, item.body["windows"])))


def _window(body: dict[str, Any]) -> Window:
    start, end = _minutes(body["from"]), _minutes(body["to"])
    return Window(
        frozenset(map(DAYS.index, body["days"])),
        start,
        end if end > start else end + DAY_MINUTES,
        tuple(map(calendar.days_of_month_in, body.get("days_of_month", ()))),
        frozenset(month for each in body.get("months", ()) for month in calendar.months_in(each)),
        tuple(map(calendar.years_in, body.get("years", ()))),
        tuple(map(calendar.dates_in, body.get("dates", ()))),
    )


def schedule_warnings(item: Item, now: datetime) -> Iterator[InputError]:
    """For each window that will not open again."""
    schedule = compile_schedule(item)
    for at, window in enumerate(schedule.windows):
        if window.is_weekly or any(Schedule(schedule.zone, (window,)).upcoming(now)):
            continue
        first_years = [first for first, _ in window.years] + [it.year for it, _ in window.dates]
        since = min(first_years, default=now.year)
        if any(any(window.openings(year)) for year in range(since, now.year + 1)):
            message = "this window is over, and does not open again: remove it, or add a later date"
        else:
            message = "this window never opens, because no day fits all that it asks for"
        field = next(name for name in reversed(DATE_FIELDS) if getattr(window, name))
        yield InputError(("windows", at, field), message)
