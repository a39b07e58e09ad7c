"""Which certificates a connection trusts, the same on every version of Python."""

import re
import ssl
from functools import cache, lru_cache
from pathlib import Path

import certifi
from django.conf import settings

from notifier.validation.decoding import decode

_FILE_BYTES = 2 * 1024 * 1024
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----")


@cache
def tls_context() -> ssl.SSLContext:
    return new_context(None)


@cache
def unverified_context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def context_for(ca_file: str) -> ssl.SSLContext:
    """Raises ValueError. The file is read each time, so that a new one takes effect at once."""
    return _trusting(read_authorities(ca_file)) if ca_file else tls_context()


def new_context(authorities: bytes | None) -> ssl.SSLContext:
    """Trusts the system's authorities (or SSL_CERT_FILE), certifi's, and these."""
    context = ssl.create_default_context()
    # From 3.13, Python refuses what `openssl req -x509` makes, and takes an intermediate as a root.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.load_verify_locations(certifi.where())
    if authorities is not None:
        try:
            context.load_verify_locations(cadata=authorities)
        except (ssl.SSLError, ValueError):
            raise ValueError("holds no certificate, as PEM or DER") from None
    return context


_trusting = lru_cache(maxsize=32)(new_context)


def read_authorities(ca_file: str) -> bytes:
    """As DER. `ca_file` is a path, or the PEM itself as a reference gives it."""
    raw = ca_file.encode() if _PEM.search(ca_file) else _content_of(ca_file)
    try:
        found = _PEM.findall(decode(raw))
        return b"".join(map(ssl.PEM_cert_to_DER_cert, found)) or raw
    except ValueError:
        return raw


def _content_of(name: str) -> bytes:
    try:
        path = settings.TOCSIN_SECRETS_DIR / Path(name).expanduser()
        if path.is_file() and path.stat().st_size <= _FILE_BYTES:
            return path.read_bytes()
    except (OSError, RuntimeError, ValueError):
        pass
    raise ValueError("cannot be read: give a whole path, or a name in the secrets folder")
