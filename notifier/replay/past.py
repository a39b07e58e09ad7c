"""What happened, in order, read a page at a time."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from django.db.models import Count, Max, Min

from notifier.config import store
from notifier.database import bulk, sizes
from notifier.database.bulk import Row
from notifier.engine.events import EVENT_FIELDS, Event
from notifier.engine.kinds import BUILT_IN, Catalogue
from notifier.models import Action, EventRecord, NotificationRecord
from notifier.models.event import event_of

PAGE = 500
_REPLAYED = (
    Action.Type.ACKNOWLEDGE,
    Action.Type.UNACKNOWLEDGE,
    Action.Type.SNOOZE,
    Action.Type.REOPEN,
)


class PastAction(NamedTuple):
    at: datetime
    key: str
    type: str
    by: str
    until: datetime | None


class Past:
    def __init__(self, since: datetime, most: int | None = None) -> None:
        """With `most`, only that many of the newest."""
        self.since, self.is_cut = since, False
        self._kinds: dict[int, Catalogue] = {}
        self._latest = since
        recent = EventRecord.objects.filter(received_at__gte=since)
        span = recent.aggregate(first=Min("id"), last=Max("id"), count=Count("id"))
        self.first_id, self.last_id, self.count = (
            span["first"] or 1,
            span["last"] or 0,
            span["count"],
        )
        if most and self.count > most:
            newest = EventRecord.objects.filter(id__lte=self.last_id).order_by("-id")
            self.first_id, self.since = newest.values_list("id", "received_at")[most - 1]
            self.count, self.is_cut = most, True

    def pages(self) -> Iterator[list[tuple[Event, datetime]]]:
        """Without the alerts, which the rules will raise again."""
        columns, after = ("received_at", "revision", *EVENT_FIELDS), self.first_id - 1
        following = f"""
            SELECT id FROM notifier_event
            WHERE id > %s AND id <= %s AND rule = '' ORDER BY id LIMIT {PAGE}
        """
        while ids := bulk.ids(following, after, self.last_id):
            after = ids[-1]
            for piece in sizes.pieces(EventRecord, ids, EventRecord.LARGE_COLUMNS):
                page = bulk.select(EventRecord, columns, "WHERE id IN %s ORDER BY id", piece)
                timed = [(row.pop("received_at"), row) for row in page]
                yield [(self._event(row), at) for at, row in timed if at >= self.since]

    def _event(self, row: Row) -> Event:
        """It counts as having its own severity unless a draft's kind could give it another."""
        revision, event = row.pop("revision"), event_of(row)
        # Nothing has overtaken one that occurred after all before it, so its date need not count.
        event.is_dated = event.occurred_at < self._latest
        self._latest = max(self._latest, event.occurred_at)
        if event.kind in BUILT_IN:
            event.has_own_severity = True
        elif not event.has_own_severity:
            # Data format 1 did not note it, so one that differs from its kind's was the sender's.
            if revision not in self._kinds:
                self._kinds[revision] = store.as_of(revision).kinds
            event.has_own_severity = (
                event.severity != self._kinds[revision].get(event.kind).severity
            )
        return event

    def actions(self) -> list[PastAction]:
        """Newest first. A resolve by hand is not among them, since it is an event."""
        actions = Action.objects.filter(at__gte=self.since, type__in=_REPLAYED).order_by("at", "id")
        found = [PastAction(*it) for it in actions.values_list(*PastAction._fields)]
        known = {(each.at, each.key) for each in found}
        # Acknowledgements of data format 1 are known only from their rows.
        rows = NotificationRecord.objects.filter(
            changed_at__gte=self.since, acknowledged_at__gte=self.since
        )
        for at, key, by in rows.values_list("acknowledged_at", "key", "acknowledged_by"):
            if at and (at, key) not in known:
                found.append(PastAction(at, key, Action.Type.ACKNOWLEDGE, by, None))
        return sorted(found, key=lambda each: each.at)[::-1]
