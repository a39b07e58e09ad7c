"""Makes one message of a burst. Each event still gets its own delivery; they are sent together."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from notifier.engine.config import Config
from notifier.engine.decision import Bundle, Decision
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event, fingerprint
from notifier.engine.routes import EVERY_LABEL, Grouping, Route, value_of
from notifier.engine.state import State, StateEntry
from notifier.engine.times import clock_time, is_ahead

MOST_EVENTS = 500


class Group(NamedTuple):
    first_event: int
    size: int


def entry_name(route: Route, group: Grouping, event: Event) -> str:
    values = [value_of(event, name) for name in group.by]
    if group.by == (EVERY_LABEL,):
        values = [each for pair in group.labels_of(event).items() for each in pair]
    return f"group:{fingerprint(route.identity, *values)}"


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    for destination, askers in decision.destinations.items() if config.has_groups else ():
        if bundle := bundle_for(config, state, decision, destination, askers, now):
            decision.bundles[destination] = bundle


def bundle_for(
    config: Config,
    state: State,
    decision: Decision,
    destination: Destination,
    askers: Sequence[Route | None],
    now: datetime,
) -> Bundle | None:
    groups = {route: route.group for route in askers if route and route.group}
    # Whoever asks for it without a group wants it at once.
    if destination == BELL or not all(each in groups for each in askers):
        return None
    route = min(groups, key=lambda each: groups[each].wait)
    if config.keeps_incidents(destination):
        text = f"`{destination}` is told at once: each of its incidents is resolved by itself"
        decision.note("group", "skipped", destination, text)
        return None
    if route not in decision.groups:
        decision.groups[route] = _join(state, decision, route, groups[route], now)
    return decision.groups[route]


def _join(state: State, decision: Decision, route: Route, group: Grouping, now: datetime) -> Bundle:
    name = entry_name(route, group, decision.event)
    entry = state.recall(name, Group, now)
    if entry is None or is_ahead(entry.expires_at - group.wait, now):
        entry = StateEntry(Group(decision.event.id, 0), now + group.wait)
    first, size = entry.value if entry.value.size < MOST_EVENTS else (decision.event.id, 0)
    state.remember(name, entry._replace(value=Group(first, size + 1)))
    due = clock_time(entry.expires_at, now)
    text = f"number {size + 1} in a group of route `{route.name}`, which is sent at {due}"
    decision.note("group", "grouped", route.name, text)
    return Bundle(fingerprint(name, str(first)), entry.expires_at)
