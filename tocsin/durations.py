"""Durations as Go writes them (`1h30m`), plus `d` and `w`, and as people do (`1 hour`)."""

from __future__ import annotations

import re
from datetime import timedelta
from fractions import Fraction
from functools import lru_cache

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1}
_MICROSECONDS: dict[str, int | Fraction] = {
    "ns": Fraction(1, 1000),
    "us": 1,
    "\u00b5s": 1,
    "\u03bcs": 1,
    "ms": 1000,
    **{unit: seconds * 10**6 for unit, seconds in _SECONDS.items()},
}
_WORDS = {
    word: unit
    for unit, words in {
        "ms": "msec millisecond",
        "s": "sec second",
        "m": "min minute",
        "h": "hr hour",
        "d": "day",
        "w": "wk week",
    }.items()
    for each in words.split()
    for word in (each, f"{each}s")
}
_PERIODS = {"hourly": "1h", "daily": "1d", "weekly": "1w"}
_PART = re.compile(r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*([^\W\d_]+)(?:,?\s+and\s+|,\s*|\s*)", re.I)
_LONGEST = 2**63 // 1000


@lru_cache(maxsize=256)
def parse_duration(text: str) -> timedelta:
    if text.strip().startswith("-"):
        raise _refusal(text, "is negative: a duration must be 0 or more")
    body = re.sub(r"^\+", "", text.strip())
    body = _PERIODS.get(body.lower(), body)
    if body == "0":
        return timedelta(0)
    parts = _PART.findall(body) if len(body) <= 200 and not _PART.sub("", body) else []
    units = [_WORDS.get(unit.lower(), unit.lower()) for _, unit in parts]
    # Beside hours or seconds it can only be minutes.
    if any(unit == "M" for _, unit in parts) and {"h", "s"}.isdisjoint(units):
        raise _refusal(
            text,
            "is an ambiguous duration, since `M` may be minutes or months: "
            "write `6m` for six minutes, or `180d` for six months",
        )
    if any(unit.startswith(("mo", "y")) for unit in units):
        raise _refusal(text, "has no fixed length: write it in days, such as `30d`")
    if not parts or not set(units) <= _MICROSECONDS.keys():
        raise _refusal(
            text,
            "is not a duration: write a number and a unit, "
            "such as `90s`, `15m`, `1h30m` or `7 days`",
        )
    numbers = (Fraction(number) for number, _ in parts)
    total = sum(it * _MICROSECONDS[unit] for it, unit in zip(numbers, units))
    if total > _LONGEST:
        raise _refusal(text, "is too long: the longest duration is 292 years")
    return timedelta(microseconds=int(total))


def _refusal(text: str, why: str) -> ValueError:
    shown = text if len(text) <= 80 else f"{text[:79]}…"
    return ValueError(f"`{shown}` {why}")


def format_duration(duration: timedelta) -> str:
    left = duration // timedelta(microseconds=1)
    parts = []
    for unit in ("d", "h", "m", "s", "ms", "us"):
        count, left = divmod(left, int(_MICROSECONDS[unit]))
        if count:
            parts.append(f"{count}{unit}")
    return "".join(parts) or "0"
