from django.conf import settings
from django.db import models
from django.db.models import Q


class NotificationRecord(models.Model):
    """A row behind the bell. Its text is that of the newest event folded into it."""

    class State(models.TextChoices):
        OPEN = "open"
        ACKNOWLEDGED = "acknowledged"
        RESOLVED = "resolved"

    # The columns whose size a sender decides.
    LARGE_COLUMNS = ("key", "title", "labels", "problem")
    # As SQL, for reads that go past the ORM.
    UNRESOLVED = "is_latest AND state IN ('open', 'acknowledged')"

    key = models.TextField()
    fingerprint = models.TextField()
    # Whether this is the row of its key that a repeat or a resolve would find.
    is_latest = models.BooleanField(default=True)

    kind = models.TextField()
    task = models.TextField()
    # The highest so far.
    severity = models.TextField()
    title = models.TextField()
    excerpt = models.TextField()
    labels = models.JSONField()

    # Its newest event.
    event_id = models.BigIntegerField()
    # Its events were silenced, or not for the bell: it is in the inbox, and has not rung.
    silenced = models.BooleanField(default=False)
    count = models.BigIntegerField()
    first_at = models.DateTimeField()
    last_at = models.DateTimeField()
    occurred_at = models.DateTimeField()
    # When the newest few arrived, as Unix times, oldest first.
    arrivals = models.JSONField(default=list)
    # The engine's `Problem`, on the latest row of a key. Empty on the others.
    problem = models.JSONField()

    state = models.TextField(choices=State, default=State.OPEN)
    acknowledged_by = models.TextField(default="")
    acknowledged_at = models.DateTimeField(null=True)
    # An acknowledgement that ends by itself.
    snoozed_until = models.DateTimeField(null=True)
    resolved_at = models.DateTimeField(null=True)
    changed_at = models.DateTimeField(db_index=True)

    class Meta:
        db_table = "notifier_notification"
        default_permissions = ()
        indexes = [
            models.Index(fields=["last_at", "id"], name="notification_newest"),
            models.Index(fields=["state", "severity", "last_at", "id"], name="notification_state"),
            models.Index(fields=["fingerprint", "state"], name="notification_key"),
            models.Index(fields=["id"], condition=Q(silenced=True), name="notification_silenced"),
            models.Index(
                fields=["snoozed_until"],
                condition=Q(snoozed_until__isnull=False),
                name="notification_snoozed",
            ),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["fingerprint"], condition=Q(is_latest=True), name="notification_one_latest"
            )
        ]

    @property
    def can_be_unread(self) -> bool:
        return not self.silenced and self.state != self.State.RESOLVED


class Seen(models.Model):
    """A person has read a notification. A repeat deletes this."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, db_index=False)
    notification = models.ForeignKey(NotificationRecord, models.CASCADE, related_name="seen")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["user", "notification"], name="seen_once")]
