import re
from datetime import time
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from notifier.config.document import Item, Section
from notifier.config.tables.fields import Name, ZoneName
from notifier.engine.schedules import DAY_MINUTES, DAYS, Schedule, Window
from notifier.engine.words import quoted
from notifier.validation.errors import Invalid, validate
from notifier.validation.schema import OneOrMany, Table

_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _day(text: str) -> int:
    word = text.strip().lower()
    for number, name in enumerate(_FULL_NAMES):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise ValueError(f"{quoted(text)} is not a day: use `mon` to `sun`, or a range like `mon-fri`")


def _days(entries: list[str]) -> list[str]:
    chosen = set[int]()
    for entry in entries:
        first, _, last = entry.partition("-")
        start, end = _day(first), _day(last or first)
        chosen.update((start + step) % 7 for step in range((end - start) % 7 + 1))
    if not chosen:
        raise ValueError("is empty, so this window never opens: name at least one day")
    return [DAYS[number] for number in sorted(chosen)]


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
    days: Annotated[list[str], OneOrMany, AfterValidator(_days)] = list(DAYS)
    start: TimeOfDay = Field(alias="from")
    to: TimeOfDay

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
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
    return Item(Section.SCHEDULE, table.name, table.model_dump(mode="json"))


def compile_schedule(item: Item) -> Schedule:
    def window(body: dict[str, Any]) -> Window:
        start, end = _minutes(body["from"]), _minutes(body["to"])
        days = frozenset(map(DAYS.index, body["days"]))
        return Window(days, start, end if end > start else end + DAY_MINUTES)

    return Schedule(ZoneInfo(item.body["timezone"]), tuple(map(window, item.body["windows"])))
