"""The engine's state, read from the database as the engine asks for it."""

from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from typing import Any, TypeVar

from notifier.config import directory, store
from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.database.bulk import Row
from notifier.engine.events import Event, Status, fingerprint
from notifier.engine.people.directory import Directory
from notifier.engine.problem import Problem
from notifier.engine.severity import Severity
from notifier.engine.state import Notification, State, StateEntry, Uptime
from notifier.intake import codec, silences, upgraded, uptime
from notifier.intake.faults import Fault
from notifier.intake.locks import Locks
from notifier.intake.stored_sets import StoredSets
from notifier.models import EventRecord, NotificationRecord, StateRecord

T = TypeVar("T")

_COLUMNS = [field.attname for field in NotificationRecord._meta.concrete_fields]
_handle = StateRecord.handle_of


class StoredState(State):
    def __init__(self, locks: Locks | None, expected_events: int = 1) -> None:
        """With no `locks` it only looks, and must not be saved."""
        super().__init__()
        self._locks = locks
        if locks:
            self._ids = bulk.new_ids(EventRecord, max(1, expected_events))
        self.silences = silences.current()
        self.sets: StoredSets = StoredSets()
        self.rows: dict[Notification, Row] = {}
        # For each key, those of `rows` that are not resolved, oldest first.
        self.unresolved: dict[str, list[Notification]] = {}
        # What could not be read. It counts as absent, and so is soon replaced.
        self.unreadable: list[Fault] = []
        # The entries whose value is still JSON: only whoever recalls one knows its type.
        self._undecoded: set[str] = set()
        self._changed_entries: set[str] = set()
        self._late_since: dict[str, datetime] = {}
        self._served_since: dict[datetime, datetime | None] = {}

    def load(self, keys: Iterable[str] = (), names: Iterable[str] = ()) -> None:
        keys = [key for key in keys if key not in self.notifications]
        names = [name for name in names if name not in self.entries]
        if self._locks and (keys or names):
            self._locks.take([*keys, *names])
        self.notifications |= dict.fromkeys(keys)
        self.entries |= dict.fromkeys(names)
        # An acknowledgement made meanwhile must wait, or it would be overwritten.
        locking = " ORDER BY id FOR UPDATE" if self._locks and is_postgres() else ""
        if keys:
            latest = f"WHERE fingerprint IN %s AND is_latest{locking}"
            for row in bulk.select(
                NotificationRecord, _COLUMNS, latest, list(map(fingerprint, keys))
            ):
                notification = self.notifications[row["key"]] = self._as_notification(row)
                self.add_row(notification, row)
        if names:
            columns, named = ("name", *StateEntry._fields), f"WHERE handle IN %s{locking}"
            for row in bulk.select(StateRecord, columns, named, list(map(_handle, names))):
                self._undecoded.add(name := row.pop("name"))
                self.entries[name] = StateEntry(**row)

    @cached_property
    def directory(self) -> Directory:
        return directory.current()

    def add_row(self, notification: Notification, row: Row) -> None:
        self.rows[notification] = row
        self.unresolved.setdefault(notification.key, []).append(notification)

    def event(self, id: int) -> Event | None:
        return super().event(id) or EventRecord.load(id)

    def newer_status(self, event: Event) -> Status | None:
        newer = EventRecord.objects.filter(id__gt=event.id, key=event.key).order_by("-id")
        status = newer.values_list("status", flat=True).first()
        return Status(status) if status else None

    def notification(self, key: str) -> Notification | None:
        if key not in self.notifications:
            self.load(keys=[key])
        return self.notifications[key]

    def recall(self, name: str, type: type[T], now: datetime) -> StateEntry[T] | None:
        if name not in self.entries:
            self.load(names=[name])
        if name in self._undecoded and (entry := self.entries[name]):
            self._undecoded.remove(name)
            try:
                self.entries[name] = entry._replace(value=codec.decode(entry.value, type))
            except ValueError as error:
                self.unreadable.append(Fault("record", name, error))
                self.remember(name, None)
        return super().recall(name, type, now)

    def remember(self, name: str, entry: StateEntry[Any] | None) -> None:
        self.entries[name] = entry
        self._undecoded.discard(name)
        self._changed_entries.add(name)

    def set_aside(self, name: str, entry: StateEntry[Any], since: datetime) -> None:
        """A timer that counts as late from the start."""
        self.remember(name, entry)
        self._late_since[name] = since

    def uptime(self, now: datetime) -> Uptime | None:
        return self._uptime

    @cached_property
    def _uptime(self) -> Uptime | None:
        return uptime.latest()

    def served_since(self, now: datetime) -> datetime | None:
        if now not in self._served_since:
            self._served_since[now] = uptime.served_since(now)
        return self._served_since[now]

    def save_entries(self) -> None:
        changed = [(name, self.entries[name]) for name in sorted(self._changed_entries)]
        if gone := [_handle(name) for name, entry in changed if entry is None]:
            bulk.run("DELETE FROM notifier_memo WHERE handle IN %s", gone)
        rows = [
            {
                "handle": _handle(name),
                "name": name,
                "value": codec.encode(entry.value),
                "expires_at": entry.expires_at,
                "due_at": entry.due_at,
                "owner": entry.owner,
                "late_since": self._late_since.get(name),
            }
            for name, entry in changed
            if entry
        ]
        bulk.upsert(StateRecord, rows, "handle", (*StateEntry._fields, "late_since"))
        self.sets.save()

    def _as_notification(self, row: Row) -> Notification:
        severity = Severity(row["severity"])
        try:
            problem = codec.decode(row["problem"], Problem)
        except ValueError as error:
            self.unreadable.append(Fault("record", f"of notification {row['id']}", error))
            problem = Problem(severity)
        notification = Notification(
            key=row["key"],
            event_id=row["event_id"],
            kind=row["kind"],
            task=row["task"],
            labels=row["labels"],
            severity=severity,
            count=row["count"],
            last_at=row["last_at"],
            occurred_at=row["occurred_at"],
            acknowledged=row["state"] == NotificationRecord.State.ACKNOWLEDGED,
            silenced=row["silenced"],
            problem=problem,
        )
        if problem.inheritance:
            upgraded.adopt(store.as_of(problem.inheritance.revision).engine, notification)
        return notification
