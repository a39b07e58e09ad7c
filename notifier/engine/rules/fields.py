"""Reads the fields of a signal, which senders give as numbers or as text."""

import math
import re
from datetime import timedelta

from notifier.engine.events import Event
from notifier.engine.rules.rule import Missing, Unusable
from notifier.engine.words import listed, quoted
from tocsin.durations import parse_duration

# Keeps sums finite, and deadlines inside the calendar.
LARGEST = 1e15
LONGEST = timedelta(days=3650)


def given(event: Event, *names: str) -> tuple[str, object]:
    for name in names:
        if (value := event.data.get(name)) not in (None, ""):
            return name, value
    raise Missing(f"`data` has no {listed((f'`{name}`' for name in names), 'or')}")


def number(event: Event, *names: str) -> float:
    name, value = given(event, *names)
    try:
        is_scalar = isinstance(value, int | float | str) and not isinstance(value, bool)
        result = float(value) if is_scalar else math.nan  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        result = math.nan
    if not abs(result) <= LARGEST:
        raise Unusable(f"`{name}` is {quoted(str(value))}, not a number")
    return result


def flag(event: Event, name: str) -> bool:
    word = str(given(event, name)[1]).strip().lower()
    if word not in ("true", "false", "1", "0", "yes", "no"):
        raise Unusable(f"`{name}` is {quoted(word)}, not true or false")
    return word in ("true", "1", "yes")


def seconds(event: Event, name: str) -> float | None:
    """A duration or a number of seconds; None if it is not given."""
    if event.data.get(name) in (None, ""):
        return None
    text = str(event.data[name]).strip()
    # A last number with no unit is seconds, but `1h30` is an hour and a half.
    unit = "m" if re.search(r"[hH]\s*[0-9]+$", text) else "s"
    try:
        duration = parse_duration(text + unit if text[-1:].isdigit() else text)
    except ValueError:
        raise Unusable(f"`{name}` is {quoted(text)}, not a duration such as `5m`") from None
    return min(duration, LONGEST).total_seconds()


def figure(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")
