"""Slack's format has no resolve, so a green message stands for one. This finds what it ends.

Many monitors of one sender may share a link, so the link alone would close the wrong problem.
"""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine.events import Event, Status
from notifier.engine.severity import Severity
from notifier.engine.state import State, StateEntry

# How long, and how many, red messages wait for the green one of their sender and link.
REMEMBERED, MOST_WAITING = timedelta(days=35), 500
# They say how a thing is, not which thing it is.
_STATUS_WORDS = frozenset(
    """
    a again alarm alarming alert alerting all an and are at available back been broken clear cleared
    closed critical danger degraded down error everything fail failed failing failure fine firing
    fixed for from good has have healthy high in is issue it low no normal not now of offline ok
    okay on online open opened operational passed passing problem recovered recovery resolved
    restored stable still succeeded success successful the to triggered unavailable unhealthy
    unreachable up warn warning was were working
    """.split()  # noqa: SIM905
)
# A measurement, or Alertmanager's count in `[FIRING:2]`.
_FIGURE = re.compile(r"firing:\d+|(?<![\w.-])\d+(\.\d+(?![\d.])|\s?%)%?")


class Heading(NamedTuple):
    title: str
    first_line: str


def follow(state: State, name: str, event: Event, now: datetime) -> list[Event]:
    """The event or, for a green one, the resolves that it stands for."""
    entry = state.recall(name, dict[str, Heading], now)
    waiting = dict(entry.value) if entry else {}
    own = Heading(event.title, event.message.partition("\n")[0][:200])
    if event.severity is Severity.INFO:
        ended = _ended_by(own, waiting)
        waiting = {key: heading for key, heading in waiting.items() if key not in ended}
    else:
        ended, waiting = [], dict([*waiting.items(), (event.key, own)][-MOST_WAITING:])
    state.remember(name, StateEntry(waiting, now + REMEMBERED) if waiting else None)
    return [replace(event, key=key, status=Status.RESOLVED) for key in ended] or [event]


def _ended_by(green: Heading, reds: dict[str, Heading]) -> list[str]:
    """A number may name a host or count something, so it decides only between those that fit."""
    fitting = [key for key, red in reds.items() if _is_about_the_same(green, red, numbers=False)]
    return [key for key in fitting if _is_about_the_same(green, reds[key], numbers=True)] or fitting


def _is_about_the_same(green: Heading, red: Heading, *, numbers: bool) -> bool:
    """Unless each names something that the other does not."""
    green_name, red_name = _name_in(green.title), _name_in(red.title)
    if green_name and red_name:
        return green_name == red_name
    # A title that is the same in both colours is only a heading.
    place = 1 if green.title == red.title else 0
    one, other = _words(green[place], numbers), _words(red[place], numbers)
    return one <= other or other <= one


def _name_in(title: str) -> str:
    """Uptime Kuma writes `[name] [Down] cause`, and its cause differs from one to the next."""
    found = re.search(r"\[([^][]+)\] \[[^][]*\b(up|down)\]", title, re.IGNORECASE)
    return found[1] if found else ""


def _words(text: str, numbers: bool) -> set[str]:
    words = re.findall(r"\w[\w.-]*\w|\w", _FIGURE.sub(" ", text.lower()))
    return {word for word in words if numbers or not word.isdigit()} - _STATUS_WORDS
