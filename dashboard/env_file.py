"""Tells whether the `.env` in the current folder is Tocsin's or another project's.

Tocsin's own may hold nothing but a DATABASE_URL, or the variables that notifiers refer to. So
whatever can be used is read, and `tocsin/server.py` looks at where a doubtful DATABASE_URL leads.
"""

import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

from notifier.validation.decoding import without_fence
from tocsin import dotenv

PATH = Path(".env")
# The server's settings only: a project that sends has the client's, and may make up others.
_OWN_LINE = re.compile(
    r"\s*(export\s+)?TOCSIN_((DATA|SECRETS)_DIR|(BASE|HEARTBEAT|\w+_API)_URL|(PREVIOUS_)?SECRET_KEY"
    r"|DENY_NETWORKS|PROXY|TRUSTED_PROXIES|OIDC_\w+)\b"
)
_FOREIGN_NAME = re.compile(
    r"SECRET_KEY|DEBUG|ALLOWED_HOSTS|DJANGO_(?!SUPERUSER_)\w+|(APP|FLASK|NODE|RAILS)_ENV"
)
_FOREIGN_FILES = ("manage.py", "package.json", "Gemfile", "composer.json", "go.mod")


def is_to_be_read(data_dir: Callable[[], Path]) -> bool:
    """Says why, if there is one and it is not."""
    # Unlike `Path.is_file`, this raises nothing in a folder that may not be read.
    if not os.path.isfile(PATH):
        return False
    if names_tocsin() or not (fault := _fault()):
        return True
    if "DATABASE_URL" not in os.environ and has_its_database_elsewhere(data_dir()):
        return True
    say_passed_over(".env", fault)
    return False


def names_tocsin() -> bool:
    is_checkout = os.path.isfile("tocsin/cli.py")
    has_setting = any(map(_OWN_LINE.match, dotenv.read_text(PATH).splitlines()))
    url = dotenv.read_dotenv(PATH).get("DATABASE_URL", "")
    return is_checkout or has_setting or "tocsin" in url.partition("?")[0].rpartition("/")[2]


def has_its_database_elsewhere(data_dir: Path) -> bool:
    """Then a start without `.env` might be one on an empty database, which tells nobody."""
    has_key = os.path.exists(data_dir / "secret_key")
    return has_key and not os.path.exists(data_dir / "tocsin.sqlite3")


def foreign_sign() -> str:
    for name in _FOREIGN_FILES:
        if os.path.exists(name):
            return f"the file lies beside another project's {name}"
    for name in dotenv.read_dotenv(PATH):
        if _FOREIGN_NAME.fullmatch(name):
            return f"the file sets {name}, as another project's would"
    return ""


def say_passed_over(what: str, why: str) -> None:
    advice = "If it is meant for Tocsin, see Settings in docs/configuration.md."
    print(f"tocsin: {what} is passed over, since {why}. {advice}", file=sys.stderr, flush=True)


def _fault() -> str:
    if not os.access(PATH, os.R_OK):
        return "this user may not read it"
    for number, line in enumerate(without_fence(dotenv.read_text(PATH)).splitlines(), start=1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if not (pair := dotenv.split_line(line)):
            return f"its line {number} is not NAME=value"
        name, value = pair[0], dotenv.value_of(pair[1])
        if name == "DATABASE_URL" and not re.match(r"$|(sqlite|postgres|postgresql):", value):
            return "its DATABASE_URL is neither PostgreSQL's nor SQLite's"
    return ""
