from django.conf import settings
from django.db import models


class OverrideRecord(models.Model):
    """Somebody is on call for a time in place of whoever's turn it is."""

    # Its identity.
    rota = models.TextField()
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE)
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    author = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        db_table = "notifier_override"
        default_permissions = ()


class CalendarFeed(models.Model):
    """An address from which a calendar reads shifts. Only a hash of its secret is stored."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="feeds")
    # Its identity. Empty is the person's own shifts in every rota.
    rota = models.TextField(default="")
    digest = models.TextField(unique=True)
    created_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
