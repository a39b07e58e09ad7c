"""For senders that keep repeating what is wrong: what they stop repeating is over."""

from dataclasses import replace
from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import Event, Status, make_event
from notifier.engine.state import State, StateEntry

# Longer than a sender goes on repeating an alert that has ended.
ENDED_KEPT = timedelta(hours=1)


def entry_name(key: str) -> str:
    return f"lease:{key}"


def renew(
    state: State,
    event: Event,
    starts_at: datetime | None,
    ends_at: datetime | None,
    now: datetime,
    *,
    expires: bool,
) -> Event | None:
    """What this report adds to the earlier ones, if anything."""
    name, ends_at = entry_name(event.key), ends_at or now
    known = entry.value if (entry := state.recall(name, now)) else {}
    start, is_firing = starts_at.timestamp() if starts_at else 0, "about" in known
    if ends_at <= now:
        # The end of an earlier firing says nothing about a later one.
        end = ends_at.timestamp()
        if not is_firing or max(start, end) < known["start"] or end == known.get("end"):
            return None
        state.remember(name, StateEntry({"end": end}, now + ENDED_KEPT))
        return replace(event, status=Status.RESOLVED, occurred_at=ends_at)
    # Where nothing expires and resolves may be off, only its start tells a new firing.
    is_news = not is_firing or (not expires and start > known["start"])
    about = {field: getattr(event, field) for field in ("kind", "task", "title", "key", "labels")}
    value = {**known, "start": max(start, known.get("start", 0)), "about": about}
    state.remember(name, StateEntry(value, ends_at, ends_at if expires else None))
    return event if is_news else None


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry, now: datetime
) -> list[Decision]:
    about = dict(entry.value["about"])
    kind = config.kinds.get(about.pop("kind"))
    message = "Its sender stopped reporting it."
    state.remember(name, None)
    event = make_event(kind, now, message=message, status=Status.RESOLVED, **about)
    return [Decision(event, kind, is_first=False, raised=[event])]
