"""Keeps the causes of inhibit rules filed, and wakes their symptoms when they end."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from notifier.engine.config import Config
from notifier.engine.events import Event, fingerprint
from notifier.engine.inhibits import ONE_OFF_COUNTS, Inhibit
from notifier.engine.kinds import Kind
from notifier.engine.problem import timer_name
from notifier.engine.state import Notification, State, StateEntry


class Cause(NamedTuple):
    rule: Inhibit
    notification: Notification
    # Empty if it counts for as long as it is open.
    until: datetime | None


def find(
    config: Config, state: State, kind: Kind, event: Event, at: datetime, *, is_now: bool
) -> Cause | None:
    """Each is checked against its notification, so that nothing stale can keep anyone untold."""
    for name in config.inhibit_index.looked_for_under(kind, event):
        for key in _loaded(state, name):
            if key == event.key:
                continue
            cause = state.notification(key)
            if cause and (rule := filed_under(config, cause).get(name)):
                until = holds_until(cause)
                if until is None or at < until:
                    return Cause(rule, cause, until)
                if not is_now:  # It may still count, and a forecast will ask about that too.
                    continue
            state.sets.leave(name, key)
    return None


def holds_until(cause: Notification) -> datetime | None:
    """When it stops counting, if it is a one-off."""
    return None if cause.problem.is_standing else cause.occurred_at + ONE_OFF_COUNTS


def _loaded(state: State, name: str) -> Iterator[str]:
    """The first usually serves. If it does not, the rest are read at once."""
    keys = state.sets.each(name)
    yield from islice(keys, 1)
    state.load(rest := list(keys))
    yield from rest


def filed_under(config: Config, notification: Notification | None) -> dict[str, Inhibit]:
    if not (config.inhibits and notification):
        return {}
    kind = config.kinds.get(notification.kind)
    return config.inhibit_index.filed_under(kind, notification.as_event())


def refile(
    state: State, key: str, before: Iterable[str], after: Iterable[str], now: datetime
) -> None:
    for name in after:  # One that had stopped counting has been taken out meanwhile.
        state.sets.join(name, key)
    if left := set(before) - set(after):
        for name in left:
            state.sets.leave(name, key)
        _wake_symptoms(state, key, now)


def wait_for(state: State, symptom: Notification, cause: str) -> None:
    """Has it looked at again when the problem of that key ends. An empty key is none."""
    problem = symptom.problem
    if problem.cause and problem.cause != _symptoms_of(cause):
        state.sets.leave(problem.cause, symptom.key)
    problem.cause = _symptoms_of(cause) if cause else ""
    if cause:
        state.sets.join(problem.cause, symptom.key)


def prefetch(config: Config, state: State, events: Iterable[Event]) -> None:
    names = set[str]()
    for event in events:
        names.update(config.inhibit_index.looked_for_under(config.kinds.get(event.kind), event))
    state.load(state.sets.load_first(names))


def _wake_symptoms(state: State, cause: str, now: datetime) -> None:
    name = _symptoms_of(cause)
    for key in list(state.sets.all(name)):
        state.sets.leave(name, key)
        state.remember(timer_name(key), StateEntry(True, now, now))


def _symptoms_of(cause: str) -> str:
    return f"symptoms:{fingerprint(cause)}"
