"""Turns decisions into rows, and writes them all in a few statements."""

from collections import Counter
from datetime import datetime
from operator import attrgetter

from notifier.config.compiled import Compiled
from notifier.database import bulk
from notifier.database.bulk import Row
from notifier.database.wake import Topic, announce
from notifier.engine.decision import Decision, Resolution
from notifier.engine.destinations import BELL
from notifier.engine.events import EVENT_FIELDS, fingerprint
from notifier.engine.notifications import key_followed
from notifier.engine.state import Notification
from notifier.intake import codec, occasions
from notifier.intake.outbox import Outbox
from notifier.intake.stored_state import StoredState
from notifier.intake.traces import FollowUps
from notifier.models import Action, Delivery, EventRecord, HourlyCounter, NotificationRecord
from notifier.models.event import HASH_COLUMN
from notifier.validation.text import cut

EXCERPT_CHARS = 300
ARRIVALS_KEPT = 50
_values_of = attrgetter(*EVENT_FIELDS)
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
        self._outbox, self._follow_ups = Outbox(config, now), FollowUps()
        self._events: dict[int, Row] = {}
        self._touched: dict[Notification, Row] = {}
        self._ids, self._opened = bulk.new_ids(NotificationRecord, max(1, expected)), set[int]()
        self._repeated: set[int] = set()
        self._resolved: set[str] = set()
        self._woken: list[Action] = []
        self._counts: Counter[tuple[str, str]] = Counter()

    def record(
        self,
        decision: Decision,
        token_id: int | None = None,
        idempotency_hash: str | None = None,
        *,
        is_stored: bool = False,
    ) -> None:
        """Call after each run of the engine, since the next may change what this one refers to."""
        event, row = decision.event, None
        for resolution in decision.resolutions:
            row = self._resolve(resolution, decision)
        if decision.notification:
            row = self._show(decision.notification, decision)
        self._queue(decision)
        if decision.closing:
            self._resolve(decision.closing, decision)
        if is_stored or not decision.is_first:
            is_linked = row and (decision.is_first or row["id"] in self._opened)
            self._follow_ups.add(decision, row["id"] if row and is_linked else None)
            return
        stored = self._events[event.id] = dict(zip(EVENT_FIELDS, _values_of(event), strict=True))
        stored.update(
            severity=str(event.severity),
            status=str(event.status),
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
            elif step["stage"] == "routes" and step["outcome"] == "matched":
                self._counts[_ROUTES, step["subject"]] += 1

    def change(self, notification: Notification, **columns: object) -> None:
        """What a person has made of its row. Call before recording what the engine made of that."""
        row = self._touch(notification)
        is_taken = row["state"] == _OPEN and columns.get("state") == _ACKNOWLEDGED
        row.update(columns)
        if is_taken:
            self._outbox.acknowledge(notification, row["id"])
        self._outbox.edit(notification, row)

    def write(self) -> None:
        changed, opened = [], []
        for notification, row in self._touched.items():
            row["problem"] = codec.encode(notification.problem) if row["is_latest"] else {}
            if row["id"] in self._opened:
                opened.append(row)
            else:
                changed.append({name: row[name] for name in _CHANGING})
        # Changes first: a key has one latest row, so the old one must give way to the new.
        bulk.update(NotificationRecord, changed)
        if self._resolved:
            older = "WHERE fingerprint IN %s AND state <> 'resolved'"
            # What is resolved counts as neither read nor unread.
            left_behind = f"SELECT id FROM notifier_notification {older}"
            unseen = f"WHERE notification_id IN %s OR notification_id IN ({left_behind})"
            closed = [row["id"] for row in self._touched.values() if row["state"] == _RESOLVED]
            bulk.run(f"DELETE FROM notifier_seen {unseen}", closed, self._resolved)
            resolve = "UPDATE notifier_notification SET state = 'resolved', resolved_at = %s"
            bulk.run(f"{resolve} {older}", self._now, self._resolved)
        if repeated := self._repeated - self._opened:
            bulk.run("DELETE FROM notifier_seen WHERE notification_id IN %s", repeated)
        bulk.insert(NotificationRecord, opened)
        bulk.insert(EventRecord, list(self._events.values()))
        if self._woken:
            Action.objects.bulk_create(self._woken)
        self._follow_ups.write()
        self._state.save_entries()
        self._outbox.write()
        HourlyCounter.add(self._counts, self._now)
        if self._touched:
            announce(Topic.BELL)

    def _queue(self, decision: Decision) -> None:
        event, notification, config = decision.event, decision.notification, self._config.engine
        for delivery_id in decision.retries:
            self._outbox.retry(delivery_id)
        if decision.group_message:
            self._outbox.add_for_group(event.id, decision.group_message)
        for destination in decision.destinations:
            if destination == BELL or config.is_people(destination):
                continue
            more: Row = {"held": decision.held_before.get(destination, 0)}
            heard, label, severity = None, decision.later.get(destination), event.severity
            if notification:
                more["count"] = notification.count
                heard = notification.problem.heard.get(config.identity_of(destination))
                severity = severity if label is None else notification.problem.severity
                if label is not None or notification.acknowledged:
                    standing = self._standing(notification)
                    occasion = occasions.of_message(decision, destination, standing, self._now)
                    more["occasion"] = occasion or None
                if destination in decision.corrections:
                    more["about_id"] = self._state.rows[notification]["id"]
            if bundle := decision.bundles.get(destination):
                more.update(bundle=bundle.name, ready_at=bundle.due_at)
            # A success that waits for its group must not keep the next failure waiting.
            key = event.key if bundle else key_followed(config, decision)
            self._outbox.add(
                event.id,
                severity,
                destination,
                key,
                more,
                heard,
                is_repeat=destination in decision.repeats,
            )

    def _show(self, notification: Notification, decision: Decision) -> Row:
        event, row = decision.event, self._state.rows.get(notification)
        has_new_event = decision.is_first or row is None
        if row is None:
            row = self._open(notification)
        elif row["state"] == _ACKNOWLEDGED and not notification.acknowledged:
            is_over = decision.has_woken and row["severity"] == notification.severity
            why = "its snooze is over" if is_over else "it has become worse"
            self._note_waking(row, why)
            self._outbox.edit(notification, row)
        elif not (has_new_event or decision.rings or self._has_changed(notification, row)):
            return row
        self._touch(notification)
        if decision.rings:
            self._repeated.add(row["id"])
        row.update(last_at=notification.last_at, silenced=notification.silenced)
        snooze = notification.problem.snooze
        row["snoozed_until"] = snooze.until if snooze else None
        if not notification.acknowledged:
            row.update(state=_OPEN, acknowledged_by="", acknowledged_at=None)
        if not has_new_event:
            return row
        row.update(
            arrivals=[*row["arrivals"], int(self._now.timestamp())][-ARRIVALS_KEPT:],
            kind=event.kind,
            task=event.task,
            title=event.title,
            labels=event.labels,
            excerpt=cut(event.message, EXCERPT_CHARS),
            event_id=event.id,
            severity=str(notification.severity),
            count=notification.count,
            occurred_at=notification.occurred_at,
        )
        return row

    def _note_waking(self, row: Row, why: str) -> None:
        self._woken.append(
            Action(
                key=row["key"],
                notification_id=row["id"],
                type=Action.Type.WAKE,
                at=self._now,
                text=why,
            )
        )

    def _standing(self, notification: Notification) -> occasions.Standing:
        row = self._state.rows[notification]
        began_at = notification.problem.began_at or row["first_at"]
        return occasions.Standing(began_at, row["acknowledged_by"])

    def _has_changed(self, notification: Notification, row: Row) -> bool:
        return bool(codec.encode(notification.problem) != row["problem"])

    def _open(self, notification: Notification) -> Row:
        key = notification.key
        row: Row = {"id": next(self._ids), "key": key, "fingerprint": fingerprint(key)}
        row |= {"is_latest": True, "first_at": self._now, "arrivals": [], "resolved_at": None}
        for earlier in self._state.unresolved.get(key, [])[-1:]:
            replaced = self._touch(earlier)
            replaced.update(is_latest=False, snoozed_until=None)
            notification.problem.began_at = self._standing(earlier).began_at
            if replaced["state"] == _ACKNOWLEDGED:
                self._note_waking(row, "it has happened again")
                self._outbox.edit(earlier, replaced)
        self._opened.add(row["id"])
        self._state.add_row(notification, row)
        return row

    def _resolve(self, resolution: Resolution, decision: Decision) -> Row:
        """Also closes the rows of its key that the folding window left behind."""
        (notification, tell), event = resolution, decision.event
        for row in map(self._touch, self._state.unresolved.pop(notification.key)):
            row.update(state=_RESOLVED, resolved_at=self._now, is_latest=False, snoozed_until=None)
            self._resolved.add(row["fingerprint"])
        row = self._state.rows[notification]
        about = {"action": Delivery.Action.RESOLVE.value, "about_id": row["id"]}
        if tell:
            standing = self._standing(notification)
            about["occasion"] = occasions.of_resolve(event.resolved_by, standing, self._now)
        self._outbox.edit(notification, row)
        for destination in tell:
            heard = notification.problem.heard[self._config.engine.identity_of(destination)]
            for incident in range(1, heard.incidents + 1):
                self._outbox.add(
                    event.id, event.severity, destination, notification.key, about, heard, incident
                )
        return row

    def _touch(self, notification: Notification) -> Row:
        row = self._touched[notification] = self._state.rows[notification]
        row["changed_at"] = self._now
        return row
