"""What the engine remembers from one event to the next."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import count
from typing import Any, Generic, NamedTuple, TypeVar

from notifier.engine.events import Event, Status
from notifier.engine.matching import Index, Match
from notifier.engine.people.directory import Directory
from notifier.engine.problem import Problem
from notifier.engine.severity import Severity
from notifier.engine.times import is_ahead

T = TypeVar("T")


@dataclass(eq=False, slots=True, kw_only=True)
class Notification:
    key: str
    # Its newest event, and what routes match in that.
    event_id: int
    kind: str
    task: str
    labels: Mapping[str, str]
    severity: Severity
    count: int = 1
    last_at: datetime
    # By the sender's clock: a success closes only what occurred before it.
    occurred_at: datetime
    acknowledged: bool = False
    # None of its events has rung the bell.
    silenced: bool = False
    # A newer notification of the same key takes this over.
    problem: Problem

    def occurred_after(self, event: Event, now: datetime) -> bool:
        """A time that a fast clock gave it does not keep it open."""
        return event.occurred_at < self.occurred_at and not is_ahead(self.occurred_at, now)

    def as_event(self) -> Event:
        """Stands for its newest event at the problem's highest severity, and spares reading it."""
        return Event(
            id=self.event_id,
            kind=self.kind,
            task=self.task,
            labels=self.labels,
            severity=self.problem.severity,
            key=self.key,
            title="",
            occurred_at=self.occurred_at,
        )


class StateEntry(NamedTuple, Generic[T]):
    """With `due_at` it is a timer, and what its name has before `:` says who handles it."""

    value: T
    expires_at: datetime
    due_at: datetime | None = None
    # The rule, silence or notifier that it depends on. When that changes, it is looked at again.
    owner: str = ""


class Silence(NamedTuple):
    id: int
    match: Match
    starts_at: datetime
    ends_at: datetime
    author: str


class Uptime(NamedTuple):
    """A stretch of time in which Tocsin took events."""

    since: datetime
    seen_at: datetime


@dataclass(slots=True)
class Ended:
    """A problem that has resolved, in a lasting group that has yet to say so."""

    key: str
    # Its newest event, and the one that ended it.
    event: int
    resolve: int
    at: datetime
    severity: Severity
    # The destinations that had heard of it from the group, and those that were about to.
    told: list[str] = field(default_factory=list)
    untold: list[str] = field(default_factory=list)
    # Somebody had it, or there was more to say of it, so it is news if it opens again at once.
    is_news_again: bool = False


class Sets:
    """Named sets of problems' keys. Joining or leaving one costs the same however large it is."""

    def __init__(self) -> None:
        self._sets: dict[str, dict[str, Ended | None]] = {}

    def load_first(self, names: Iterable[str]) -> list[str]:
        """Reads one key of each at once, and returns those that had not been read."""
        return []

    def each(self, name: str) -> Iterator[str]:
        """For a reader that usually needs only the first. The set may be changed meanwhile."""
        first = next(iter(self._sets.get(name, ())), None)
        if first is not None:
            yield first
        yield from [key for key in self.all(name) if key != first]

    def all(self, name: str) -> Mapping[str, Ended | None]:
        return self._sets.get(name, {})

    def ended(self, name: str, key: str) -> Ended | None:
        return self._sets.get(name, {}).get(key)

    def join(self, name: str, key: str, ended: Ended | None = None) -> None:
        self._sets.setdefault(name, {})[key] = ended

    def leave(self, name: str, key: str) -> None:
        members = self._sets.get(name, {})
        members.pop(key, None)
        if not members:
            self._sets.pop(name, None)


class State:
    """Held in memory and empty at first. Intake fills one from the database as it is read."""

    # Whether the engine is told each time that a sender repeats an alert. Replay is not.
    sees_repeats = True

    def __init__(self) -> None:
        self.notifications: dict[str, Notification | None] = {}
        self.entries: dict[str, StateEntry[Any] | None] = {}
        self.events: dict[int, Event] = {}
        self.silences: Index[Silence] = Index(())
        self.sets = Sets()
        self._ids: Iterator[int] = count(-1, -1)

    @cached_property
    def directory(self) -> Directory:
        return Directory()

    def load(self, keys: Iterable[str] = (), names: Iterable[str] = ()) -> None:
        """Reads many notifications and entries at once, to spare the engine a query for each."""

    def admit(self, event: Event) -> None:
        """Gives a new event its id, by which timers find it again."""
        event.id = next(self._ids)
        self.events[event.id] = event

    def event(self, id: int) -> Event | None:
        return self.events.get(id)

    def newer_status(self, event: Event) -> Status | None:
        """Of the newest event of its key, if one has come since. Only a stored event can ask."""
        return None

    def notification(self, key: str) -> Notification | None:
        """The newest unresolved notification of a key."""
        return self.notifications.get(key)

    def set_notification(self, key: str, notification: Notification | None) -> None:
        self.notifications[key] = notification

    def recall(self, name: str, type: type[T], now: datetime) -> StateEntry[T] | None:
        """A timer does not expire before it has fired, however late that is."""
        entry = self.entries.get(name)
        return entry if entry and (entry.due_at or now < entry.expires_at) else None

    def remember(self, name: str, entry: StateEntry[Any] | None) -> None:
        self.entries[name] = entry

    def uptime(self, now: datetime) -> Uptime | None:
        """The latest stretch. With none on record, Tocsin is taken to have always been up."""
        return None

    def served_since(self, now: datetime) -> datetime | None:
        """Since when one host or another has taken events, if that is known and one does now."""
        return None
