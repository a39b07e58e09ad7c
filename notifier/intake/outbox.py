"""Queues deliveries."""

from datetime import datetime, timedelta

from django.db.models import F

from notifier.config.compiled import Compiled
from notifier.database import bulk
from notifier.database.backend import chunks
from notifier.database.bulk import Row
from notifier.database.wake import Topic, announce
from notifier.engine.destinations import Destination
from notifier.engine.events import fingerprint
from notifier.engine.problem import Heard
from notifier.engine.severity import Severity
from notifier.models import Attempt, Delivery, Lane
from notifier.transports.message import INCIDENT, INCIDENT_NAME

# Of a delivery that is queued again and again, so that its history does not grow without end.
ATTEMPTS_KEPT = timedelta(days=1)
_NOTIFY, _, _RESOLVE = Delivery.Action.values
_PENDING, _, _FAILED, _CANCELLED = Delivery.State.values


def sequence_of(destination_identity: str, key: str, incident: int = 1) -> str:
    """Each incident of a problem has an order, and a resolve, of its own."""
    return fingerprint(destination_identity, key, *([str(incident)] if incident > 1 else ()))


def superseded(ids: list[int]) -> set[int]:
    """Those that a later message about the same key, to the same destination, stands in for."""
    found = set()
    for some in chunks(ids):
        columns = ("id", "sequence", "event__key", "about__key")
        rows = list(Delivery.objects.filter(id__in=some).values_list(*columns))
        later = Delivery.objects.filter(sequence__in={row[1] for row in rows}, id__gt=min(some))
        last: dict[tuple[str, str], int] = {}
        for id, sequence, action, key in later.order_by("id").values_list(
            "id", "sequence", "action", "event__key"
        ):
            # A success that a route sends shares the sequence, and has another key.
            if action in (_NOTIFY, _RESOLVE):
                last[sequence, key if action == _NOTIFY else ""] = id
        for id, sequence, key, about in rows:
            if max(last.get((sequence, about or key), 0), last.get((sequence, ""), 0)) > id:
                found.add(id)
    return found


class Outbox:
    def __init__(self, config: Compiled, now: datetime) -> None:
        self._config, self._now = config, now
        self._rows: list[Row] = []
        self._reminders: list[Row] = []
        self._retries: list[int] = []
        self._blank = {
            **{"action": _NOTIFY, "about_id": None, "bundle": ""},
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
        is_reminder: bool = False,
    ) -> None:
        """It belongs to the newest of the incidents that `heard` counts, unless one is given."""
        incident = incident or (heard.incidents if heard else 1)
        row = {
            **self._blank,
            "event_id": event_id,
            "rank": severity.rank,
            "notifier": destination.notifier,
            "target": destination.target,
            "lane": self._config.notifiers[destination.notifier].lane(destination.target),
            "sequence": sequence_of(self._config.engine.identity_of(destination), key, incident),
            **more,
        }
        if heard and (incident > 1 or heard.incident_name):
            row["progress"] = {INCIDENT: incident, INCIDENT_NAME: heard.incident_name}
        row["due_at"] = row["ready_at"]
        (self._reminders if is_reminder else self._rows).append(row)

    def retry(self, delivery_id: int) -> None:
        self._retries.append(delivery_id)

    def write(self) -> None:
        if self._retries:
            self._queue_again()
        if self._reminders:
            self._rows += self._without_those_queued(self._reminders)
        if not self._rows:
            return
        names = {row["lane"] for row in self._rows}
        # Looked up first, because an insert would wait for a worker that has the row locked.
        names -= {row["name"] for row in bulk.select(Lane, ["name"], "WHERE name IN %s", names)}
        if names:
            lanes = (Lane(name=name, **Destination.parse(name)._asdict()) for name in sorted(names))
            Lane.objects.bulk_create(lanes, ignore_conflicts=True)
        bulk.insert(Delivery, self._rows)
        announce(Topic.QUEUE)

    def _queue_again(self) -> None:
        for ids in chunks(sorted(set(self._retries) - superseded(self._retries))):
            Delivery.objects.filter(id__in=ids, state__in=[_FAILED, _CANCELLED]).update(
                state=_PENDING,
                due_at=self._now,
                finished_at=None,
                spent=0,
                attempts_before_retry=F("attempts"),
            )
            Attempt.objects.filter(delivery__in=ids, at__lt=self._now - ATTEMPTS_KEPT).delete()
        announce(Topic.QUEUE)

    def _without_those_queued(self, reminders: list[Row]) -> list[Row]:
        """A destination that is down must not come back to a pile of them."""
        waiting = "WHERE sequence IN %s AND state = 'pending' AND action = 'notify'"
        rows = bulk.select(Delivery, ["sequence"], waiting, {it["sequence"] for it in reminders})
        queued = {row["sequence"] for row in rows}
        return [row for row in reminders if row["sequence"] not in queued]
