from django.conf import settings
from django.db import models


class SavedView(models.Model):
    """A person's name for a filter of the inbox."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE)
    name = models.TextField()
    query = models.TextField()

    class Meta:
        default_permissions = ()
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["user", "name"], name="view_one_name")]
