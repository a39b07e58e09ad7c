"""Go's time layouts, which show how Monday 2 January 2006 at 15:04:05 -0700 would be written."""

import re
from datetime import date, timedelta
from typing import NamedTuple

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
WEEKDAYS = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")
_PIECE = re.compile(
    r"(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|2006|__2|_2(?!006)|002|0[1-6]|15|[1-5]|PM|pm"
    r"|[-Z]07(?:0000|:00:00|00|:00)?|[.,](?:0++|9++)(?![0-9]))"
)
# The pieces that are a number: what each shows, and how.
_NUMBERS = {
    "2006": ("year", "04"),
    "06": ("short_year", "02"),
    "01": ("month", "02"),
    "1": ("month", "1"),
    "02": ("day", "02"),
    "_2": ("day", "2"),
    "2": ("day", "1"),
    "002": ("year_day", "03"),
    "__2": ("year_day", "3"),
    "15": ("hour", "02"),
    "03": ("short_hour", "02"),
    "3": ("short_hour", "1"),
    "04": ("minute", "02"),
    "4": ("minute", "1"),
    "05": ("second", "02"),
    "5": ("second", "1"),
}
_DIGITS = {"04": "[0-9]{4}", "03": "[0-9]{3}", "02": "[0-9]{2}", "3": " {0,2}[0-9]{1,3}"}


class Clock(NamedTuple):
    """A time as it is read in its zone."""

    year: int = 0
    month: int = 1
    day: int = 1
    hour: int = 0
    minute: int = 0
    second: int = 0
    nanosecond: int = 0
    # Seconds east of UTC.
    offset: int = 0
    zone: str = "UTC"

    @property
    def date(self) -> date:
        """Python has no year 0, but the calendar repeats every 400 years."""
        return date(2000 + self.year % 400, self.month, self.day)

    @property
    def weekday(self) -> int:
        return self.date.isoweekday() % 7

    @property
    def year_day(self) -> int:
        return self.date.timetuple().tm_yday

    @property
    def short_year(self) -> int:
        return self.year % 100

    @property
    def short_hour(self) -> int:
        return self.hour % 12 or 12


def write(clock: Clock, layout: str) -> str:
    return _PIECE.sub(lambda found: _written(clock, found[0]), layout)


def _written(clock: Clock, piece: str) -> str:
    if piece in _NUMBERS:
        name, form = _NUMBERS[piece]
        return format(getattr(clock, name), form)
    match piece:
        case "January" | "Jan":
            return MONTHS[clock.month - 1][: 3 if piece == "Jan" else None]
        case "Monday" | "Mon":
            return WEEKDAYS[clock.weekday][: 3 if piece == "Mon" else None]
        case "PM" | "pm":
            return piece if clock.hour >= 12 else {"PM": "AM", "pm": "am"}[piece]
        case "MST":
            return clock.zone or _written(clock, "-0700")
    if piece[0] in ".,":
        fraction = piece[0] + f"{clock.nanosecond:09}"[: len(piece) - 1]
        return fraction.rstrip("0").rstrip(".,") if piece[1] == "9" else fraction
    if piece[0] == "Z" and not clock.offset:
        return "Z"
    minutes, seconds = divmod(abs(clock.offset), 60)
    numbers = [minutes // 60, minutes % 60, seconds][: len(piece.replace(":", "")) // 2]
    between = ":" if ":" in piece else ""
    return ("-" if clock.offset < 0 else "+") + between.join(f"{it:02}" for it in numbers)


def read(text: str, layout: str) -> Clock:
    """Raises ValueError."""
    parts, at = _PIECE.split(layout), 0
    given: dict[str, str] = {}
    for place, part in enumerate(parts):
        name, pattern = _expected(part) if place % 2 else ("", _literal(part))
        if not (found := re.compile(pattern, re.IGNORECASE if name else 0).match(text, at)):
            raise ValueError
        given[name], at = found[0], found.end()
        # A fraction may follow the seconds though the layout shows none.
        is_unshown = name == "second" and not "".join(parts[place + 2 : place + 3]).startswith(
            (".", ",")
        )
        if is_unshown and (found := re.compile("[.,][0-9]+").match(text, at)):
            given["fraction"], at = found[0], found.end()
    if at < len(text):
        raise ValueError
    return _clock_of(given)


def _literal(text: str) -> str:
    return " +".join(map(re.escape, re.split(" +", text)))


def _expected(piece: str) -> tuple[str, str]:
    """What the piece gives, and a regex for it."""
    if piece in _NUMBERS:
        name, form = _NUMBERS[piece]
        loose = " ?[0-9]{1,2}" if piece == "_2" else "[0-9]{1,2}"
        return name, loose if piece == "15" else _DIGITS.get(form, loose)
    match piece:
        case "January" | "Jan":
            return "month_name", "|".join(it[:3] if piece == "Jan" else it for it in MONTHS)
        case "Monday" | "Mon":
            return "weekday", "|".join(it[:3] if piece == "Mon" else it for it in WEEKDAYS)
        case "PM" | "pm":
            return "half", "[AP]M"
        case "MST":
            return "zone", "[A-Z]{3,5}|[+-][0-9]{2,4}"
    if piece[0] in ".,":
        return "fraction", "([.,][0-9]+)?" if piece[1] == "9" else "[.,]" + "[0-9]" * (
            len(piece) - 1
        )
    return "offset", ("Z|" if piece[0] == "Z" else "") + "[+-]" + re.sub("[07]", "[0-9]", piece[1:])


def _clock_of(given: dict[str, str]) -> Clock:
    numbers = {name: int(given[name]) for name, _ in _NUMBERS.values() if name in given}
    if (year := numbers.pop("short_year", None)) is not None:
        numbers["year"] = year + (1900 if year >= 69 else 2000)
    if "month_name" in given:
        numbers["month"] = 1 + [it[:3] for it in MONTHS].index(given["month_name"][:3].title())
    short_hour, year_day = numbers.pop("short_hour", 0), numbers.pop("year_day", 0)
    hour = numbers.get("hour", short_hour)
    numbers["hour"] = hour % 12 + 12 * (given["half"][0] in "Pp") if "half" in given else hour
    numbers["nanosecond"] = int(given.get("fraction", "")[1:10].ljust(9, "0"))
    offset = given.get("offset", "Z").replace(":", "").ljust(7, "0")
    seconds = int(offset[1:3]) * 3600 + int(offset[3:5]) * 60 + int(offset[5:7])
    numbers["offset"] = -seconds if offset[0] == "-" else seconds
    clock = Clock(**numbers, zone=given.get("zone", "" if seconds else "UTC"))
    day = clock.date  # Raises for a day that the month does not have.
    if year_day:
        day = day.replace(month=1, day=1) + timedelta(days=year_day - 1)
    if short_hour > 12 or hour > 23 or max(clock.minute, clock.second) > 59 or seconds >= 86_400:
        raise ValueError
    return clock._replace(month=day.month, day=day.day)
