"""Turns decisions into rows, and writes them all in a few statements."""

from collections import Counter
from datetime import datetime
from operator import attrgetter

from notifier.config.compiled import Compiled
from notifier.database import bulk
from notifier.database.bulk import Row
from notifier.database.wake import Topic, announce
from notifier.engine.decision import Decision
from notifier.engine.destinations import BELL
from notifier.engine.events import Event, fingerprint
from notifier.engine.notifications import key_followed
from notifier.engine.state import Notification
from notifier.intake.outbox import Outbox
from notifier.intake.stored_state import StoredState
from notifier.models import Delivery, EventRecord, HourlyCounter, NotificationRecord
from notifier.models.event import HASH_COLUMN
from notifier.validation.text import cut

EXCERPT_CHARS = 300
ARRIVALS_KEPT = 50
# An escalation may repeat for weeks. Its trace keeps the start, and the latest steps.
MOST_STEPS = 200
_EVENT_FIELDS = tuple(Event.__dataclass_fields__)
_values_of = attrgetter(*_EVENT_FIELDS)
_CHANGING = [
    field.attname
    for field in NotificationRecord._meta.concrete_fields
    if field.attname not in ("key", "fingerprint", "first_at")
]
_OPEN, _ACKNOWLEDGED, _RESOLVED = NotificationRecord.State.values
_EVENTS, _ROUTES, _HELD = HourlyCounter.Topic.values[:3]


class Recorder:
    def __init__(self, config: Compiled, state: StoredState, now: datetime, expected: int) -> None:
        self._config, self._state, self._now = config, state, now
        self._outbox = Outbox(config, now)
        self._events: dict[int, Row] = {}
        self._follow_ups: list[Decision] = []
        self._touched: dict[int, Row] = {}
        self._ids, self._opened = bulk.new_ids(NotificationRecord, max(1, expected)), set[int]()
        self._repeated: set[int] = set()
        self._resolved: set[str] = set()
        self._counts: Counter[tuple[str, str]] = Counter()

    def record(
        self, decision: Decision, token_id: int | None = None, idempotency_hash: str | None = None
    ) -> None:
        """Call after each run of the engine, since the next may change what this one refers to."""
        event, row = decision.event, None
        for notification, tell in decision.resolutions:
            row = self._resolve(notification)
            about = {"action": Delivery.Action.RESOLVE.value, "about_id": row["id"]}
            for destination in tell:
                self._outbox.add(event.id, event.severity, destination, notification.key, **about)
        if decision.notification:
            row = self._show(decision.notification, decision)
        self._queue(decision)
        if not decision.is_first:
            self._follow_ups.append(decision)
            return
        stored = self._events[event.id] = dict(zip(_EVENT_FIELDS, _values_of(event), strict=True))
        stored.update(
            severity=event.severity.value,
            status=event.status.value,
            received_at=self._now,
            token_id=token_id,
            revision=self._config.revision,
            notify=decision.notify,
            trace=decision.trace,
            silenced=decision.is_silenced,
            notification_id=row["id"] if row else None,
        )
        stored[HASH_COLUMN] = idempotency_hash
        self._counts[_EVENTS, stored["severity"]] += 1
        for step in decision.trace:
            if step["outcome"] == "held":
                self._counts[_HELD, step["stage"]] += 1
            elif step["stage"] == "routes" and step["subject"]:
                self._counts[_ROUTES, step["subject"]] += 1

    def write(self) -> None:
        # Changes first: a key has one latest row, so the old one must give way to the new.
        changed = (row for id, row in self._touched.items() if id not in self._opened)
        bulk.update(
            NotificationRecord, [{name: row[name] for name in _CHANGING} for row in changed]
        )
        if self._resolved:
            older = "WHERE fingerprint IN %s AND state <> 'resolved'"
            resolve = "UPDATE notifier_notification SET state = 'resolved', resolved_at = %s"
            bulk.run(f"{resolve} {older}", self._now, self._resolved)
        if repeated := self._repeated - self._opened:
            bulk.run("DELETE FROM notifier_seen WHERE notification_id IN %s", repeated)
        bulk.insert(NotificationRecord, [self._touched[id] for id in sorted(self._opened)])
        bulk.insert(EventRecord, list(self._events.values()))
        for decision in self._follow_ups:
            _extend_trace(decision)
        self._state.save_entries()
        self._outbox.write()
        HourlyCounter.add(self._counts, self._now)
        if self._touched:
            announce(Topic.BELL)

    def _queue(self, decision: Decision) -> None:
        event = decision.event
        for destination in decision.destinations:
            if destination != BELL:
                more: Row = {"held": decision.held_before.get(destination, 0)}
                if decision.notification:
                    more["count"] = decision.notification.count
                if bundle := decision.bundles.get(destination):
                    more.update(bundle=bundle.name, ready_at=bundle.due_at)
                # A success that waits for its group must not keep the next failure waiting.
                key = event.key if bundle else key_followed(self._config.engine, decision)
                self._outbox.add(event.id, event.severity, destination, key, **more)

    def _show(self, notification: Notification, decision: Decision) -> Row:
        event = decision.event
        if notification not in self._state.rows:
            self._open(notification)
        row = self._touch(notification)
        if decision.rings:
            self._repeated.add(row["id"])
        if decision.is_first:
            row["arrivals"] = [*row["arrivals"], int(self._now.timestamp())][-ARRIVALS_KEPT:]
        row.update(
            kind=event.kind,
            task=event.task,
            title=event.title,
            labels=event.labels,
            excerpt=cut(event.message, EXCERPT_CHARS),
            event_id=event.id,
            severity=notification.severity.value,
            count=notification.count,
            last_at=notification.last_at,
            occurred_at=notification.occurred_at,
            silenced=notification.silenced,
            told=sorted(map(str, notification.told)),
        )
        if not notification.acknowledged:
            row.update(state=_OPEN, acknowledged_by="", acknowledged_at=None)
        return row

    def _open(self, notification: Notification) -> None:
        key = notification.key
        for earlier in self._state.unresolved.get(key, [])[-1:]:
            self._touch(earlier)["is_latest"] = False
        row: Row = {"id": next(self._ids), "key": key, "fingerprint": fingerprint(key)}
        row |= {"is_latest": True, "first_at": self._now, "arrivals": [], "resolved_at": None}
        self._opened.add(row["id"])
        self._state.add_row(notification, row)

    def _resolve(self, notification: Notification) -> Row:
        """Also closes the rows of its key that the folding window left behind."""
        for row in map(self._touch, self._state.unresolved.pop(notification.key)):
            row.update(state=_RESOLVED, resolved_at=self._now, is_latest=False)
            self._resolved.add(row["fingerprint"])
        return self._state.rows[notification]

    def _touch(self, notification: Notification) -> Row:
        row = self._state.rows[notification]
        row["changed_at"] = self._now
        self._touched[row["id"]] = row
        return row


def _extend_trace(decision: Decision) -> None:
    rows = EventRecord.objects.filter(id=decision.event.id)
    for trace, notify in rows.select_for_update().values_list("trace", "notify"):
        notify = list(dict.fromkeys([*notify, *decision.notify]))
        if notify or decision.raised:
            trace = [step for step in trace if step["stage"] != "result"]
        trace += decision.trace
        del trace[MOST_STEPS // 2 : -MOST_STEPS // 2]
        rows.update(trace=trace, notify=notify)
