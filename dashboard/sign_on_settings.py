"""Reads the variables of single sign-on. No error repeats a value, which may be the secret."""

from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from dashboard.environment import setting, web_url

DISCOVERY_PATH = "/.well-known/openid-configuration"
_HIGHEST_FIRST = ("admin", "editor", "viewer")
_EVERYBODY = "*"
_NEEDED = (
    "TOCSIN_OIDC_ISSUER",
    "TOCSIN_OIDC_CLIENT_ID",
    "TOCSIN_OIDC_CLIENT_SECRET",
    "TOCSIN_OIDC_ROLES",
)
_OPTIONAL = ("TOCSIN_OIDC_GROUPS_CLAIM", "TOCSIN_OIDC_SCOPES")


@dataclass(frozen=True)
class SignOnSettings:
    # Without a slash at the end, so that adding one does not make strangers of everybody.
    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    groups_claim: str
    groups_by_role: dict[str, set[str]]
    # Empty if they are left to Tocsin.
    scopes: list[str]

    @property
    def host(self) -> str:
        return urlsplit(self.issuer).netloc

    def role_for(self, groups: list[str]) -> str | None:
        held = {_EVERYBODY, *groups}
        return next((role for role in _HIGHEST_FIRST if self.groups_by_role[role] & held), None)


def read() -> SignOnSettings | None:
    """Nothing if single sign-on is off."""
    given = [name for name in (*_NEEDED, *_OPTIONAL) if setting(name)]
    if not given:
        return None
    if missing := [name for name in _NEEDED if name not in given]:
        raise ImproperlyConfigured(
            f"{given[0]} is set, so single sign-on also needs {', '.join(missing)}"
        )
    return SignOnSettings(
        issuer=_issuer(),
        client_id=setting("TOCSIN_OIDC_CLIENT_ID"),
        client_secret=setting("TOCSIN_OIDC_CLIENT_SECRET"),
        groups_claim=setting("TOCSIN_OIDC_GROUPS_CLAIM", "groups"),
        groups_by_role=_groups_by_role(),
        scopes=setting("TOCSIN_OIDC_SCOPES").replace(",", " ").split(),
    )


def is_secure(url: str) -> bool:
    """Over plain HTTP, anyone on the way could read the secret and hand out signing keys."""
    parts = urlsplit(url)
    if parts.scheme == "https" or parts.hostname == "localhost":
        return True
    with suppress(ValueError):
        return ip_address(parts.hostname or "").is_loopback
    return False


def _issuer() -> str:
    issuer = web_url("TOCSIN_OIDC_ISSUER")
    if not is_secure(issuer):
        raise ImproperlyConfigured(
            "TOCSIN_OIDC_ISSUER must start with https://, unless the provider is on this machine"
        )
    if issuer.endswith(DISCOVERY_PATH):
        raise ImproperlyConfigured(f"TOCSIN_OIDC_ISSUER must be given without {DISCOVERY_PATH}")
    return issuer


def _groups_by_role() -> dict[str, set[str]]:
    found: dict[str, set[str]] = {role: set() for role in _HIGHEST_FIRST}
    entries = setting("TOCSIN_OIDC_ROLES").removesuffix(",").split(",")
    for number, entry in enumerate(entries, start=1):
        role, _, group = map(str.strip, entry.partition("="))
        if role.lower() not in found or not group:
            raise ImproperlyConfigured(
                f"TOCSIN_OIDC_ROLES, entry {number}: expected admin, editor or viewer, then = and "
                "one group, as in admin=sre,admin=ops,editor=dev,viewer=*"
            )
        found[role.lower()].add(group)
    return found
