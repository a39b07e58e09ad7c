from collections.abc import Mapping
from datetime import datetime

from django.db import connection, models
from django.db.models import Sum

from notifier.database import bulk
from notifier.database.backend import is_postgres

# Seconds from when a delivery could go to when it arrived.
LATENCY_BOUNDS = (0.1, 0.25, 1, 5, 30, 60, 300, 900)


class HourlyCounter(models.Model):
    """How often something happened in an hour, so that no page has to count a million rows."""

    class Topic(models.TextChoices):
        EVENTS = "events"  # by severity
        ROUTES = "routes"  # by name
        HELD = "held"  # by stage
        DELIVERIES = "deliveries"  # by how they ended
        LATENCY = "latency"  # by the upper bound of their bucket, and `milliseconds` in all

    # One more topic: messages that arrived, by the identity of their destination. A group is one.
    MESSAGES = "messages"

    topic = models.TextField(choices=Topic)
    hour = models.DateTimeField()
    name = models.TextField()
    # Each connection counts in rows of its own, so that none waits for another.
    slot = models.IntegerField()
    count = models.BigIntegerField()

    class Meta:
        db_table = "notifier_tally"
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["topic", "hour", "name", "slot"], name="tally_once")
        ]

    @classmethod
    def add(
        cls, counts: Mapping[tuple[str, str], int], at: datetime, slot: int | None = None
    ) -> None:
        if slot is None:
            slot = connection.connection.info.backend_pid if is_postgres() else 0
        hour = at.replace(minute=0, second=0, microsecond=0)
        rows = [
            {"topic": str(topic), "hour": hour, "name": name, "slot": slot, "count": count}
            for (topic, name), count in counts.items()
        ]
        adding = "DO UPDATE SET count = notifier_tally.count + excluded.count"
        bulk.insert(cls, rows, f"ON CONFLICT (topic, hour, name, slot) {adding}")

    @classmethod
    def totals(cls, topic: str, **filters: object) -> dict[str, int]:
        rows = cls.objects.filter(topic=topic, **filters)
        return {name: int(total) for name, total in rows.values_list("name").annotate(Sum("count"))}
