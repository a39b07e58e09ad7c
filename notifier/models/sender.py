from django.db import models


class Sender(models.Model):
    """When a sender of this format was last heard from, and what of it was last amiss."""

    source = models.TextField(unique=True)
    heard_at = models.DateTimeField(null=True)
    heard_from = models.TextField(default="")
    refused_at = models.DateTimeField(null=True)
    refusal = models.TextField(default="")
    # About something that was taken all the same.
    warned_at = models.DateTimeField(null=True)
    warning = models.TextField(null=True)

    class Meta:
        default_permissions = ()
