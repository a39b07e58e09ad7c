from django.db import models
from django.db.models import Q


class MemberRecord(models.Model):
    """A problem's place in one of the engine's sets, which are too large to be state entries."""

    # A fingerprint of the set and the key.
    handle = models.TextField(unique=True)
    # The set: a lasting group, the causes that an inhibit rule looks for, or the symptoms of one.
    name = models.TextField()
    key = models.TextField()
    # The engine's `Ended`, for one whose resolve its group has yet to tell of.
    ended = models.JSONField(null=True)
    # The two events that are named there, for retention to keep.
    event_id = models.BigIntegerField(null=True)
    resolve_id = models.BigIntegerField(null=True)

    class Meta:
        db_table = "notifier_member"
        default_permissions = ()
        indexes = [
            models.Index(fields=["name", "id"], name="member_name"),
            models.Index(
                fields=["resolve_id"], condition=Q(resolve_id__isnull=False), name="member_ended"
            ),
        ]
