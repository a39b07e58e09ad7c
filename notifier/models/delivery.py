from collections.abc import Collection

from django.db import models
from django.db.models import Q

from notifier.engine.destinations import Destination


class Delivery(models.Model):
    """One message for one destination."""

    class State(models.TextChoices):
        PENDING = "pending"
        SENT = "sent"
        FAILED = "failed"
        CANCELLED = "cancelled"

    class Action(models.TextChoices):
        NOTIFY = "notify"
        ACKNOWLEDGE = "acknowledge"
        RESOLVE = "resolve"

    event = models.ForeignKey("EventRecord", models.CASCADE, related_name="deliveries")
    action = models.TextField(choices=Action, default=Action.NOTIFY)
    # The notification that it acknowledges, resolves or reopens. Retention keeps that meanwhile.
    about = models.ForeignKey(
        "NotificationRecord", models.DO_NOTHING, null=True, db_index=False, db_constraint=False
    )
    notifier = models.TextField()
    target = models.TextField()
    lane = models.TextField()
    # A fingerprint of destination and key. Deliveries that share it go one at a time, in order.
    sequence = models.TextField()
    # Those of a lane that share one are sent as one message.
    bundle = models.TextField(default="")
    # Its event's severity, for a storm to go by.
    rank = models.SmallIntegerField()
    # Which repeat of its notification it is, and how many a rate limit held back before it.
    count = models.BigIntegerField(default=1)
    held = models.BigIntegerField(default=0)
    # What a later message says of itself, such as "Unacknowledged for 10 min, step 2".
    occasion = models.TextField(null=True)
    # The engine's `Listing`, in a lasting group's message. `event` is then one of its members.
    group = models.JSONField(null=True)

    state = models.TextField(choices=State, default=State.PENDING)
    created_at = models.DateTimeField()
    # Later than `created_at` if it waits for its group.
    ready_at = models.DateTimeField()
    # Empty while an earlier delivery of its sequence is pending, and once it is finished.
    due_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    attempts = models.IntegerField(default=0)
    # How many it had when it was last queued again: the backoff starts again from there.
    attempts_before_retry = models.IntegerField(default=0)
    # Seconds of the retry budget used so far.
    spent = models.FloatField(default=0)
    # When it was first reported as failing. It is reported once, however often it is tried.
    reported_at = models.DateTimeField(null=True)
    # The provider's last answer, or why there was none.
    detail = models.TextField(default="")
    # What the transport must remember between attempts, such as who has a mail already.
    progress = models.JSONField(default=dict)

    class Meta:
        default_permissions = ()
        indexes = [
            models.Index(
                fields=["lane", "due_at", "id"],
                condition=Q(due_at__isnull=False),
                name="delivery_due",
            ),
            models.Index(
                fields=["lane", "bundle", "id"],
                condition=Q(finished_at=None),
                name="delivery_waiting",
            ),
            models.Index(fields=["sequence", "state", "id"], name="delivery_sequence"),
            models.Index(fields=["state", "id"], name="delivery_state"),
            models.Index(fields=["notifier", "id"], name="delivery_notifier"),
        ]

    @property
    def destination(self) -> Destination:
        return Destination(self.notifier, self.target)

    @staticmethod
    def telling_of(event_ids: Collection[int]) -> Q:
        """Their own deliveries, and those in which a lasting group first told of them."""
        mentions = Mention.objects.filter(event_id__in=event_ids).values_list("delivery", flat=True)
        return Q(event__in=event_ids, group__isnull=True) | Q(id__in=list(mentions))


class Mention(models.Model):
    """A lasting group's message is the first to tell its destination of an event."""

    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="mentions")
    event_id = models.BigIntegerField(db_index=True)

    class Meta:
        default_permissions = ()


class Attempt(models.Model):
    delivery = models.ForeignKey(Delivery, models.CASCADE, related_name="history")
    at = models.DateTimeField()
    seconds = models.FloatField()
    ok = models.BooleanField()
    # The HTTP status or SMTP code, if the provider answered.
    status = models.IntegerField(null=True)
    detail = models.TextField()

    class Meta:
        default_permissions = ()
        ordering = ["id"]


class MessageEdit(models.Model):
    """A problem's first message is out of date, at a provider that lets it be changed."""

    delivery = models.OneToOneField(Delivery, models.CASCADE, primary_key=True)
    notification_id = models.BigIntegerField()
    lane = models.TextField()
    # One that is asked for again while it is being sent has to be sent again.
    asked_at = models.DateTimeField()
    due_at = models.DateTimeField(db_index=True)
    attempts = models.IntegerField(default=0)

    class Meta:
        default_permissions = ()


class Lane(models.Model):
    """Deliveries that share a rate limit. One worker at a time holds it and keeps its pace."""

    name = models.TextField(unique=True)
    # Its identity, so that a rename leaves the queue as it is.
    notifier = models.TextField()
    target = models.TextField()

    holder = models.TextField(default="")
    held_until = models.DateTimeField(null=True)
    paused_until = models.DateTimeField(null=True)
    # When the latest attempts ended, as Unix times, oldest first.
    recent = models.JSONField(default=list)

    last_at = models.DateTimeField(null=True)
    last_kind = models.TextField(default="")
    # Empty if the last attempt succeeded.
    last_error = models.TextField(default="")

    class Meta:
        default_permissions = ()
