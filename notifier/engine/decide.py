"""The engine's entry points for events and timers. `reconcile` and `outcomes` have the others."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, NamedTuple

from notifier.engine import (
    actions,
    dismissals,
    duplicates,
    expiry,
    gates,
    grouping,
    notifications,
    outcomes,
    rate_limits,
    reconcile,
    routing,
    snoozes,
    successes,
)
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import Event, Status
from notifier.engine.lasting import flush, group, membership
from notifier.engine.people import once
from notifier.engine.problem import TIMER_PREFIX
from notifier.engine.rules import alerts
from notifier.engine.rules.watch import Watch
from notifier.engine.state import State, StateEntry

Stage = Callable[[Config, State, Decision, datetime], None]

STAGES: dict[Status, tuple[Stage, ...]] = {
    Status.FIRING: (
        routing.match_routes,
        routing.add_rule_notifiers,
        routing.add_defaults,
        gates.filter_notifiers,
        gates.guard_failure_loop,
        snoozes.apply,
        gates.apply_holds,
        gates.open_windows,
        duplicates.suppress,
        successes.apply,
        once.apply,
        notifications.resolve,
        membership.divert,
        grouping.apply,
        notifications.keep,
        alerts.apply,
    ),
    # Only those who were told of a problem hear that it is over, so no route is asked.
    Status.RESOLVED: (
        successes.apply,
        notifications.resolve,
        dismissals.apply,
        actions.keep_for_undo,
        alerts.apply_to_report,
    ),
}
SET_ASIDE_PREFIX = "event:"


def decide(config: Config, state: State, event: Event, now: datetime) -> list[Decision]:
    """The decision about this event, then one for each alert that it raised.

    Changes `state`; the caller keeps it or drops it.
    """
    state.admit(event)
    decision = _run_stages(config, state, event, now)
    return [decision, *_raised(config, state, decision, now)] if decision.raised else [decision]


def decide_repeat(config: Config, state: State, event: Event, now: datetime) -> list[Decision]:
    """A sender has repeated an alert. That is no event, but a rule may be watching for it."""
    decision = Decision(event, config.kinds.get(event.kind), is_first=False)
    alerts.apply_to_report(config, state, decision, now)
    return _raised(config, state, decision, now)


def _decide_again(
    config: Config, state: State, name: str, entry: StateEntry[int], now: datetime
) -> list[Decision]:
    """For an event that was stored undecided, because deciding it raised."""
    state.remember(name, None)
    if (event := state.event(entry.value)) is None:
        return []
    newer = state.newer_status(event)
    if event.status is Status.RESOLVED and newer is Status.FIRING:
        decision = Decision(event, config.kinds.get(event.kind))
        decision.note("resolve", "skipped", "", "it resolves nothing: its key has fired since")
        return [decision]
    event.is_overtaken = newer is not None and event.status is Status.FIRING
    return [_run_stages(config, state, event, now)]


class Timer(NamedTuple):
    holds: type[Any]
    # Must move the entry's `due_at` on, or clear it.
    handle: Callable[[Config, State, str, StateEntry[Any], datetime], list[Decision]]


TIMERS = {
    TIMER_PREFIX: Timer(bool, reconcile.on_timer),
    "rule:": Timer(Watch, alerts.on_timer),
    # An alert's expiry, under the name that is stored.
    "lease:": Timer(expiry.Reported, expiry.on_timer),
    outcomes.FOLLOW_UP_PREFIX: Timer(outcomes.OwedFollowUp, outcomes.on_timer),
    group.PREFIX: Timer(group.Group, flush.on_timer),
    SET_ASIDE_PREFIX: Timer(int, _decide_again),
}


def fire(config: Config, state: State, name: str, now: datetime) -> list[Decision]:
    """Does nothing unless the timer of that name is due, so asking twice is harmless."""
    entry = state.recall(name, _timer_of(name).holds, now)
    is_due = entry and entry.due_at and entry.due_at <= now
    return fire_now(config, state, name, now) if is_due else []


def fire_now(config: Config, state: State, name: str, now: datetime) -> list[Decision]:
    """As when an edit has it looked at early."""
    timer = _timer_of(name)
    if (entry := state.recall(name, timer.holds, now)) is None:
        return []
    decisions = []
    for decision in timer.handle(config, state, name, entry, now):
        decisions += [decision] if decision.event.id else []
        decisions += _raised(config, state, decision, now)
    return decisions


def to_prefetch(config: Config, events: Iterable[Event]) -> tuple[set[str], set[str]]:
    """The keys and state entries that these will probably touch, to be read at once."""
    keys, names = set[str](), set[str]()
    for event in events:
        kind = config.kinds.get(event.kind)
        keys.add(event.key)
        keys.update(notifications.keys_resolved_by(config, kind, event))
        if event.is_dated:  # What has no date occurred now, after all that is known.
            names.update(successes.entry_names(kind, event))
        alerts.to_prefetch(config, kind, event, keys, names)
        has_entries = config.has_rate_limits or config.lasting_routes
        for route in config.tree.taking(kind, event) if has_entries else ():
            if route.rate_limit:
                names.add(rate_limits.entry_name(route, event))
            elif route.lasts:
                names.add(group.name_for(route, event))
    return keys, names


def _timer_of(name: str) -> Timer:
    return TIMERS[name[: name.find(":") + 1]]


def _run_stages(config: Config, state: State, event: Event, now: datetime) -> Decision:
    decision = Decision(event, config.kinds.get(event.kind))
    for stage in STAGES[event.status]:
        stage(config, state, decision, now)
    if not (decision.destinations or decision.raised or decision.diverted or decision.notify):
        decision.note("result", "skipped", "", "nobody is told")
    return decision


def _raised(config: Config, state: State, decision: Decision, now: datetime) -> list[Decision]:
    return [each for event in decision.raised for each in decide(config, state, event, now)]
