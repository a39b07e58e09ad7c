from collections.abc import Iterable
from datetime import timedelta

from notifier.engine.words import counted, listed

MOST_NAMED = 3


def some_of(names: Iterable[str]) -> str:
    """The first few, each once, and a count of the rest."""
    shown = list(dict.fromkeys(names))
    if len(shown) > MOST_NAMED + 1:
        shown[MOST_NAMED:] = [counted(len(shown) - MOST_NAMED, "other")]
    return listed(shown)


def rough_duration(duration: timedelta) -> str:
    """To the precision that a person would say it: `40 s`, `12 min`, `3 h 20 min`, `4 days`."""
    seconds = max(0, round(duration.total_seconds()))
    if seconds < 60:
        return f"{seconds} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return counted(round(seconds / 86_400), "day")
    if hours >= 10:
        return f"{round(seconds / 3600)} h"
    return " ".join([*([f"{hours} h"] if hours else []), *([f"{minutes} min"] if minutes else [])])
