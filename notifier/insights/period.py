from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

DAYS = {"week": 7, "month": 30}


class Period(NamedTuple):
    """Whole days of the viewer's calendar, of which today is the last."""

    name: str
    days: list[date]
    zone: tzinfo

    @classmethod
    def named(cls, name: str, now: datetime, zone: tzinfo) -> "Period":
        """An unknown name gives the week."""
        name, today = name if name in DAYS else "week", now.astimezone(zone).date()
        return cls(name, [today - timedelta(back) for back in reversed(range(DAYS[name]))], zone)

    @property
    def since(self) -> datetime:
        # In UTC, as plain SQL needs it.
        return datetime.combine(self.days[0], time(), self.zone).astimezone(UTC)
