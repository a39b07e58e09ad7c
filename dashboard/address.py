"""Makes a request look as it did at TOCSIN_BASE_URL, whatever a proxy did to it on the way."""

from ipaddress import ip_address
from urllib.parse import urlsplit

from django.conf import settings
from django.http.request import split_domain_port

from dashboard.asgi_types import Scope, header
from dashboard.environment import origin


def as_public(scope: Scope) -> Scope:
    """`path` then starts with the sub-path, which is also `root_path`."""
    if not settings.TOCSIN_BASE_URL:
        return scope | {"root_path": ""}
    public = urlsplit(settings.TOCSIN_BASE_URL)
    prefix, path = public.path, scope["path"]
    if not (path == prefix or path.startswith(f"{prefix}/")):
        path = prefix + path
    scope = scope | {"root_path": prefix, "path": f"{path}/" if path == prefix else path}
    if public.scheme == "https":
        scope["scheme"] = "https" if scope["type"] == "http" else "wss"
    if split_domain_port(header(scope, b"host"))[0] not in settings.ALLOWED_HOSTS:
        others = [pair for pair in scope["headers"] if pair[0] != b"host"]
        scope["headers"] = [*others, (b"host", public.netloc.encode("idna"))]
    # Login throttling counts by address. Only a trusted proxy is believed about it.
    forwarded = header(scope, b"x-forwarded-for").rpartition(",")[2].strip()
    if forwarded and scope.get("client") and _is_trusted(scope["client"][0]):
        scope["client"] = [forwarded, 0] if _is_address(forwarded) else scope["client"]
    return scope


def without_sub_path(path: str) -> str:
    prefix = settings.FORCE_SCRIPT_NAME
    return path.removeprefix(prefix) if prefix and path.startswith(f"{prefix}/") else path


def is_own_origin(scope: Scope) -> bool:
    """Whether the page that opens a socket is one of ours: cookies alone do not show that."""
    given = header(scope, b"origin")
    if not given.startswith(("http://", "https://")):
        return False
    try:
        own = {origin(f"{given.partition(':')[0]}://{header(scope, b'host')}")}
        return origin(given) in own | set(settings.CSRF_TRUSTED_ORIGINS)
    except ValueError:
        return False


def _is_trusted(peer: str) -> bool:
    plain = peer.removeprefix("::ffff:")
    trusted = settings.TOCSIN_TRUSTED_PROXIES
    return _is_address(plain) and any(ip_address(plain) in network for network in trusted)


def _is_address(text: str) -> bool:
    try:
        ip_address(text)
    except ValueError:
        return False
    return "%" not in text
