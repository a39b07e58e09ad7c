"""The engine's state, read from the database as the engine asks for it."""

from collections.abc import Iterable
from datetime import datetime

from notifier.db import chunks, update_rows
from notifier.engine.destinations import Destination
from notifier.engine.events import fingerprint
from notifier.engine.severity import Severity
from notifier.engine.state import Memo, Notification, State
from notifier.models import MemoRecord, NotificationRecord


class StoredState(State):
    def __init__(self, *, for_update: bool) -> None:
        super().__init__()
        self._for_update = for_update
        self.rows: dict[Notification, NotificationRecord] = {}
        # For each key, those of `rows` that are not resolved, oldest first.
        self.unresolved: dict[str, list[Notification]] = {}
        self._memo_rows: dict[str, MemoRecord] = {}
        self._changed_memos: set[str] = set()

    def load_notifications(self, keys: Iterable[str]) -> None:
        """Reads many in one query, to spare the engine a query for each."""
        wanted = {fingerprint(key): key for key in keys if key not in self.notifications}
        self.notifications |= dict.fromkeys(wanted.values())
        for some in chunks(wanted):
            rows = NotificationRecord.objects.filter(fingerprint__in=some, is_latest=True)
            # An acknowledgement made meanwhile must wait, or it would be overwritten.
            for row in rows.select_for_update().order_by("id") if self._for_update else rows:
                notification = _as_notification(row)
                self.notifications[row.key] = notification
                self.add_row(notification, row)

    def add_row(self, notification: Notification, row: NotificationRecord) -> None:
        self.rows[notification] = row
        self.unresolved.setdefault(notification.key, []).append(notification)

    def load_memos(self, names: Iterable[str]) -> None:
        wanted = {fingerprint(name): name for name in names if name not in self.memos}
        self.memos |= dict.fromkeys(wanted.values())
        for some in chunks(wanted):
            for row in MemoRecord.objects.filter(fingerprint__in=some):
                self.memos[row.name] = Memo(row.value, row.expires_at)
                self._memo_rows[row.name] = row

    def notification(self, key: str) -> Notification | None:
        if key not in self.notifications:
            self.load_notifications([key])
        return super().notification(key)

    def recall(self, name: str, now: datetime) -> Memo | None:
        if name not in self.memos:
            self.load_memos([name])
        return super().recall(name, now)

    def remember(self, name: str, memo: Memo) -> None:
        if name not in self.memos:
            self.load_memos([name])
        super().remember(name, memo)
        self._changed_memos.add(name)

    def save_memos(self) -> None:
        rows = []
        for name in self._changed_memos:
            memo = self.memos[name]
            assert memo is not None
            row = self._memo_rows.get(name) or MemoRecord(name=name, fingerprint=fingerprint(name))
            row.value, row.expires_at = memo
            rows.append(row)
        update_rows([row for row in rows if row.pk], ["value", "expires_at"])
        MemoRecord.objects.bulk_create(row for row in rows if not row.pk)


def _as_notification(row: NotificationRecord) -> Notification:
    return Notification(
        key=row.key,
        kind=row.kind,
        severity=Severity(row.severity),
        count=row.count,
        last_at=row.last_at,
        occurred_at=row.occurred_at,
        acknowledged=row.state == NotificationRecord.State.ACKNOWLEDGED,
        told=set(map(Destination.parse, row.told)),
    )
