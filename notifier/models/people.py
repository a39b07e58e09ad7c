from datetime import timedelta

from django.conf import settings
from django.db import models


class Profile(models.Model):
    """What Tocsin knows of a person beyond their login. Somebody with none has the defaults."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, primary_key=True)
    # Empty follows the browser.
    timezone = models.TextField(default="")
    # The account that sent their `/start` code. Its id is also that of their private chat.
    telegram_id = models.TextField(null=True, unique=True)
    # A hash of that code, until it is used.
    link_code = models.TextField(null=True, unique=True)
    link_code_expires_at = models.DateTimeField(null=True)
    # So that a rota's past still shows the shifts that they had.
    disabled_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()


class Tried(models.Model):
    """How the last message or test went."""

    tried_at = models.DateTimeField(null=True)
    error = models.TextField(default="")

    class Meta:
        abstract = True


class ContactRecord(Tried):
    """One rung of a person's ladder."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="contacts")
    # Its identity, so that a rename leaves the contact as it is.
    notifier = models.TextField()
    # Empty is wherever the notifier points.
    address = models.TextField(default="")
    after = models.DurationField(default=timedelta(0))
    severity = models.TextField(default="info")
    # Stands for the address in deliveries, so it must not pass to another when one is removed.
    number = models.IntegerField(default=1)

    class Meta:
        db_table = "notifier_contact"
        default_permissions = ()
        ordering = ["after", "id"]


class PushSubscription(Tried):
    """A browser that has agreed to show a person's notifications."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="browsers")
    endpoint = models.TextField()
    # Of the endpoint, which may be too long for an index.
    fingerprint = models.TextField(unique=True)
    p256dh = models.TextField()
    auth = models.TextField()
    label = models.TextField()
    created_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
        ordering = ["id"]


class SignOn(models.Model):
    """A person's account at the single sign-on provider."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="sign_ons")
    issuer = models.TextField()
    subject = models.TextField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["issuer", "subject"], name="sign_on_once")]
