"""Tells further destinations for as long as nobody acknowledges or resolves a notification."""

from datetime import datetime, timedelta
from typing import Any

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.routes import Route
from notifier.engine.routing import add_all
from notifier.engine.silences import owner_of, silence_over
from notifier.engine.state import State, StateEntry
from notifier.engine.times import clock_time, moment

# A finished escalation is kept, so that a repeat of its notification does not start it again.
KEPT = timedelta(days=30)
# By route: when it started, which step is next, and when that is due (None after the last).
Escalations = dict[str, dict[str, Any]]
# The key that they are stored under.
_BY_ROUTE = "climbs"


def entry_name(key: str) -> str:
    return f"escalation:{key}"


def start(config: Config, state: State, decision: Decision, now: datetime) -> None:
    if not config.has_escalation:
        return
    for notification, _ in decision.resolutions:
        state.remember(entry_name(notification.key), None)
    current = decision.notification
    routes = [route for route in decision.routes if route.escalate]
    if not (routes and current) or current.acknowledged or decision.kind.is_routine:
        return
    entry = state.recall(entry_name(current.key), now)
    escalations: Escalations = entry.value[_BY_ROUTE] if entry and not decision.is_fresh else {}
    if decision.previous is not current:
        escalations = {
            name: escalation for name, escalation in escalations.items() if escalation["due"]
        }
    for route in routes:
        if route.name not in escalations:
            due = now + route.escalate[0].after
            escalations[route.name] = {"start": now.timestamp(), "step": 0, "due": due.timestamp()}
            text = f"route `{route.name}` escalates at {clock_time(due, now)} unless acknowledged"
            decision.note("escalation", "waiting", route.name, text)
    _keep(state, current.key, escalations, now)


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry, now: datetime
) -> list[Decision]:
    key, escalations = entry.value["key"], entry.value[_BY_ROUTE]
    notification = state.notification(key)
    event = state.event(notification.event_id) if notification else None
    if not (notification and event) or notification.acknowledged:
        state.remember(name, None)
        return []
    decision = Decision(event, config.kinds.get(event.kind), is_first=False)
    if silence := silence_over(state.silences, decision.kind, event, now):
        state.remember(name, entry._replace(due_at=silence.ends_at, owner=owner_of(silence.id)))
        text = (
            f"escalation waits for silence {silence.id}, until {clock_time(silence.ends_at, now)}"
        )
        decision.note("silence", "held", silence.id, text)
        return [decision]
    for route_name, escalation in escalations.items():
        if escalation["due"] and moment(escalation["due"]) <= now:
            route = config.routes.get(route_name)
            is_there = route and route.enabled and escalation["step"] < len(route.escalate)
            escalation["due"] = (
                _step(config, decision, route, escalation, now) if route and is_there else None
            )
    _keep(state, key, escalations, now)
    return [decision] if decision.trace else []


def _step(
    config: Config, decision: Decision, route: Route, escalation: dict[str, Any], now: datetime
) -> float | None:
    """Takes one step, and returns when the next is due."""
    number = int(escalation["step"]) + 1
    step = route.escalate[number - 1]
    told = add_all(config, decision, step.notify)
    text = f"still open at {clock_time(now, now)}: step {number} of `{route.name}` tells {told}"
    decision.note("escalation", "matched", route.name, text)
    if number == len(route.escalate):
        return (now + step.repeat).timestamp() if step.repeat else None
    escalation["step"] = number
    due = moment(escalation["start"]) + route.escalate[number].after
    # After a silence or an outage, those just told still get their time to answer.
    return (due if due > now else now + route.escalate[number].after - step.after).timestamp()


def _keep(state: State, key: str, escalations: Escalations, now: datetime) -> None:
    dues = [moment(escalation["due"]) for escalation in escalations.values() if escalation["due"]]
    value = {"key": key, _BY_ROUTE: escalations}
    state.remember(entry_name(key), StateEntry(value, now + KEPT, min(dues, default=None)))
