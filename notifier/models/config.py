from django.db import models
from django.db.models import Q


class Revision(models.Model):
    """One change to the configuration."""

    at = models.DateTimeField()
    author = models.TextField()
    note = models.TextField()

    class Meta:
        default_permissions = ()
        permissions = [
            ("edit_routing", "Can edit routes and send tests"),
            ("administer", "Can edit notifiers, settings and tokens"),
        ]


class Entry(models.Model):
    """One version of a notifier, route or setting.

    An edit ends a row and adds another, so any past revision can be read back whole.
    """

    section = models.TextField()
    name = models.TextField()
    # Safe to show anywhere: each secret is a mask here, and encrypted in `sealed`.
    body = models.JSONField()
    sealed = models.TextField(default="")
    # The file that it was imported from, if any.
    source = models.TextField(default="")
    # Further files that hold it. These two change in place, since that changes no behaviour.
    other_sources = models.JSONField(default=list)
    # What its queue and state are kept under, if a rename has made that differ from its name.
    identity = models.TextField(default="")
    added = models.ForeignKey(Revision, models.PROTECT, related_name="added")
    removed = models.ForeignKey(Revision, models.PROTECT, related_name="removed", null=True)

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                fields=["section", "name"], condition=Q(removed=None), name="entry_one_current"
            )
        ]
