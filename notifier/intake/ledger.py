"""Turns decisions into rows, and writes them all in a few statements."""

from datetime import datetime

from notifier.config.compiled import Compiled
from notifier.db import chunks, update_rows
from notifier.engine.decision import Decision
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event, fingerprint
from notifier.engine.state import Notification
from notifier.intake.stored_state import StoredState
from notifier.models import Delivery, EventRecord, Lane, NotificationRecord, Seen, Token
from notifier.text import cut
from notifier.wake import Topic, announce

EXCERPT_CHARS = 300
ARRIVALS_KEPT = 50
_CHANGING = [
    *("is_latest", "kind", "task", "severity", "title", "excerpt", "labels", "count", "last_at"),
    *("occurred_at", "told", "state", "acknowledged_by", "acknowledged_at", "resolved_at"),
    *("arrivals", "changed_at"),
]
_OPEN, _ACKNOWLEDGED, _RESOLVED = NotificationRecord.State


class Ledger:
    def __init__(self, config: Compiled, state: StoredState, now: datetime) -> None:
        self._config, self._state, self._now = config, state, now
        self._events: list[EventRecord] = []
        self._deliveries: list[Delivery] = []
        self._touched: dict[Notification, NotificationRecord] = {}
        self._repeated: set[int] = set()
        self._resolved: set[str] = set()

    def record(
        self, event: Event, decision: Decision, token: Token | None, once: str | None
    ) -> EventRecord:
        """The event's row, which gets its id from `write`."""
        record = EventRecord.of(
            event,
            received_at=self._now,
            token=token,
            once=once,
            revision=self._config.revision,
            notify=decision.notify,
            trace=decision.trace,
        )
        self._events.append(record)
        for notification, tell in decision.resolutions:
            record.notification = row = self._resolve(notification)
            for destination in tell:
                self._owe(record, destination, notification.key, resolves=row)
        if decision.notification:
            record.notification = self._show(decision.notification, event)
        for destination in decision.destinations:
            if destination != BELL:
                self._owe(record, destination, event.key)
        return record

    def write(self) -> None:
        rows = self._touched.values()
        # Updates first: a key has one latest row, so the old one must give way to the new.
        update_rows([row for row in rows if row.pk], _CHANGING)
        for some in chunks(self._resolved):
            older = NotificationRecord.objects.filter(fingerprint__in=some).exclude(state=_RESOLVED)
            older.update(state=_RESOLVED, resolved_at=self._now)
        for ids in chunks(self._repeated):
            Seen.objects.filter(notification__in=ids).delete()
        NotificationRecord.objects.bulk_create([row for row in rows if not row.pk])
        EventRecord.objects.bulk_create(self._events)
        self._state.save_memos()
        if self._deliveries:
            self._open_lanes()
            Delivery.objects.bulk_create(self._deliveries)
            announce(Topic.QUEUE)
        if rows:
            announce(Topic.BELL)

    def _show(self, notification: Notification, event: Event) -> NotificationRecord:
        key = notification.key
        if notification not in self._state.rows:
            for earlier in self._state.unresolved.get(key, [])[-1:]:
                self._touch(earlier).is_latest = False
            new = NotificationRecord(key=key, fingerprint=fingerprint(key), first_at=self._now)
            self._state.add_row(notification, new)
        row = self._touch(notification)
        if row.pk:
            self._repeated.add(row.pk)
        row.kind, row.task, row.title, row.labels = (
            event.kind,
            event.task,
            event.title,
            event.labels,
        )
        row.excerpt = cut(event.message, EXCERPT_CHARS)
        row.severity, row.count = notification.severity, notification.count
        row.last_at, row.occurred_at = notification.last_at, notification.occurred_at
        row.arrivals = [*row.arrivals, int(self._now.timestamp())][-ARRIVALS_KEPT:]
        row.told = sorted(map(str, notification.told))
        if not notification.acknowledged:
            row.state, row.acknowledged_by, row.acknowledged_at = _OPEN, "", None
        return row

    def _resolve(self, notification: Notification) -> NotificationRecord:
        """Also closes the rows of its key that the folding window left behind."""
        for row in map(self._touch, self._state.unresolved.pop(notification.key)):
            row.state, row.resolved_at, row.is_latest = _RESOLVED, self._now, False
            self._resolved.add(row.fingerprint)
        return self._state.rows[notification]

    def _touch(self, notification: Notification) -> NotificationRecord:
        row = self._touched[notification] = self._state.rows[notification]
        row.changed_at = self._now
        return row

    def _owe(
        self,
        record: EventRecord,
        destination: Destination,
        key: str,
        resolves: NotificationRecord | None = None,
    ) -> None:
        self._deliveries.append(
            Delivery(
                event=record,
                resolves=resolves,
                notifier=destination.notifier,
                target=destination.target,
                lane=self._config.notifiers[destination.notifier].lane(destination.target),
                sequence=fingerprint(str(destination), key),
                created_at=self._now,
                due_at=self._now,
            )
        )

    def _open_lanes(self) -> None:
        names = {delivery.lane for delivery in self._deliveries}
        # Looked up first, because an insert would wait for a worker that has the row locked.
        names -= set(Lane.objects.filter(name__in=names).values_list("name", flat=True))
        Lane.objects.bulk_create(
            (Lane(name=name, **Destination.parse(name)._asdict()) for name in sorted(names)),
            ignore_conflicts=True,
        )
