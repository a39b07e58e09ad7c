"""Reads the environment for `settings.py`, with errors that name the variable."""

import os
import re
import secrets
import sqlite3
from contextlib import suppress
from importlib.util import find_spec
from io import StringIO
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured
from platformdirs import user_data_path

from notifier.validation.decoding import decode
from notifier.validation.errors import Invalid
from notifier.validation.text import is_web_link

# Link-local ranges, then the metadata services outside them: AWS, Alibaba, Azure, Oracle.
DENIED_BY_DEFAULT = (
    "169.254.0.0/16, fe80::/10, fd00:ec2::254, 100.100.100.200, 168.63.129.16, 192.0.0.192"
)
# A commit waits for the disk. The rest spare a burst its reads and its checkpoints.
_PRAGMAS = ("synchronous=FULL", "cache_size=-24000", "wal_autocheckpoint=6000", "temp_store=MEMORY")


def setting(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def read_dotenv(path: Path) -> None:
    if not path.is_file():
        return
    try:
        text = decode(path.read_bytes())
    except (OSError, Invalid) as error:
        raise ImproperlyConfigured(f"cannot read {path}: {error}") from None
    lines = [re.sub(r"\s*=\s*", "=", line.strip(), count=1) for line in text.splitlines()]
    for number, line in enumerate(lines, start=1):
        # django-environ would skip such a line and log it, secret and all.
        if not re.match(r"$|#|(export )?[A-Za-z0-9_]+=", line):
            raise ImproperlyConfigured(f"{path}, line {number}: expected NAME=value")
    environ.Env.read_env(StringIO("\n".join(lines)))


def data_dir() -> Path:
    path = Path(setting("TOCSIN_DATA_DIR") or user_data_path("tocsin")).expanduser().resolve()
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if path.stat().st_uid == os.geteuid() and path.stat().st_mode & 0o077:
            path.chmod(0o700)
    except OSError as error:
        raise ImproperlyConfigured(f"TOCSIN_DATA_DIR: {path}: {error.strerror}") from None
    return path


def secret_key(folder: Path) -> str:
    if key := setting("TOCSIN_SECRET_KEY"):
        return key
    path = folder / "secret_key"
    try:
        if not path.exists():
            # Linked into place, so that of two first starts one key wins, and wins whole.
            with NamedTemporaryFile("w", dir=folder) as draft, suppress(FileExistsError):
                draft.write(secrets.token_urlsafe(48))
                draft.flush()
                os.fsync(draft.fileno())
                os.link(draft.name, path)
        return path.read_text().strip()
    except OSError as error:
        raise ImproperlyConfigured(f"TOCSIN_DATA_DIR: {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ImproperlyConfigured(f"{path} is damaged: put back a copy of the key") from None


def previous_keys(folder: Path) -> list[str]:
    """Only while a key is being rotated."""
    path = folder / "secret_key.previous"
    key = setting("TOCSIN_PREVIOUS_SECRET_KEY") or (
        path.read_text().strip() if path.exists() else ""
    )
    return [key] if key else []


def database(folder: Path) -> dict[str, Any]:
    url = setting("DATABASE_URL")
    scheme = url.partition(":")[0]
    if url and scheme not in ("sqlite", "postgres", "postgresql"):
        raise ImproperlyConfigured("DATABASE_URL must start with postgres:// or sqlite:///")
    try:
        config: dict[str, Any] = environ.Env.db_url_config(url) if url else {}
    except ValueError:
        raise ImproperlyConfigured(
            "DATABASE_URL is not a URL: percent-encode signs such as / and # in its password"
        ) from None

    if scheme.startswith("postgres"):
        if not (find_spec("psycopg") and find_spec("psycopg_pool")):
            raise ImproperlyConfigured("PostgreSQL needs Tocsin's `postgres` extra: install it")
        options = {
            "connect_timeout": 5,
            # A pool that has given up tries again at the next request; else it waits ever longer.
            "pool": {"min_size": 1, "max_size": 16, "timeout": 3, "reconnect_timeout": 2},
            # So that a frozen process does not keep its locks from the others.
            "options": "-c idle_in_transaction_session_timeout=25s",
        }
        return config | {"CONN_HEALTH_CHECKS": True, "OPTIONS": options | config.get("OPTIONS", {})}

    if sqlite3.sqlite_version_info < (3, 35):
        raise ImproperlyConfigured(
            f"SQLite is {sqlite3.sqlite_version}; Tocsin needs 3.35 or later"
        )
    if config.get("NAME") == ":memory:":
        raise ImproperlyConfigured("DATABASE_URL must name a file: several processes share it")
    return {
        "ENGINE": "notifier.database.sqlite",
        "NAME": Path(config.get("NAME") or folder / "tocsin.sqlite3").resolve(),
        "OPTIONS": {
            "timeout": 8,
            "cached_statements": 256,
            "init_command": "; ".join(f"PRAGMA {it}" for it in _PRAGMAS),
        },
    }


def web_url(name: str, default: str = "") -> str:
    url = setting(name, default).rstrip("/")
    if url and (not is_web_link(url) or "@" in urlsplit(url).netloc or {"?", "#"} & set(url)):
        raise ImproperlyConfigured(
            f"{name} must be a plain address such as https://example.com or "
            "https://example.com:8443/alerts"
        )
    return url


def secret_url(name: str) -> str:
    """One that is fetched as it is, with its password and query. The error does not repeat it."""
    if (url := setting(name)) and not is_web_link(url):
        raise ImproperlyConfigured(
            f"{name} must be a whole URL that starts with https:// or http://"
        )
    return url


def origin(url: str) -> str:
    """As a browser would send it: in lower case, with no default port."""
    parts = urlsplit(url.lower())
    default_port = ":443" if parts.scheme == "https" else ":80"
    return f"{parts.scheme}://{parts.netloc.removesuffix(default_port)}"


def denied_networks() -> list[IPv4Network | IPv6Network]:
    text = setting("TOCSIN_DENY_NETWORKS", DENIED_BY_DEFAULT)
    try:
        return [ip_network(each, strict=False) for each in text.replace(",", " ").split()]
    except ValueError as error:
        raise ImproperlyConfigured(f"TOCSIN_DENY_NETWORKS: {error}") from None
