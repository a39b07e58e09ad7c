"""At most one message in a window, per route, namespace, task and kind."""

from datetime import datetime, timedelta
from typing import Any

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event, fingerprint
from notifier.engine.routes import Route
from notifier.engine.state import State, StateEntry
from notifier.engine.times import clock_time, moment

# How long the count of what was held waits for a next message to report it.
COUNT_KEPT = timedelta(days=7)
# Another key of the same task may open a window long after this one was resolved.
LAST_WORD_KEPT = timedelta(days=35)
# Where a stored window keeps, by key, the destinations to tell when it ends.
_PENDING = "owed"


def entry_name(route: Route, event: Event) -> str:
    namespace = event.labels.get("namespace", "")
    return f"limit:{fingerprint(route.name, namespace, event.task, event.kind)}"


def last_word_name(key: str) -> str:
    return f"resolved:{key}"


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    if not config.longest_rate_limit:
        return
    for route in [each for each in decision.routes if each.rate_limit]:
        name = entry_name(route, decision.event)
        entry = state.recall(name, now)
        window: dict[str, Any] = (
            entry.value if entry else {"route": route.name, "held": 0, _PENDING: {}}
        )
        if entry and now < (until := moment(window["at"]) + route.rate_limit):
            reason = f"by its rate limit until {clock_time(until, now)}"
            lost = decision.hold_route("rate limit", route, reason)
            window["held"] += 1
            _note_pending(state, decision, route, window, lost, now)
        elif any(route in askers for askers in decision.destinations.values()):
            _open(decision, route, window, now)
        else:
            continue  # It tells nobody of this one, which must not use up the window.
        _keep(state, name, route, window)


def note_last_words(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """Remembers who now believes that a problem is over."""
    if config.longest_rate_limit:
        for notification, tell in decision.resolutions:
            if told := [str(each) for each in (*tell, *decision.destinations) if each != BELL]:
                entry = StateEntry(told, now + config.longest_rate_limit + LAST_WORD_KEPT)
                state.remember(last_word_name(notification.key), entry)


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry, now: datetime
) -> list[Decision]:
    """Sends what was held from those who were last told that it is over."""
    window = entry.value
    route = config.routes.get(window["route"])
    if not (route and route.enabled):
        state.remember(name, None)
        return []
    decisions = []
    for key, pending in window[_PENDING].items():
        notification = state.notification(key)
        if not notification or notification.acknowledged:
            continue
        untold = [each for each in map(Destination.parse, pending) if each not in notification.told]
        if untold and (event := state.event(notification.event_id)):
            decision = Decision(event, config.kinds.get(event.kind), is_first=False, routes=[route])
            decision.destinations = {destination: [route] for destination in untold}
            text = f"at {clock_time(now, now)} the rate limit ended, and it was still open"
            decision.note("rate limit", "matched", route.name, text)
            window["held"] = max(0, window["held"] - 1)
            decisions.append(decision)
    for decision in decisions:
        _open(decision, route, window, now)
    _keep(state, name, route, window | {_PENDING: {}})
    return decisions


def _open(decision: Decision, route: Route, window: dict[str, Any], now: datetime) -> None:
    for destination, askers in decision.destinations.items():
        if window["held"] and all(each and each.rate_limit for each in askers) and route in askers:
            decision.held_before[destination] = window["held"]
    window.update(at=now.timestamp(), held=0)


def _note_pending(
    state: State,
    decision: Decision,
    route: Route,
    window: dict[str, Any],
    lost: list[Destination],
    now: datetime,
) -> None:
    key = decision.event.key
    if decision.kind.is_routine or not (last_word := state.recall(last_word_name(key), now)):
        return
    pending = [str(each) for each in lost if str(each) in last_word.value]
    # Whom only an escalation tells still needs that escalation, so the route is taken up whole.
    if any(str(each) in last_word.value for step in route.escalate for each in step.notify):
        pending = list(map(str, route.notify))
    if pending:
        window[_PENDING][key] = pending
        decision.is_awaited = True


def _keep(state: State, name: str, route: Route, window: dict[str, Any]) -> None:
    until = moment(window["at"]) + route.rate_limit
    expires_at = until + COUNT_KEPT if window["held"] else until
    state.remember(name, StateEntry(window, expires_at, until if window[_PENDING] else None))
