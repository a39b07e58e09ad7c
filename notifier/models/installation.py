from datetime import datetime, timedelta

from django.conf import settings
from django.db import models
from django.utils import timezone

from notifier.database import bulk
from notifier.engine.times import SKEW


class InstallationSetting(models.Model):
    """Something that one process knows and the others need."""

    LISTENING_ADDRESS = "listening address"
    # Changes whenever a silence does.
    SILENCES = "silences"
    # Changes whenever other files come to hold an item, which makes no revision.
    SOURCES = "sources"
    # Changes whenever a person, a contact or an override does.
    PEOPLE = "people"
    # The key that signs Web Push messages, encrypted like a notifier's secrets.
    PUSH_KEY = "push key"
    # When a worker last looked at the clock, and when `TOCSIN_HEARTBEAT_URL` was last fetched.
    CLOCK = "clock"
    HEARTBEAT = "heartbeat"
    # A fingerprint of the secret key that `serve` last started with, or was rotated to.
    KEY = "key"

    name = models.TextField(unique=True)
    value = models.TextField()

    class Meta:
        db_table = "notifier_fact"
        default_permissions = ()

    @classmethod
    def read(cls, name: str) -> str:
        rows = bulk.run("SELECT value FROM notifier_fact WHERE name = %s", name)
        return str(rows[0][0]) if rows else ""

    @classmethod
    def write(cls, name: str, value: str) -> None:
        bulk.upsert(cls, [{"name": name, "value": value}], "name", ["value"])

    @classmethod
    def base_url(cls) -> str:
        """Where people reach Tocsin, with no slash at the end. Empty before the first `serve`."""
        return settings.TOCSIN_BASE_URL or cls.read(cls.LISTENING_ADDRESS)


class WorkerBeat(models.Model):
    """A running worker's sign of life."""

    EVERY = timedelta(seconds=3)
    DEAD_AFTER = timedelta(seconds=12)

    name = models.TextField(unique=True)
    at = models.DateTimeField()

    class Meta:
        default_permissions = ()

    @classmethod
    def beat(cls, name: str, now: datetime) -> None:
        renew = "UPDATE notifier_workerbeat SET at = %s WHERE name = %s RETURNING id"
        if not bulk.run(renew, now, name):
            bulk.run("DELETE FROM notifier_workerbeat WHERE at < %s", now - timedelta(hours=1))
            bulk.insert(cls, [{"name": name, "at": now}])

    @classmethod
    def alive(cls) -> int:
        now = timezone.now()
        return cls.objects.filter(at__gt=now - cls.DEAD_AFTER, at__lt=now + SKEW).count()


class UptimeRecord(models.Model):
    """A stretch of time in which some `serve` took events."""

    since = models.DateTimeField()
    seen_at = models.DateTimeField()

    class Meta:
        db_table = "notifier_uptime"
        default_permissions = ()
