"""Times as traces say them, and times that a wrong clock gave."""

from datetime import datetime, timedelta
from functools import lru_cache

from tocsin.durations import format_duration

# Two machines' clocks may differ by this much with nothing wrong.
SKEW = timedelta(seconds=30)


def is_ahead(past: datetime, now: datetime) -> bool:
    """Whether a time that should be past was read off a clock that has since been set back."""
    return past > now + SKEW


def clock_time(time: datetime, now: datetime) -> str:
    text = time.isoformat(" ")
    return f"{text[11:19] if time.date() == now.date() else text[:19]} UTC"


@lru_cache(maxsize=256)
def lapse(duration: timedelta) -> str:
    return format_duration(timedelta(seconds=round(duration.total_seconds())) or duration)


def spoken(duration: timedelta) -> str:
    """Rounded down, as a person would say it: `40 s`, `12 min`, `2 h 5 min`, `3 days`."""
    seconds = max(0, int(duration.total_seconds()))
    hours, minutes = divmod(seconds // 60, 60)
    if hours >= 48:
        return f"{hours // 24} days"
    if hours:
        return f"{hours} h {minutes} min" if minutes else f"{hours} h"
    return f"{minutes} min" if minutes else f"{seconds} s"
