from django.db import models


class Sender(models.Model):
    """When a source last heard from anyone, and what it last refused."""

    source = models.TextField(unique=True)
    heard_at = models.DateTimeField(null=True)
    heard_from = models.TextField(default="")
    refused_at = models.DateTimeField(null=True)
    refusal = models.TextField(default="")

    class Meta:
        default_permissions = ()
