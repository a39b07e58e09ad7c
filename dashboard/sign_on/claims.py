"""Reads a person out of what the provider says of them."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.core.validators import validate_email

Claims = dict[str, Any]

# Django takes 150, which leaves room for a number.
_NAME_LENGTH = 140
_EMAIL_LENGTH = 254


@dataclass(frozen=True)
class Identity:
    subject: str
    # A valid user name, which may be taken.
    name: str
    email: str
    # None if there was no such claim at all.
    groups: list[str] | None


def identity_in(token: Claims, user_info: Claims, groups_claim: str) -> Identity:
    claims = token | user_info
    groups = groups_in(token, groups_claim)
    if groups is None:
        groups = groups_in(user_info, groups_claim)
    return Identity(token["sub"], _name(claims), _email(claims), groups)


def groups_in(claims: Claims, name: str) -> list[str] | None:
    value = _look_up(claims, name)
    if isinstance(value, list):
        return [each for each in value if isinstance(each, str)]
    return [value] if isinstance(value, str) else None


def _look_up(claims: Claims, name: str) -> object:
    """A dot leads into an object, but may also be part of a key, as in a URL."""
    if name in claims:
        return claims[name]
    for key, inner in claims.items():
        if isinstance(inner, dict) and name.startswith(f"{key}."):
            found = _look_up(inner, name.removeprefix(f"{key}."))
            if found is not None:
                return found
    return None


def _name(claims: Claims) -> str:
    local_part = _text(claims, "email").partition("@")[0]
    wishes = (_text(claims, "preferred_username"), local_part, _text(claims, "sub"))
    return next(filter(None, map(_as_user_name, wishes)), "user")


def _as_user_name(text: str) -> str:
    text = User.normalize_username(text)
    # A user name cannot hold a combining mark, and without its marks it is another word.
    if any(unicodedata.category(each).startswith("M") for each in text):
        return ""
    name = re.sub(r"[^\w.@+-]+", "-", text)
    # A name such as `..` could not stand in a URL.
    return name[:_NAME_LENGTH].strip(".-")


def _email(claims: Claims) -> str:
    address = _text(claims, "email")
    # Some providers write the flag as text.
    is_verified_or_unstated = claims.get("email_verified") in (None, True, "true")
    try:
        validate_email(address)
    except ValidationError:
        return ""
    is_storable = address.isprintable() and len(address) <= _EMAIL_LENGTH
    return address if is_verified_or_unstated and is_storable else ""


def _text(claims: Claims, name: str) -> str:
    value = claims.get(name)
    return value.strip() if isinstance(value, str) else ""
