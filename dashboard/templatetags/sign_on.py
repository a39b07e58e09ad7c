from django import template
from django.conf import settings
from django.contrib.auth.models import User

from dashboard.sign_on import users

register = template.Library()


@register.simple_tag
def sign_on_provider() -> str:
    """Its host, or nothing if single sign-on is off."""
    return settings.TOCSIN_OIDC.host if settings.TOCSIN_OIDC else ""


@register.filter
def signs_on(user: User | None) -> bool:
    return bool(user and users.is_linked(user))
