"""Reads the environment for `settings.py`, with errors that name the variable."""

import os
import sqlite3
from importlib.util import find_spec
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured
from platformdirs import user_data_path

from notifier.validation.decoding import decode, without_fence
from notifier.validation.errors import Invalid
from notifier.validation.proxies import NO_PROXY, check_proxy
from notifier.validation.text import is_web_link
from tocsin import dotenv

# Link-local ranges, then the metadata services outside them: AWS, Alibaba, Azure, Oracle.
DENIED_BY_DEFAULT = (
    "169.254.0.0/16, fe80::/10, fd00:ec2::254, 100.100.100.200, 168.63.129.16, 192.0.0.192"
)
# A commit waits for the disk, which on macOS takes `fullfsync`. The rest spare a burst its reads.
_PRAGMAS = ("synchronous=FULL", "fullfsync=ON", "cache_size=-24000", "temp_store=MEMORY")
# The values of `.env` with their comments, which version 0.1 took to be part of them.
_with_comments: dict[str, str] = {}


def setting(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def read_dotenv(path: Path) -> None:
    try:
        text = without_fence(decode(path.read_bytes()))
    except (OSError, Invalid) as error:
        raise ImproperlyConfigured(f"cannot read {path}: {error}") from None
    given = {}
    for number, line in enumerate(text.splitlines(), start=1):
        if pair := dotenv.split_line(line):
            given[pair[0]] = pair[1]
        elif line.strip() and not line.lstrip().startswith("#"):
            raise ImproperlyConfigured(f"{path}, line {number}: expected NAME=value")
    # Python has started, so these would reach only the worker, which must be the same program.
    for name in ("PYTHONHOME", "PYTHONPATH"):
        given.pop(name, None)
    for name, text in given.items():
        value = dotenv.value_of(text)
        if os.environ.setdefault(name, value) == value != dotenv.unquoted(text):
            _with_comments[name] = dotenv.unquoted(text)


def folder(name: str, default: Path) -> Path:
    text = setting(name)
    as_typed = os.path.expanduser(_with_comments.get(name, text))
    return _where_it_is(as_typed, dotenv.as_folder(text) if text else default)


def _where_it_is(as_typed: str, as_meant: Path) -> Path:
    """What is stored under a name that still has its comment or its `$HOME` is used there."""
    return (Path(as_typed) if os.path.exists(as_typed) else as_meant).resolve()


def data_dir() -> Path:
    return folder("TOCSIN_DATA_DIR", user_data_path("tocsin"))


def secret_key(data_dir: Path) -> str:
    """Empty if there is none yet."""
    return setting("TOCSIN_SECRET_KEY") or _key_in(data_dir / "secret_key")


def previous_keys(data_dir: Path) -> list[str]:
    """The one that is being rotated out, and the one that still had its comment."""
    rotated = setting("TOCSIN_PREVIOUS_SECRET_KEY") or _key_in(data_dir / "secret_key.previous")
    return [key for key in (rotated, _with_comments.get("TOCSIN_SECRET_KEY")) if key]


def _key_in(path: Path) -> str:
    try:
        key = decode(path.read_bytes()).strip()
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise ImproperlyConfigured(f"TOCSIN_DATA_DIR: {path}: {error.strerror}") from None
    except Invalid:
        key = ""
    if not key:
        raise ImproperlyConfigured(f"{path} is damaged: put back a copy of the key, or remove it")
    return key


def database(data_dir: Path) -> dict[str, Any]:
    if (url := setting("DATABASE_URL")) in ("", "sqlite"):
        return _sqlite((data_dir / "tocsin.sqlite3").resolve())
    config = database_at(url, "DATABASE_URL")
    if url.startswith("sqlite") and "DATABASE_URL" in _with_comments:
        as_typed = environ.Env.db_url_config(_with_comments["DATABASE_URL"])["NAME"]
        config["NAME"] = _where_it_is(as_typed, config["NAME"])
    return config


def database_at(url: str, name: str) -> dict[str, Any]:
    """Django's settings for it. An error calls it `name`, and does not repeat it."""
    scheme = url.partition(":")[0]
    if scheme not in ("sqlite", "postgres", "postgresql"):
        raise ImproperlyConfigured(f"{name} must start with postgres:// or sqlite:///")
    try:
        config: dict[str, Any] = environ.Env.db_url_config(url)
    except ValueError:
        raise ImproperlyConfigured(
            f"{name} is not a URL: percent-encode signs such as / and # in its password"
        ) from None
    if scheme != "sqlite":
        return _postgres(config, name)
    if config.get("NAME", "") in ("", ":memory:"):
        raise ImproperlyConfigured(f"{name} must name a file: several processes share it")
    return _sqlite(_where_it_is(config["NAME"], dotenv.as_folder(config["NAME"])))


def _postgres(config: dict[str, Any], name: str) -> dict[str, Any]:
    if not (find_spec("psycopg") and find_spec("psycopg_pool")):
        raise ImproperlyConfigured("PostgreSQL needs Tocsin's `postgres` extra: install it")
    # Rails writes this, and Django would take it for the settings of its own pool.
    if config.get("OPTIONS", {}).get("pool"):
        raise ImproperlyConfigured(f"{name} cannot have the option `pool`: Tocsin sizes its own")
    options = {
        "connect_timeout": 5,
        # A pool that has given up tries again at the next request; else it waits ever longer.
        "pool": {"min_size": 1, "max_size": 16, "timeout": 3, "reconnect_timeout": 2},
        # A link that drops packets is given up after 5 s, and not after the system's 15 minutes.
        "tcp_user_timeout": 5_000,
        "keepalives_idle": 2,
        "keepalives_interval": 1,
        "keepalives_count": 3,
    }
    return config | {
        "ENGINE": "notifier.database.postgresql",
        "CONN_HEALTH_CHECKS": True,
        "OPTIONS": options | config.get("OPTIONS", {}),
    }


def _sqlite(path: Path) -> dict[str, Any]:
    if sqlite3.sqlite_version_info < (3, 35):
        raise ImproperlyConfigured(
            f"SQLite is {sqlite3.sqlite_version}; Tocsin needs 3.35 or later"
        )
    return {
        "ENGINE": "notifier.database.sqlite",
        "NAME": path,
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


def proxy() -> str:
    try:
        check_proxy(text := setting("TOCSIN_PROXY", NO_PROXY))
    except ValueError as error:
        raise ImproperlyConfigured(f"TOCSIN_PROXY {error}") from None
    return text


def origin(url: str) -> str:
    """As a browser would send it: in lower case, with no default port."""
    parts = urlsplit(url.lower())
    default_port = ":443" if parts.scheme == "https" else ":80"
    return f"{parts.scheme}://{parts.netloc.removesuffix(default_port)}"


def networks(name: str, default: str) -> list[IPv4Network | IPv6Network]:
    text = setting(name, default)
    try:
        return [ip_network(each, strict=False) for each in text.replace(",", " ").split()]
    except ValueError as error:
        raise ImproperlyConfigured(f"{name}: {error}") from None
