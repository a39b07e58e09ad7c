"""For senders that keep repeating what is wrong: what they stop repeating is over."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from notifier.engine import uptime
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import Event, Status, make_event
from notifier.engine.state import State, StateEntry
from notifier.engine.times import is_ahead

# Longer than a sender goes on repeating an alert that has ended.
ENDED_KEPT = timedelta(hours=1)
# Between two repeats. A daily job that fails again after one good run has paused for longer.
LONGEST_PAUSE = timedelta(hours=36)


@dataclass(slots=True)
class Firing:
    kind: str
    task: str
    title: str
    key: str
    labels: dict[str, str]
    starts_at: datetime | None
    reported_at: datetime
    # How long its last report is good for.
    period: timedelta
    # All that has been told of it is that its sender could not evaluate it.
    is_unevaluated: bool = False
    # Somebody other than its sender has resolved it, so its next report is news.
    is_dismissed: bool = False
    # Of its newest report, which is stored as an event only if it is news.
    annotations: dict[str, str] = field(default_factory=dict)
    url: str = ""


@dataclass(slots=True)
class Reported:
    """What a sender has said of one alert."""

    firing: Firing | None = None
    ended_at: datetime | None = None


def entry_name(key: str) -> str:
    return f"lease:{key}"


def renew(
    state: State,
    event: Event,
    starts_at: datetime | None,
    ends_at: datetime,
    now: datetime,
    *,
    expires: bool,
    is_unevaluated: bool = False,
) -> Event | None:
    """What this report adds to the earlier ones, if anything."""
    name = entry_name(event.key)
    entry = state.recall(name, Reported, now)
    known = entry.value if entry else Reported()
    known_start = known.firing.starts_at if known.firing else None
    if known_start and starts_at != known_start and is_ahead(known_start, now):
        known_start = None
    if ends_at <= now:
        # The end of an earlier firing says nothing about a later one.
        is_earlier = known_start and max(starts_at or ends_at, ends_at) < known_start
        if not known.firing or is_earlier or ends_at == known.ended_at:
            return None
        state.remember(name, StateEntry(Reported(None, ends_at), now + ENDED_KEPT))
        return replace(event, status=Status.RESOLVED, occurred_at=ends_at)
    # Where nothing expires and resolves may be off, only its start tells a new firing.
    starts_later = starts_at is not None and (known_start is None or starts_at > known_start)
    is_news = not known.firing or known.firing.is_dismissed or (starts_later and not expires)
    if known.firing and not is_news:
        is_news = known.firing.is_unevaluated and not is_unevaluated
        is_unevaluated &= known.firing.is_unevaluated
    about = event.kind, event.task, event.title, event.key, dict(event.labels)
    firing = Firing(
        *about, starts_at if starts_later else known_start, now, ends_at - now, is_unevaluated
    )
    firing.annotations, firing.url = event.data.get("annotations", {}), event.url
    due_at = ends_at if expires else None
    state.remember(name, StateEntry(Reported(firing, known.ended_at), ends_at, due_at))
    return event if is_news else None


def is_repeat(state: State, event: Event, now: datetime) -> bool:
    """For a sender that names its incidents: whether this says again what is open.

    One that never resolves would be unheard for good, so after a long pause it is news again.
    """
    known = state.notification(event.key) if event.status is Status.FIRING else None
    if known is None or event.severity.rank > known.problem.severity.rank:
        return False
    if (event.task, event.labels) != (known.task, known.labels):  # Other routes may take it.
        return False
    name = f"repeated:{event.key}"
    if now - known.last_at > LONGEST_PAUSE and not state.recall(name, bool, now):
        return False
    state.remember(name, StateEntry(True, now + LONGEST_PAUSE))
    return True


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry[Reported], now: datetime
) -> list[Decision]:
    if (firing := entry.value.firing) is None:
        state.remember(name, None)
        return []
    firing.reported_at = min(firing.reported_at, now)
    if (due_at := uptime.deadline(state, firing.reported_at, firing.period, now)) > now:
        state.remember(name, entry._replace(due_at=due_at))
        return []
    state.remember(name, None)
    message = f"Its sender stopped reporting it{uptime.caveat(state, firing.reported_at, now)}."
    event = _resolve_of(config, firing, message, now)
    return [Decision(event, config.kinds.get(event.kind), is_first=False, raised=[event])]


def end(config: Config, state: State, key: str, message: str, now: datetime) -> list[Event]:
    """The resolve of an alert that its sender has ended without naming it, if it is firing."""
    entry = state.recall(entry_name(key), Reported, now)
    if entry is None or entry.value.firing is None:
        return []
    state.remember(entry_name(key), None)
    return [_resolve_of(config, entry.value.firing, message, now)]


def _resolve_of(config: Config, firing: Firing, message: str, now: datetime) -> Event:
    return make_event(
        config.kinds.get(firing.kind),
        now,
        task=firing.task,
        title=firing.title,
        key=firing.key,
        labels=firing.labels,
        message=message,
        data={"annotations": firing.annotations} if firing.annotations else {},
        status=Status.RESOLVED,
        is_standing=True,
    )
