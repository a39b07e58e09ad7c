from typing import Any

from django.db import models
from django.db.models import Q

from notifier.engine.events import Event, Status
from notifier.engine.severity import Severity


class EventRecord(models.Model):
    """An accepted event, with what was decided about it."""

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

    # Empty for events that Tocsin raised itself.
    token = models.ForeignKey("Token", models.PROTECT, null=True, db_index=False)
    # A fingerprint of token, kind, task and idempotency key.
    once = models.TextField(null=True)

    # The revision that decided; 0 before the first.
    revision = models.BigIntegerField()
    notify = models.JSONField()
    trace = models.JSONField()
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
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["once"], condition=Q(once__isnull=False), name="event_once"
            )
        ]

    @classmethod
    def of(cls, event: Event, **rest: Any) -> "EventRecord":
        return cls(**{name: getattr(event, name) for name in Event.__dataclass_fields__}, **rest)

    def as_event(self) -> Event:
        return Event(
            kind=self.kind,
            task=self.task,
            severity=Severity(self.severity),
            status=Status(self.status),
            title=self.title,
            message=self.message,
            labels=self.labels,
            data=self.data,
            url=self.url,
            run=self.run,
            key=self.key,
            occurred_at=self.occurred_at,
            idempotency_key=self.idempotency_key,
        )
