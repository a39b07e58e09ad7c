"""Tells whether the `.env` in the current folder is Tocsin's or another project's.

Only a file that shows signs of another project is passed over. One that holds nothing but a
DATABASE_URL, or the variables that notifiers refer to, may well be Tocsin's.
"""

import os
import re
import sys
from pathlib import Path

from notifier.validation.decoding import without_fence
from tocsin import dotenv

PATH = Path(".env")
# A project that only sends has the client's three variables.
_OWN_LINE = re.compile(
    r"\s*(export\s+)?(TOCSIN_(?!(URL|TOKEN|SPOOL_DIR)\b)|DATABASE_URL\s*=.*/[^/]*tocsin[^/]*$)"
)
_FOREIGN_NAME = re.compile(
    r"SECRET_KEY|DEBUG|ALLOWED_HOSTS|DJANGO_(?!SUPERUSER_)\w+|(APP|FLASK|NODE|RAILS)_ENV"
    r"|PYTHON(HOME|PATH)"
)
_FOREIGN_FILES = ("manage.py", "package.json", "Gemfile", "composer.json", "go.mod")


def is_for_tocsin() -> bool:
    """Says why, if there is one and it is not."""
    # Unlike `Path.is_file`, this raises nothing in a folder that may not be read.
    if not os.path.isfile(PATH):
        return False
    if names_tocsin() or not (sign := _foreign_sign()):
        return True
    say_passed_over(".env", sign)
    return False


def names_tocsin() -> bool:
    is_checkout = os.path.isfile("tocsin/cli.py")
    return is_checkout or any(map(_OWN_LINE.match, dotenv.read_text(PATH).splitlines()))


def say_passed_over(what: str, why: str) -> None:
    advice = "If it is meant for Tocsin, see Settings in docs/configuration.md."
    print(f"tocsin: {what} is passed over, since {why}. {advice}", file=sys.stderr, flush=True)


def _foreign_sign() -> str:
    if not os.access(PATH, os.R_OK):
        return "this user may not read it"
    for name in _FOREIGN_FILES:
        if os.path.exists(name):
            return f"it lies beside another project's {name}"
    for number, line in enumerate(without_fence(dotenv.read_text(PATH)).splitlines(), start=1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if not (pair := dotenv.split_line(line)):
            return f"its line {number} is not NAME=value"
        name, value = pair[0], dotenv.value_of(pair[1])
        if _FOREIGN_NAME.fullmatch(name):
            return f"it sets {name}, as another project's would"
        if name == "DATABASE_URL" and not re.match(r"$|(sqlite|postgres|postgresql):", value):
            return "its DATABASE_URL is neither PostgreSQL's nor SQLite's"
    return ""
