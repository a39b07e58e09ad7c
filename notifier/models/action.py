from django.db import models


class Action(models.Model):
    """What somebody did to a problem. Its notification forgets that when it opens again."""

    class Type(models.TextChoices):
        ACKNOWLEDGE = "acknowledge"

    key = models.TextField()
    type = models.TextField(choices=Type)
    at = models.DateTimeField(db_index=True)
    by = models.TextField()

    class Meta:
        default_permissions = ()
