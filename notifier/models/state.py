from django.db import models
from django.db.models import Q
from django.utils import timezone

from notifier.validation.text import cut_name


class StateRecord(models.Model):
    """A value that the engine keeps between events: a streak, a cooldown, a deadline."""

    # Its name, shortened if an index could not hold it. A hash would scatter a batch's writes.
    handle = models.TextField(unique=True)
    name = models.TextField()
    value = models.JSONField()
    expires_at = models.DateTimeField()
    # When a worker is to come back to it.
    due_at = models.DateTimeField(null=True)
    owner = models.TextField()

    class Meta:
        db_table = "notifier_memo"
        default_permissions = ()
        indexes = [
            models.Index(fields=["due_at"], condition=Q(due_at__isnull=False), name="memo_due")
        ]

    @staticmethod
    def handle_of(name: str) -> str:
        return cut_name(name, 200)

    @classmethod
    def review(cls, owners: list[str]) -> None:
        """Has the timers of these rules or silences looked at now, since those have changed."""
        now = timezone.now()
        waiting = Q(due_at__gt=now) | Q(due_at=None, name__startswith="rule:")
        cls.objects.filter(waiting, owner__in=owners).update(due_at=now)
