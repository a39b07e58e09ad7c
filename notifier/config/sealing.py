"""Secrets at rest, encrypted with a key derived from TOCSIN_SECRET_KEY."""

import json
from base64 import urlsafe_b64encode

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.conf import settings
from django.utils.crypto import salted_hmac


def seal(secrets: dict[str, str]) -> str:
    return _cipher().encrypt(json.dumps(secrets).encode()).decode() if secrets else ""


def unseal(sealed: str) -> dict[str, str] | None:
    """None if they were sealed with another key."""
    try:
        return dict(json.loads(_cipher().decrypt(sealed))) if sealed else {}
    except InvalidToken:
        return None


def _cipher() -> MultiFernet:
    """Seals with the current key, and also opens what the previous one sealed."""
    secrets = (settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS)
    keys = (salted_hmac("tocsin.sealing", "", secret=it, algorithm="sha256") for it in secrets)
    return MultiFernet([Fernet(urlsafe_b64encode(key.digest())) for key in keys])
