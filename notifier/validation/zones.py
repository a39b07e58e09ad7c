"""Time zones by their IANA names, with the right one suggested for what people type instead."""

import re
from functools import cache
from zoneinfo import available_timezones

from notifier.engine.words import listed, nearest, quoted

_EXAMPLE = "use a name such as `Europe/Berlin`"
_OTHER_NAMES = {
    "America/Los_Angeles": "pst pdt pt pacific",
    "America/Denver": "mdt mt mountain",
    "America/Chicago": "cst cdt ct central",
    "America/New_York": "edt et eastern",
    "America/Anchorage": "akst akdt",
    "America/Sao_Paulo": "brt",
    "Europe/London": "bst",
    "Europe/Lisbon": "west",
    "Europe/Berlin": "cest mez mesz",
    "Europe/Athens": "eest",
    "Europe/Moscow": "msk",
    "Africa/Johannesburg": "sast",
    "Asia/Kolkata": "ist +5:30",
    "Asia/Jerusalem": "ist idt",
    "Europe/Dublin": "ist",
    "Asia/Shanghai": "cst",
    "Asia/Singapore": "sgt",
    "Asia/Hong_Kong": "hkt",
    "Asia/Tokyo": "jst",
    "Asia/Seoul": "kst",
    "Asia/Tehran": "+3:30",
    "Asia/Kathmandu": "+5:45",
    "Australia/Perth": "awst",
    "Australia/Adelaide": "acst acdt +9:30",
    "Australia/Sydney": "aest aedt",
    "Pacific/Auckland": "nzst nzdt",
    "UTC": "z",
}
_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])\s*([01]?[0-9])(?::?([0-9]{2}))?")


def zone_named(text: str) -> str:
    word = text.strip().lower()
    if (name := _zone_names().get(word)) is None:
        raise ValueError(f"unknown time zone {quoted(text)}: {_hint(word)}")
    return name


def _hint(word: str) -> str:
    zones = _zone_names()
    if offset := _OFFSET.fullmatch(word):
        sign, hours, minutes = offset[1], int(offset[2]), offset[3] or "00"
        fixed = zones.get(f"etc/gmt{'-' if sign == '+' else '+'}{hours}")
        if fixed and minutes == "00":
            return f"{_EXAMPLE}, or for no summer time `{fixed}`, whose sign is the other way round"
        word = f"{sign}{hours}:{minutes}"
    short = re.sub(r"( standard| daylight)?( time)?$", "", word)
    guesses = [zone for zone, names in _OTHER_NAMES.items() if short in names.split()]
    # Short names are too much alike for one to suggest another.
    places = {name: zone for name, zone in zones.items() if "/" in name and name[:4] != "etc/"}
    places |= {name.rpartition("/")[2]: zone for name, zone in sorted(places.items(), reverse=True)}
    if not guesses and (place := nearest(word.replace(" ", "_"), places, cutoff=0.8)):
        guesses = [places[place]]
    return f"did you mean {listed(map(quoted, guesses), 'or')}?" if guesses else _EXAMPLE


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}
