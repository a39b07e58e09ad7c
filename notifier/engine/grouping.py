"""Makes one message of a burst. Each event still gets its own delivery; they are sent together."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.decision import Bundle, Decision
from notifier.engine.destinations import BELL
from notifier.engine.events import Event, fingerprint
from notifier.engine.routes import Grouping, Route
from notifier.engine.state import State, StateEntry
from notifier.engine.times import clock_time

FIELDS = ("kind", "task", "severity")
MOST_EVENTS = 500


def entry_name(route: Route, group: Grouping, event: Event) -> str:
    values = (
        getattr(event, name)
        if name in FIELDS
        else event.labels.get(name.removeprefix("labels."), "")
        for name in group.by
    )
    return f"group:{fingerprint(route.name, *values)}"


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    if not config.has_groups:
        return
    joined: dict[Route, Bundle] = {}
    for destination, askers in decision.destinations.items():
        route = askers[0]
        # Whoever asks for it without a group wants it at once.
        if destination == BELL or not (
            route and route.group and all(it and it.group for it in askers)
        ):
            continue
        if not config.notifiers[destination.notifier].takes_groups:
            text = f"`{destination}` is told at once: each of its incidents is resolved by itself"
            decision.note("group", "skipped", destination, text)
            continue
        if route not in joined:
            joined[route] = _join(state, decision, route, route.group, now)
        decision.bundles[destination] = joined[route]


def _join(state: State, decision: Decision, route: Route, group: Grouping, now: datetime) -> Bundle:
    name = entry_name(route, group, decision.event)
    entry = state.recall(name, now) or StateEntry([0, 0], now + group.wait)
    first, count = entry.value if 0 < entry.value[1] < MOST_EVENTS else (decision.event.id, 0)
    state.remember(name, entry._replace(value=[first, count + 1]))
    due = clock_time(entry.expires_at, now)
    text = f"number {count + 1} in a group of route `{route.name}`, which is sent at {due}"
    decision.note("group", "grouped", route.name, text)
    return Bundle(fingerprint(name, str(first)), entry.expires_at)
