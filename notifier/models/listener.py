from django.db import models


class Listener(models.Model):
    """The one connection on which taps come in for a Slack app or a Telegram bot."""

    # A keyed hash of its token.
    name = models.TextField(unique=True)
    holder = models.TextField(default="")
    held_until = models.DateTimeField(null=True)
    # Empty while it is connected.
    error = models.TextField(default="")
    failing_since = models.DateTimeField(null=True)
    # A Telegram bot's user name, for the link that sends it a `/start` code.
    bot = models.TextField(default="")

    class Meta:
        default_permissions = ()


class Emergency(models.Model):
    """A Pushover message that rings until it is acknowledged, there or here."""

    receipt = models.TextField(unique=True)
    # The identity of the notifier that sent it.
    notifier = models.TextField()
    # What it is about, as a button would say it.
    button = models.TextField()
    # Empty if it went to the notifier's own key, which several people may share.
    person = models.TextField(default="")
    # Which of their contacts, since each of their phones rings by itself.
    target = models.TextField(default="")
    # A later one about the same problem rings in its place.
    is_replaced = models.BooleanField(default=False)
    expires_at = models.DateTimeField()
    due_at = models.DateTimeField(db_index=True)

    class Meta:
        default_permissions = ()
