from django.db import models


class Action(models.Model):
    """What somebody did to a problem. Its notification forgets that when it opens again."""

    class Type(models.TextChoices):
        ACKNOWLEDGE = "acknowledge"
        UNACKNOWLEDGE = "unacknowledge"
        SNOOZE = "snooze"
        RESOLVE = "resolve"
        REOPEN = "reopen"
        NOTE = "note"
        # Nobody did this one: a snooze ended, or an event opened an acknowledged problem again.
        WAKE = "wake"

    key = models.TextField()
    notification_id = models.BigIntegerField(null=True, db_index=True)
    type = models.TextField(choices=Type)
    at = models.DateTimeField(db_index=True)
    by = models.TextField()
    # A note's words, or why it woke.
    text = models.TextField(default="")
    # The end of a snooze.
    until = models.DateTimeField(null=True)
    # Who had the problem before, if anybody: what undoing this goes back to.
    before = models.JSONField(null=True)

    class Meta:
        default_permissions = ()
