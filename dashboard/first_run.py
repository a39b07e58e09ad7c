"""The link that creates the first admin. It is good only while there is no user at all."""

from django.contrib.auth.models import User
from django.utils.crypto import constant_time_compare, salted_hmac


def is_due() -> bool:
    return not User.objects.exists()


def path() -> str:
    return f"/accounts/setup/?token={_token()}"


def accepts(token: str) -> bool:
    return constant_time_compare(token, _token()) and is_due()


def _token() -> str:
    return salted_hmac("tocsin.first-run", "", algorithm="sha256").hexdigest()[:32]
