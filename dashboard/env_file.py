"""Tells whether the `.env` in the current folder is Tocsin's or another project's.

Tocsin's own may hold nothing but a DATABASE_URL, or the variables that notifiers refer to. So
whatever can be used is read, and `tocsin/server.py` looks at where a doubtful DATABASE_URL leads.
"""

import os
import re
import sys
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

from dashboard import environment
from notifier.validation.decoding import decode, without_fence
from notifier.validation.errors import Invalid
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


def is_to_be_read() -> bool:
    """Says why, if there is one and it is not."""
    # Unlike `Path.is_file`, this raises nothing in a folder that may not be read.
    if not os.path.isfile(PATH):
        return False
    if names_tocsin() or not (fault := _fault()):
        return True
    if "DATABASE_URL" not in os.environ and has_its_database_elsewhere(environment.data_dir()):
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
    try:
        text = without_fence(decode(PATH.read_bytes()))
    except OSError:
        return "this user may not read it"
    except Invalid:
        return "it is not saved as UTF-8"
    for number, line in enumerate(text.splitlines(), start=1):
        if line.strip() and not line.lstrip().startswith("#") and not dotenv.split_line(line):
            return f"its line {number} is not NAME=value"
    return "" if "DATABASE_URL" in os.environ else _fault_of_the_database()


def _fault_of_the_database() -> str:
    if (url := dotenv.read_dotenv(PATH).get("DATABASE_URL", "")) in ("", "sqlite"):
        return ""
    if not re.match(r"(sqlite|postgres|postgresql):", url):
        return "its DATABASE_URL is neither PostgreSQL's nor SQLite's"
    try:
        environment.database_at(url, "its DATABASE_URL")
    except ImproperlyConfigured as error:
        # With no such sign it may be Tocsin's own, with a slip that should stop the start.
        if sign := foreign_sign():
            return f"its database cannot be used ({error}) and {sign}"
    return ""
