"""What happened, in order, read a page at a time."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count, Max, Min

from notifier.database import bulk
from notifier.engine.events import Event
from notifier.models import EventRecord, NotificationRecord
from notifier.models.event import EVENT_FIELDS, event_of

PAGE = 500


class Past:
    def __init__(self, since: datetime, most: int | None = None) -> None:
        """With `most`, only that many of the newest."""
        self.since, self.is_cut = since, False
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
        columns, after = ("received_at", *EVENT_FIELDS), self.first_id - 1
        rest = f"WHERE id > %s AND id <= %s AND rule = '' ORDER BY id LIMIT {PAGE}"
        while page := bulk.select(EventRecord, columns, rest, after, self.last_id):
            after = page[-1]["id"]
            timed = [(row.pop("received_at"), row) for row in page]
            yield [(event_of(row), at) for at, row in timed if at >= self.since]

    def acknowledgements(self) -> list[tuple[datetime, str]]:
        """Newest first. They end escalations."""
        rows = NotificationRecord.objects.filter(changed_at__gte=self.since)
        rows = rows.filter(acknowledged_at__gte=self.since).order_by("-acknowledged_at")
        return [(at, key) for at, key in rows.values_list("acknowledged_at", "key") if at]
