"""What the engine remembers from one event to the next."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from typing import Any, NamedTuple

from notifier.engine.destinations import Destination
from notifier.engine.events import Event
from notifier.engine.matching import Index, Match
from notifier.engine.severity import Severity


@dataclass(eq=False, slots=True, kw_only=True)
class Notification:
    key: str
    kind: str
    severity: Severity
    count: int = 1
    # Its newest event.
    event_id: int
    last_at: datetime
    # By the sender's clock: a success closes only what occurred before it.
    occurred_at: datetime
    acknowledged: bool = False
    # All its events came under a silence, so it has not rung the bell.
    silenced: bool = False
    told: set[Destination] = field(default_factory=set)


class StateEntry(NamedTuple):
    """With `due_at` it is a timer, and what its name has before `:` says who handles it."""

    # Plain JSON.
    value: Any
    expires_at: datetime
    due_at: datetime | None = None
    # The rule or silence that it depends on. When that changes, the timer is looked at again.
    owner: str = ""


class Silence(NamedTuple):
    id: int
    match: Match
    starts_at: datetime
    ends_at: datetime
    author: str


class State:
    """Held in memory and empty at first. Intake fills one from the database as it is read."""

    def __init__(self) -> None:
        self.notifications: dict[str, Notification | None] = {}
        self.entries: dict[str, StateEntry | None] = {}
        self.events: dict[int, Event] = {}
        self.silences: Index[Silence] = Index(())
        self._ids: Iterator[int] = count(-1, -1)

    def admit(self, event: Event) -> None:
        """Gives a new event its id, by which timers find it again."""
        event.id = next(self._ids)
        self.events[event.id] = event

    def event(self, id: int) -> Event | None:
        return self.events.get(id)

    def notification(self, key: str) -> Notification | None:
        """The newest unresolved notification of a key."""
        return self.notifications.get(key)

    def set_notification(self, key: str, notification: Notification | None) -> None:
        self.notifications[key] = notification

    def recall(self, name: str, now: datetime) -> StateEntry | None:
        """A timer does not expire before it has fired, however late that is."""
        entry = self.entries.get(name)
        return entry if entry and (entry.due_at or now < entry.expires_at) else None

    def remember(self, name: str, entry: StateEntry | None) -> None:
        self.entries[name] = entry
