"""The engine's state, read from the database as the engine asks for it."""

from collections.abc import Iterable
from datetime import datetime

from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.database.bulk import Row
from notifier.engine.destinations import Destination
from notifier.engine.events import Event, fingerprint
from notifier.engine.severity import Severity
from notifier.engine.state import Notification, State, StateEntry
from notifier.intake import silences
from notifier.intake.locks import Locks
from notifier.models import EventRecord, NotificationRecord, StateRecord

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
        self.rows: dict[Notification, Row] = {}
        # For each key, those of `rows` that are not resolved, oldest first.
        self.unresolved: dict[str, list[Notification]] = {}
        self._changed_entries: set[str] = set()

    def load(self, keys: Iterable[str] = (), names: Iterable[str] = ()) -> None:
        """Reads many notifications and entries at once, to spare the engine a query for each."""
        keys = [key for key in keys if key not in self.notifications]
        names = [name for name in names if name not in self.entries]
        if self._locks:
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
                notification = self.notifications[row["key"]] = _as_notification(row)
                self.add_row(notification, row)
        if names:
            columns, named = ("name", *StateEntry._fields), f"WHERE handle IN %s{locking}"
            for row in bulk.select(StateRecord, columns, named, list(map(_handle, names))):
                name = row.pop("name")
                self.entries[name] = StateEntry(**row)

    def add_row(self, notification: Notification, row: Row) -> None:
        self.rows[notification] = row
        self.unresolved.setdefault(notification.key, []).append(notification)

    def event(self, id: int) -> Event | None:
        if id not in self.events and (event := EventRecord.load(id)):
            self.events[id] = event
        return super().event(id)

    def notification(self, key: str) -> Notification | None:
        if key not in self.notifications:
            self.load(keys=[key])
        return self.notifications[key]

    def recall(self, name: str, now: datetime) -> StateEntry | None:
        if name not in self.entries:
            self.load(names=[name])
        return super().recall(name, now)

    def remember(self, name: str, entry: StateEntry | None) -> None:
        self.entries[name] = entry
        self._changed_entries.add(name)

    def save_entries(self) -> None:
        changed = [(name, self.entries[name]) for name in sorted(self._changed_entries)]
        if gone := [_handle(name) for name, entry in changed if entry is None]:
            bulk.run("DELETE FROM notifier_memo WHERE handle IN %s", gone)
        rows = [
            {"handle": _handle(name), "name": name, **entry._asdict()}
            for name, entry in changed
            if entry
        ]
        bulk.upsert(StateRecord, rows, "handle", StateEntry._fields)


def _as_notification(row: Row) -> Notification:
    return Notification(
        key=row["key"],
        kind=row["kind"],
        severity=Severity(row["severity"]),
        count=row["count"],
        event_id=row["event_id"],
        last_at=row["last_at"],
        occurred_at=row["occurred_at"],
        acknowledged=row["state"] == NotificationRecord.State.ACKNOWLEDGED,
        silenced=row["silenced"],
        told=set(map(Destination.parse, row["told"])),
    )
