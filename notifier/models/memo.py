from django.db import models


class MemoRecord(models.Model):
    """A value that the engine keeps between events, such as when a quiet time ends."""

    fingerprint = models.TextField(unique=True)
    name = models.TextField()
    value = models.JSONField()
    expires_at = models.DateTimeField(db_index=True)

    class Meta:
        db_table = "notifier_memo"
        default_permissions = ()
