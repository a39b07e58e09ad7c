"""Go's times and durations, which count in nanoseconds."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from notifier.templating.go import layouts
from notifier.templating.go.layouts import Clock
from notifier.templating.go.values import Int64, Stringer
from notifier.templating.sandbox import TemplateFault

SECOND = 10**9
RFC_3339 = "2006-01-02T15:04:05.999999999Z07:00"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Go's zero time, the start of the year 1.
_ZERO = -62_135_596_800 * SECOND
_DAYS_IN_400_YEARS = 146_097


class Duration(Stringer, int):
    go_type = "time.Duration"

    def String(self) -> str:
        sign, size = "-" if self < 0 else "", abs(self)
        if 0 < size < SECOND:
            digits, unit = (0, "ns") if size < 1000 else (3, "µs") if size < 10**6 else (6, "ms")
            return f"{sign}{_decimal(size, digits)}{unit}"
        minutes, rest = divmod(size, 60 * SECOND)
        hours = f"{minutes // 60}h" if minutes >= 60 else ""
        return f"{sign}{hours}{f'{minutes % 60}m' if minutes else ''}{_decimal(rest, 9)}s"

    def Hours(self) -> float:
        return self._in(3600 * SECOND)

    def Minutes(self) -> float:
        return self._in(60 * SECOND)

    def Seconds(self) -> float:
        return self._in(SECOND)

    def Milliseconds(self) -> Int64:
        return Int64(self.Truncate(10**6) // 10**6)

    def Microseconds(self) -> Int64:
        return Int64(self.Truncate(1000) // 1000)

    def Nanoseconds(self) -> Int64:
        return Int64(self)

    def Abs(self) -> "Duration":
        return _clamped(abs(self))

    def Truncate(self, unit: int) -> "Duration":
        return self._signed(abs(self) // unit * unit) if unit > 0 else self

    def Round(self, unit: int) -> "Duration":
        return self._signed((abs(self) + unit // 2) // unit * unit) if unit > 0 else self

    def _signed(self, size: int) -> "Duration":
        return _clamped(-size if self < 0 else size)

    def _in(self, unit: int) -> float:
        """In two parts, so that it is rounded as Go rounds it."""
        whole = self.Truncate(unit)
        return whole // unit + (self - whole) / unit


class MonthNumber(Stringer, int):
    go_type = "time.Month"

    def String(self) -> str:
        return layouts.MONTHS[self - 1]


class WeekdayNumber(Stringer, int):
    go_type = "time.Weekday"

    def String(self) -> str:
        return layouts.WEEKDAYS[self]


@dataclass(frozen=True)
class Zone(Stringer):
    go_type = "*time.Location"

    rules: tzinfo = UTC

    def String(self) -> str:
        return str(self.rules)

    def at(self, seconds: int) -> tuple[int, str]:
        """Its offset and its short name. Far-off times get those of the nearest that Python has."""
        seconds = max(-(6 * 10**10), min(seconds, 25 * 10**10))
        local = (_EPOCH + timedelta(seconds=seconds)).astimezone(self.rules)
        return int((local.utcoffset() or timedelta()).total_seconds()), local.tzname() or ""


@dataclass(frozen=True)
class Time(Stringer):
    go_type = "time.Time"

    # Since 1970.
    nanoseconds: int = _ZERO
    zone: Zone = Zone()

    def __post_init__(self) -> None:
        if abs(self.nanoseconds) > 2**63 * SECOND:
            raise TemplateFault("a time is out of range")

    @classmethod
    def of(cls, time: datetime | None) -> "Time":
        return cls((time - _EPOCH) // timedelta(microseconds=1) * 1000) if time else cls()

    @classmethod
    def shown_by(cls, clock: Clock) -> "Time":
        seconds = _wall_seconds(clock) - clock.offset
        zone = Zone(timezone(timedelta(seconds=clock.offset), clock.zone))
        return cls(seconds * SECOND + clock.nanosecond, zone)

    @property
    def clock(self) -> Clock:
        seconds, nanosecond = divmod(self.nanoseconds, SECOND)
        offset, name = self.zone.at(seconds)
        cycles, rest = divmod(seconds + offset, _DAYS_IN_400_YEARS * 86_400)
        year, month, day, hour, minute, second, *_ = (_EPOCH + timedelta(seconds=rest)).timetuple()
        return Clock(
            year + 400 * cycles, month, day, hour, minute, second, nanosecond, offset, name
        )

    def String(self) -> str:
        return self.Format("2006-01-02 15:04:05.999999999 -0700 MST")

    def Format(self, layout: str) -> str:
        return layouts.write(self.clock, layout)

    def UTC(self) -> "Time":
        return Time(self.nanoseconds)

    # Tocsin's processes run in UTC.
    Local = UTC

    def In(self, zone: Zone) -> "Time":
        return Time(self.nanoseconds, zone)

    def Location(self) -> Zone:
        return self.zone

    def Add(self, duration: int) -> "Time":
        return Time(self.nanoseconds + duration, self.zone)

    def AddDate(self, years: int, months: int, days: int) -> "Time":
        clock = self.clock
        year, month = divmod((clock.year + years) * 12 + clock.month - 1 + months, 12)
        first = clock._replace(year=year, month=month + 1, day=1)
        wall = _wall_seconds(first) + (clock.day - 1 + days) * 86_400
        offset, _ = self.zone.at(wall - self.zone.at(wall)[0])
        return Time((wall - offset) * SECOND + clock.nanosecond, self.zone)

    def Sub(self, other: "Time") -> Duration:
        return _clamped(self.nanoseconds - other.nanoseconds)

    def Before(self, other: "Time") -> bool:
        return self.nanoseconds < other.nanoseconds

    def After(self, other: "Time") -> bool:
        return self.nanoseconds > other.nanoseconds

    def Equal(self, other: "Time") -> bool:
        return self.nanoseconds == other.nanoseconds

    def IsZero(self) -> bool:
        return self.nanoseconds == _ZERO

    def Truncate(self, unit: int) -> "Time":
        return self.Add(-((self.nanoseconds - _ZERO) % unit)) if unit > 0 else self

    def Round(self, unit: int) -> "Time":
        return self.Add(max(unit, 0) // 2).Truncate(unit)

    def Unix(self) -> Int64:
        return Int64(self.nanoseconds // SECOND)

    def UnixMilli(self) -> Int64:
        return Int64(self.nanoseconds // 10**6)

    def UnixMicro(self) -> Int64:
        return Int64(self.nanoseconds // 1000)

    def UnixNano(self) -> Int64:
        return Int64((self.nanoseconds + 2**63) % 2**64 - 2**63)

    def Year(self) -> int:
        return self.clock.year

    def Month(self) -> MonthNumber:
        return MonthNumber(self.clock.month)

    def Day(self) -> int:
        return self.clock.day

    def Weekday(self) -> WeekdayNumber:
        return WeekdayNumber(self.clock.weekday)

    def YearDay(self) -> int:
        return self.clock.year_day

    def Hour(self) -> int:
        return self.clock.hour

    def Minute(self) -> int:
        return self.clock.minute

    def Second(self) -> int:
        return self.clock.second

    def Nanosecond(self) -> int:
        return self.clock.nanosecond


def _wall_seconds(clock: Clock) -> int:
    """Since 1970, if the clock were in UTC."""
    cycles = (clock.year - clock.date.year) // 400
    days = (clock.date - date(1970, 1, 1)).days + cycles * _DAYS_IN_400_YEARS
    return days * 86_400 + clock.hour * 3600 + clock.minute * 60 + clock.second


def _clamped(nanoseconds: int) -> Duration:
    return Duration(max(-(2**63), min(nanoseconds, 2**63 - 1)))


def _decimal(number: int, digits: int) -> str:
    whole, fraction = divmod(number, 10**digits)
    return f"{whole}.{fraction:0{digits}}".rstrip("0").rstrip(".")
