"""Durations as Go writes them (`1h30m`), plus `d` and `w`."""

import re
from datetime import timedelta
from fractions import Fraction
from functools import lru_cache

from notifier.engine.words import quoted

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1}
_MICROSECONDS: dict[str, int | Fraction] = {
    "ns": Fraction(1, 1000),
    "us": 1,
    "\u00b5s": 1,
    "\u03bcs": 1,
    "ms": 1000,
    **{unit: seconds * 10**6 for unit, seconds in _SECONDS.items()},
}
_PART = re.compile(rf"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)({'|'.join(_MICROSECONDS)})")
_LONGEST = 2**63 // 1000


@lru_cache(maxsize=256)
def parse_duration(text: str) -> timedelta:
    if text.startswith("-"):
        raise ValueError(f"{quoted(text)} is negative: a duration must be 0 or more")
    body = text.removeprefix("+")
    if body == "0":
        return timedelta(0)
    if not body or len(body) > 200 or _PART.sub("", body):
        raise ValueError(
            f"{quoted(text)} is not a duration: write a number and a unit in lower case, "
            "such as `90s`, `15m`, `1h30m` or `7d`"
        )
    total = sum(Fraction(number) * _MICROSECONDS[unit] for number, unit in _PART.findall(body))
    if total > _LONGEST:
        raise ValueError(f"{quoted(text)} is too long: the longest duration is 292 years")
    return timedelta(microseconds=int(total))


def format_duration(duration: timedelta) -> str:
    left = duration // timedelta(microseconds=1)
    parts = []
    for unit in ("d", "h", "m", "s", "ms", "us"):
        count, left = divmod(left, int(_MICROSECONDS[unit]))
        if count:
            parts.append(f"{count}{unit}")
    return "".join(parts) or "0"
