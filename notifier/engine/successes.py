"""Remembers when things last went well, so that a failure which arrives late opens no problem."""

from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import Event, Status, default_key
from notifier.engine.kinds import Kind, Role
from notifier.engine.state import State, StateEntry
from notifier.engine.times import clock_time

KEPT = timedelta(days=1)


def entry_names(kind: Kind, event: Event) -> list[str]:
    """Where a success is noted, or where a failure finds the successes that would end it."""
    if event.is_standing or event.rule:
        return []
    of_its_task = _name_for_task(kind.family, event)
    is_default = event.task and event.key == default_key(event.kind, event.task, event.labels)
    if is_default and kind.role in (Role.SUCCESS, Role.FAILURE):
        is_a_resolve = kind.role is Role.FAILURE and event.status is Status.RESOLVED
        own = [] if kind.role is Role.SUCCESS else [f"success:{event.key}"]
        return own if is_a_resolve else [of_its_task, *own]
    ends_its_task = kind.role is Role.SUCCESS and event.task
    return [f"success:{event.key}", *([of_its_task] if ends_its_task else [])]


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    kind, event = decision.kind, decision.event
    if event.resolved_by:  # Nothing has been seen to go well, so a late failure is still news.
        return
    if kind.role is Role.SUCCESS or event.status is Status.RESOLVED:
        for name in entry_names(kind, event):
            known = _recall(state, name, now) if event.is_dated else None
            latest = max(event.occurred_at, known or event.occurred_at)
            state.remember(name, StateEntry(latest, now + KEPT))
    elif event.is_dated and kind.is_problem:
        at = latest_success(state, kind, event, now)
        if at and at > event.occurred_at:
            event.is_overtaken = True
            text = f"it opens no problem: a success occurred after it, at {clock_time(at, now)}"
            decision.note("resolve", "skipped", "", text)


def latest_success(state: State, kind: Kind, event: Event, now: datetime) -> datetime | None:
    times = (_recall(state, name, now) for name in entry_names(kind, event))
    return max(filter(None, times), default=None)


def of_task(state: State, family: str, event: Event, now: datetime) -> datetime | None:
    return _recall(state, _name_for_task(family, event), now)


def _name_for_task(family: str, event: Event) -> str:
    return f"success:{default_key(family, event.task, event.labels)}"


def _recall(state: State, name: str, now: datetime) -> datetime | None:
    entry = state.recall(name, datetime, now)
    # One that a fast clock dated must not hide the failures that follow it.
    return entry.value if entry and entry.value <= now else None
