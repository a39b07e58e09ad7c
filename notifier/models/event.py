from collections.abc import Mapping
from typing import Any

from django.db import models
from django.db.models import Q

from notifier.database import bulk
from notifier.engine.events import EVENT_FIELDS, Event, Status
from notifier.engine.severity import Severity

# The column of `idempotency_hash`, for plain SQL.
HASH_COLUMN = "once"
_SEVERITIES, _STATUSES = {it.value: it for it in Severity}, {it.value: it for it in Status}


class EventRecord(models.Model):
    """An accepted event, with what was decided about it."""

    # The columns whose size a sender decides.
    LARGE_COLUMNS = ("title", "message", "labels", "data", "url", "key")

    received_at = models.DateTimeField()
    occurred_at = models.DateTimeField()
    kind = models.TextField()
    task = models.TextField()
    severity = models.TextField()
    status = models.TextField()
    title = models.TextField()
    message = models.TextField()
    labels = models.JSONField()
    data = models.JSONField()
    url = models.TextField()
    run = models.TextField()
    key = models.TextField()
    idempotency_key = models.TextField()
    # For an alert: the rule that raised it, and the event that made it do so.
    rule = models.TextField()
    cause = models.BigIntegerField(null=True)
    # As `Event` has them. Empty on events of data format 1.
    is_standing = models.BooleanField(null=True)
    has_own_severity = models.BooleanField(null=True)

    # Empty for events that Tocsin raised itself.
    token = models.ForeignKey("Token", models.PROTECT, null=True, db_index=False)
    # A fingerprint of token, kind, task and idempotency key.
    idempotency_hash = models.TextField(null=True, db_column=HASH_COLUMN)

    # The revision that decided; 0 before the first.
    revision = models.BigIntegerField()
    notify = models.JSONField()
    trace = models.JSONField()
    silenced = models.BooleanField()
    notification = models.ForeignKey(
        "NotificationRecord", models.SET_NULL, null=True, related_name="events"
    )

    class Meta:
        db_table = "notifier_event"
        default_permissions = ()
        indexes = [
            models.Index(fields=["received_at"], name="event_received"),
            models.Index(fields=["kind", "id"], name="event_kind"),
            models.Index(fields=["task", "id"], name="event_task"),
            models.Index(fields=["cause"], condition=Q(cause__isnull=False), name="event_cause"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["idempotency_hash"],
                condition=Q(idempotency_hash__isnull=False),
                name="event_once",
            )
        ]

    @classmethod
    def load(cls, id: int) -> Event | None:
        return next(map(event_of, bulk.select(cls, EVENT_FIELDS, "WHERE id = %s", id)), None)

    def as_event(self) -> Event:
        return event_of({name: getattr(self, name) for name in EVENT_FIELDS})


def event_of(row: Mapping[str, Any]) -> Event:
    event = Event(**row)
    event.severity, event.status = _SEVERITIES[row["severity"]], _STATUSES[row["status"]]
    return event
