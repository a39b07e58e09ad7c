from django.db import models
from django.db.models import Q
from django.utils import timezone

from notifier.validation.text import cut_name


class StateRecord(models.Model):
    """A value that the engine keeps between events: a streak, a cooldown, a deadline."""

    # The timer that looks at every open problem again.
    REVIEW = "review"

    # Its name, shortened if an index could not hold it. A hash would scatter a batch's writes.
    handle = models.TextField(unique=True)
    name = models.TextField()
    value = models.JSONField()
    expires_at = models.DateTimeField()
    # When a worker is to come back to it.
    due_at = models.DateTimeField(null=True)
    owner = models.TextField()
    # For a timer that raised, and was put off to be tried again: when it was first due.
    late_since = models.DateTimeField(null=True)

    class Meta:
        db_table = "notifier_memo"
        default_permissions = ()
        indexes = [
            models.Index(fields=["due_at"], condition=Q(due_at__isnull=False), name="memo_due"),
            models.Index(
                fields=["late_since"], condition=Q(late_since__isnull=False), name="memo_late"
            ),
        ]

    @staticmethod
    def handle_of(name: str) -> str:
        return cut_name(name, 200)

    @classmethod
    def review(cls, owners: list[str]) -> None:
        """Has what depends on these rules, silences or notifiers looked at now."""
        now = timezone.now()
        waiting = Q(due_at__gt=now) | (Q(due_at=None) & ~Q(name__startswith="cooldown:"))
        cls.objects.filter(waiting, owner__in=owners).update(due_at=now)

    @classmethod
    def review_problems(cls) -> None:
        """Has every open problem looked at again, from the first, a batch at a time."""
        now = timezone.now()
        value = {"asked_at": now.isoformat()}
        timer = cls(handle=cls.REVIEW, name=cls.REVIEW, value=value, expires_at=now, due_at=now)
        changing = ["value", "expires_at", "due_at", "late_since"]
        StateRecord.objects.bulk_create(
            [timer], update_conflicts=True, unique_fields=["handle"], update_fields=changing
        )
