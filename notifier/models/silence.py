from django.db import models
from django.utils import timezone


class SilenceRecord(models.Model):
    """Kept after it ends, since replay needs the silences of the past."""

    match = models.JSONField()
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField(db_index=True)
    # The zone that its times were entered in, and are shown in.
    timezone = models.TextField(default="UTC")
    author = models.TextField()
    comment = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        db_table = "notifier_silence"
        default_permissions = ()

    @property
    def state(self) -> str:
        now = timezone.now()
        return "ended" if self.ends_at <= now else "active" if self.starts_at <= now else "pending"
