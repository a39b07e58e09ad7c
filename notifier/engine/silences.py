"""Holds everything back while a silence lasts, and remembers to come back to it."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import Event
from notifier.engine.kinds import Kind
from notifier.engine.matching import Index
from notifier.engine.state import Silence, State, StateEntry
from notifier.engine.times import clock_time


def owner_of(silence_id: int) -> str:
    return f"silence:{silence_id}"


def silence_over(
    silences: Index[Silence], kind: Kind, event: Event, now: datetime
) -> Silence | None:
    """Of several, the one that ends last."""
    found = [it for it in silences.matching(kind, event) if it.starts_at <= now < it.ends_at]
    return max(found, key=lambda silence: silence.ends_at) if found else None


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    event = decision.event
    if not (state.silences.items and (decision.destinations or decision.routes)):
        return
    if (silence := silence_over(state.silences, decision.kind, event, now)) is None:
        return
    until = clock_time(silence.ends_at, now)
    text = f"silenced until {until} by {silence.author} (silence {silence.id})"
    decision.note("silence", "held", silence.id, text)
    decision.destinations, decision.routes, decision.is_silenced = {}, [], True
    if not decision.kind.is_routine:
        decision.is_awaited = True
        timer = StateEntry(event.key, silence.ends_at, silence.ends_at, owner_of(silence.id))
        state.remember(f"silenced:{event.key}", timer)


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry, now: datetime
) -> list[Decision]:
    """The decision that it returns has yet to be routed."""
    notification = state.notification(entry.value)
    state.remember(name, None)
    event = state.event(notification.event_id) if notification else None
    if not (notification and event) or notification.acknowledged:
        return []
    decision = Decision(event, config.kinds.get(event.kind), is_first=False, is_fresh=True)
    text = f"at {clock_time(now, now)} its silence was over, and it was still open"
    decision.note("silence", "matched", "", text)
    return [decision]
