"""Queues deliveries."""

from datetime import datetime, timedelta
from typing import NamedTuple

from django.db.models import F, QuerySet

from notifier.config.compiled import Compiled
from notifier.database import bulk
from notifier.database.backend import chunks
from notifier.database.bulk import Row
from notifier.database.wake import Topic, announce
from notifier.engine.decision import GroupMessage
from notifier.engine.destinations import Destination
from notifier.engine.events import fingerprint
from notifier.engine.kinds import Catalogue
from notifier.engine.problem import Heard
from notifier.engine.severity import Severity
from notifier.engine.state import Notification
from notifier.intake import codec, edits
from notifier.models import Attempt, Delivery, Lane, Mention
from notifier.transports import smtp
from notifier.transports.message import INCIDENT, INCIDENT_NAME

# Of a delivery that is queued again and again, so that its history does not grow without end.
ATTEMPTS_KEPT = timedelta(days=1)
_NOTIFY, _ACKNOWLEDGE, _RESOLVE = Delivery.Action.values
_PENDING, _SENT, _FAILED, _CANCELLED = Delivery.State.values


class _Described(NamedTuple):
    id: int
    sequence: str
    action: str
    state: str
    rank: int
    kind: str
    key: str
    about_key: str | None
    # Of its lasting group.
    group: str | None


def sequence_of(destination_identity: str, key: str, incident: int = 1) -> str:
    """Each incident of a problem has an order, and a resolve, of its own."""
    return fingerprint(destination_identity, key, *([str(incident)] if incident > 1 else ()))


def queue_again(rows: QuerySet[Delivery], now: datetime, **more: object) -> int:
    """With a whole retry budget. `more` are further columns to set."""
    return rows.update(
        state=_PENDING,
        due_at=now,
        finished_at=None,
        spent=0,
        attempts_before_retry=F("attempts"),
        **more,
    )


def superseded(ids: list[int], kinds: Catalogue) -> set[int]:
    """Those that a later message about the same problem, to the same destination, stands in for."""
    found = set[int]()
    for some in chunks(ids):
        rows = _described(Delivery.objects.filter(id__in=some))
        later = Delivery.objects.filter(sequence__in={it.sequence for it in rows}, id__gt=min(some))
        by_sequence: dict[str, list[_Described]] = {}
        for each in reversed(_described(later)):
            by_sequence.setdefault(each.sequence, []).append(each)
        for row in rows:
            others = (each for each in by_sequence.get(row.sequence, ()) if each.id > row.id)
            if any(_stands_in(each, row, kinds) for each in others):
                found.add(row.id)
    return found


def _described(rows: QuerySet[Delivery]) -> list[_Described]:
    columns = ("id", "sequence", "action", "state", "rank", "event__kind", "event__key")
    found = rows.order_by("id").values_list(*columns, "about__key", "group__name")
    return [_Described(*row) for row in found]


def _stands_in(later: _Described, row: _Described, kinds: Catalogue) -> bool:
    if later.action != _NOTIFY:
        return later.action == _RESOLVE
    if row.group:
        return True
    # A start or a success that a route sends may share the sequence, and even the key.
    if later.key != (row.about_key or row.key) or not kinds.get(later.kind).is_problem:
        return False
    # An acknowledgement ends the tries of any message but one that takes back a resolve.
    if row.action == _NOTIFY and row.about_key and not (later.about_key or later.state == _SENT):
        return False
    return row.action != _NOTIFY or later.rank >= row.rank


class Outbox:
    def __init__(self, config: Compiled, now: datetime) -> None:
        self._config, self._now = config, now
        self._rows: list[Row] = []
        self._repeats: list[Row] = []
        self._retries: list[int] = []
        self._of_groups: list[tuple[Row, GroupMessage]] = []
        self._outdated: list[edits.Outdated] = []
        self._blank = {
            **{"action": _NOTIFY, "about_id": None, "bundle": "", "occasion": None},
            **{"held": 0, "count": 1, "state": _PENDING, "created_at": now},
            **{"ready_at": now, "attempts": 0, "attempts_before_retry": 0, "spent": 0},
            **{"detail": "", "progress": {}},
        }

    def add(
        self,
        event_id: int,
        severity: Severity,
        destination: Destination,
        key: str,
        more: Row,
        heard: Heard | None = None,
        incident: int | None = None,
        *,
        is_repeat: bool = False,
    ) -> None:
        """It belongs to the newest of the incidents that `heard` counts, unless one is given."""
        incident = incident or (heard.incidents if heard else 1)
        row = self._row(event_id, severity, destination, key, incident) | more
        if heard and (incident > 1 or heard.incident_name):
            row["progress"] = {INCIDENT: incident, INCIDENT_NAME: heard.incident_name}
        row["due_at"] = row["ready_at"]
        (self._repeats if is_repeat else self._rows).append(row)

    def add_for_group(self, event_id: int, message: GroupMessage) -> None:
        destination, listing = message.destination, message.listing
        # Two groups that share an incident must not overtake each other there.
        is_shared = self._config.engine.keeps_incidents(destination)
        key = f"group {listing.group.key}" if is_shared else listing.name
        row = self._row(event_id, message.severity, destination, key, message.incident)
        row.update(action=message.says.value, group=codec.encode(listing), due_at=self._now)
        row["occasion"] = "Reminder" if message.is_reminder else None
        row["progress"] = {INCIDENT: message.incident} if message.incident > 1 else {}
        self._of_groups.append((row, message))

    def _row(
        self, event_id: int, severity: Severity, destination: Destination, key: str, incident: int
    ) -> Row:
        return {
            **self._blank,
            "event_id": event_id,
            "rank": severity.rank,
            "notifier": destination.notifier,
            "target": destination.target,
            "lane": self._config.all_notifiers[destination.notifier].lane(destination.target),
            "sequence": sequence_of(self._config.engine.identity_of(destination), key, incident),
        }

    def retry(self, delivery_id: int) -> None:
        self._retries.append(delivery_id)

    def acknowledge(self, notification: Notification, row_id: int) -> None:
        """At each destination where its problem has opened an incident."""
        config, problem = self._config.engine, notification.problem
        about = {"action": _ACKNOWLEDGE, "about_id": row_id}
        for identity, heard in problem.heard.items():
            destination = config.destination_of(identity)
            if destination and config.keeps_incidents(destination) and not heard.is_outdated:
                event_id, key = notification.event_id, notification.key
                self.add(event_id, problem.severity, destination, key, about, heard)

    def edit(self, notification: Notification, row: Row) -> None:
        """Has its problem's first messages say how it stands now."""
        if not (editing := self._config.editing):
            return
        began_at = notification.problem.began_at or row["first_at"]
        for identity in notification.problem.heard:
            destination = self._config.engine.destination_of(identity)
            if destination and destination.notifier in editing:
                sequence = sequence_of(identity, notification.key)
                self._outdated.append(edits.Outdated(sequence, row, began_at))

    def write(self) -> None:
        self._write_deliveries()
        if self._outdated:
            edits.queue(self._outdated, self._config.kinds, self._now)

    def _write_deliveries(self) -> None:
        if self._retries:
            self._queue_again()
        if self._repeats:
            self._rows += self._without_those_queued(self._repeats)
        if not (self._rows or self._of_groups):
            return
        names = {row["lane"] for row in self._rows} | {row["lane"] for row, _ in self._of_groups}
        # Looked up first, because an insert would wait for a worker that has the row locked.
        names -= {row["name"] for row in bulk.select(Lane, ["name"], "WHERE name IN %s", names)}
        if names:
            lanes = (Lane(name=name, **Destination.parse(name)._asdict()) for name in sorted(names))
            Lane.objects.bulk_create(lanes, ignore_conflicts=True)
        bulk.insert(Delivery, self._rows)
        if self._of_groups:
            self._write_for_groups()
        announce(Topic.QUEUE)

    def _write_for_groups(self) -> None:
        reminders = [row for row, message in self._of_groups if message.is_reminder]
        needed = {row["sequence"] for row in self._without_those_queued(reminders)}
        ids, rows, mentions = bulk.new_ids(Delivery, len(self._of_groups)), [], []
        for row, message in self._of_groups:
            if not message.is_reminder or row["sequence"] in needed:
                rows.append(row | {"id": (id := next(ids))})
                mentions += [{"delivery_id": id, "event_id": each} for each in message.mentions]
        bulk.insert(Delivery, rows)
        bulk.insert(Mention, mentions)

    def _queue_again(self) -> None:
        for ids in chunks(
            sorted(set(self._retries) - superseded(self._retries, self._config.kinds))
        ):
            stopped = Delivery.objects.filter(id__in=ids, state__in=[_FAILED, _CANCELLED])
            queue_again(stopped, self._now)
            Attempt.objects.filter(delivery__in=ids, at__lt=self._now - ATTEMPTS_KEPT).delete()
        announce(Topic.QUEUE)

    def _without_those_queued(self, repeats: list[Row]) -> list[Row]:
        """A destination that is down must not come back to a pile of reminders."""
        waiting = "WHERE sequence IN %s AND state = 'pending' AND action = 'notify'"
        sequences = {it["sequence"] for it in repeats}
        rows = bulk.select(Delivery, ["sequence", "progress"], waiting, sequences)
        # A mail that waits for one full mailbox does not remind its other readers.
        queued = {row["sequence"] for row in rows if not smtp.has_reached_some(row["progress"])}
        return [row for row in repeats if row["sequence"] not in queued]
