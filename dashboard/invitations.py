"""Links by which people choose their own password."""

from django.contrib.auth.models import User
from django.contrib.auth.tokens import default_token_generator
from django.urls import reverse

from notifier.database.wake import Topic, announce


def issue(user: User) -> str:
    """The link's path. The person's password, their logins and any earlier link stop working."""
    user.set_unusable_password()
    user.save()
    announce(Topic.BELL)  # So that their sockets close now.
    return f"{reverse('welcome')}?token={user.id}.{default_token_generator.make_token(user)}"


def invited(token: str) -> User | None:
    """Choosing a password changes what the token is signed over, so it works once."""
    id, _, signed = token.partition(".")
    if not (id.isascii() and id.isdigit() and len(id) < 10):
        return None
    user = User.objects.filter(id=id, is_active=True).first()
    return user if default_token_generator.check_token(user, signed) else None
