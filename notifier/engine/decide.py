"""The engine's two entry points: an event has come, or a timer is due."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import NamedTuple

from notifier.engine import (
    escalation,
    expiry,
    gates,
    grouping,
    notifications,
    rate_limits,
    routing,
    silences,
)
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import Event, Status
from notifier.engine.rules import alerts
from notifier.engine.state import State, StateEntry

Stage = Callable[[Config, State, Decision, datetime], None]

_ROUTING: tuple[Stage, ...] = (
    routing.match_routes,
    routing.add_rule_notifiers,
    routing.add_defaults,
    gates.keep_schedules,
    gates.filter_notifiers,
    gates.guard_failure_loop,
    silences.apply,
)
STAGES: dict[Status, tuple[Stage, ...]] = {
    Status.FIRING: (
        *_ROUTING,
        rate_limits.apply,
        gates.suppress_duplicates,
        notifications.resolve,
        rate_limits.note_last_words,
        grouping.apply,
        notifications.keep,
        escalation.start,
        alerts.apply,
    ),
    # Only those who were told of a problem hear that it is over, so no route is asked.
    Status.RESOLVED: (notifications.resolve, rate_limits.note_last_words, escalation.start),
}


class Timer(NamedTuple):
    # Must move the entry's `due_at` on, or clear it.
    handle: Callable[[Config, State, str, StateEntry, datetime], list[Decision]]
    then: tuple[Stage, ...] = ()


_LATE: tuple[Stage, ...] = (gates.filter_notifiers, gates.guard_failure_loop)
TIMERS = {
    "rule": Timer(alerts.on_timer),
    # An alert's expiry, under the name that is stored.
    "lease": Timer(expiry.on_timer),
    # With no rate limit: all that a silence held comes due at once, and each must be sent.
    "silenced": Timer(
        silences.on_timer, (*_ROUTING, grouping.apply, notifications.follow_up, escalation.start)
    ),
    "limit": Timer(
        rate_limits.on_timer, (*_LATE, silences.apply, notifications.follow_up, escalation.start)
    ),
    "escalation": Timer(escalation.on_timer, (*_LATE, notifications.follow_up)),
}


def decide(config: Config, state: State, event: Event, now: datetime) -> list[Decision]:
    """The decision about this event, then one for each alert that it raised.

    Changes `state`; the caller keeps it or drops it.
    """
    state.admit(event)
    decision = Decision(event, config.kinds.get(event.kind))
    for stage in STAGES[event.status]:
        stage(config, state, decision, now)
    if not (decision.destinations or decision.raised or decision.notify):
        decision.note("result", "skipped", "", "nobody is told")
    return [decision, *_raised(config, state, decision, now)] if decision.raised else [decision]


def fire(config: Config, state: State, name: str, now: datetime) -> list[Decision]:
    """Does nothing unless the timer of that name is due, so asking twice is harmless."""
    entry = state.recall(name, now)
    if entry is None or entry.due_at is None or entry.due_at > now:
        return []
    timer, decisions = TIMERS[name.partition(":")[0]], []
    for decision in timer.handle(config, state, name, entry, now):
        for stage in timer.then:
            stage(config, state, decision, now)
        decisions += [decision] if decision.trace and decision.event.id else []
        decisions += _raised(config, state, decision, now)
    return decisions


def to_prefetch(config: Config, events: Iterable[Event]) -> tuple[set[str], set[str]]:
    """The keys and state entries that these will probably touch, to be read at once."""
    keys, names = set[str](), set[str]()
    has_route_state = config.longest_rate_limit or config.has_escalation
    for event in events:
        kind = config.kinds.get(event.kind)
        keys.add(event.key)
        keys.update(notifications.keys_resolved_by(config, kind, event))
        alerts.to_prefetch(config, kind, event, keys, names)
        for route in config.route_index.matching(kind, event) if has_route_state else ():
            if route.rate_limit:
                names.add(rate_limits.entry_name(route, event))
                names.add(rate_limits.last_word_name(event.key))
            if route.escalate:
                names.add(escalation.entry_name(event.key))
    return keys, names


def _raised(config: Config, state: State, decision: Decision, now: datetime) -> list[Decision]:
    return [each for event in decision.raised for each in decide(config, state, event, now)]
