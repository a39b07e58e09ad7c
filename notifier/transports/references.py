"""`${VAR}` and `${file:NAME}` in a notifier's settings, read when a message is sent."""

import os
import re
from pathlib import Path

from django.conf import settings

from notifier.validation.decoding import decode

# Stands for a stored secret wherever one would be shown. Saving it keeps that secret.
MASK = "********"

_REFERENCE = re.compile(r"\$\$\{|\$\{([^}]*)(\}?)")
_ONLY_A_REFERENCE = re.compile(r"((Bearer|Basic|Token) )?\$\{[^}]+\}")
_VARIABLE = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_OWN_SETTING = re.compile(
    r"TOCSIN_.*|DJANGO_.*|DATABASE_URL|PG(PASSWORD|PASSFILE|USER|HOST|SERVICE|SSL.*)", re.IGNORECASE
)
_FILE_BYTES = 64 * 1024


class Unset(ValueError):
    pass


def is_only_a_reference(text: str) -> bool:
    """Whether a secret setting can be shown, because it holds no part of the secret."""
    return bool(_ONLY_A_REFERENCE.fullmatch(text))


def references_in(text: str) -> list[str]:
    """Raises ValueError for a malformed or forbidden one, without repeating the text."""
    return [_checked(found) for found in _REFERENCE.finditer(text) if found[0] != "$${"]


def expand(text: str) -> str:
    return _REFERENCE.sub(lambda found: "${" if found[0] == "$${" else read(_checked(found)), text)


def read(reference: str) -> str:
    if not reference.startswith("file:"):
        value = os.environ.get(reference, "").strip()
        if not value:
            raise Unset(f"the environment variable `{reference}` is not set")
        return value

    name = reference.removeprefix("file:")
    folder = settings.TOCSIN_SECRETS_DIR.resolve()
    try:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder) or path.parent == settings.TOCSIN_DATA_DIR:
            raise Unset(f"the secret file `{name}` leads out of the secrets folder")
        if not path.is_file():
            raise Unset(f"there is no file `{name}` in the secrets folder")
        if not 0 < path.stat().st_size <= _FILE_BYTES:
            raise Unset(f"the secret file `{name}` is empty, or larger than 64 KB")
        return decode(path.read_bytes()).strip()
    except Unset:
        raise
    except (OSError, RuntimeError, ValueError):
        raise Unset(f"the secret file `{name}` cannot be read as text") from None


def _checked(found: re.Match[str]) -> str:
    reference = found[1]
    if not found[2]:
        raise ValueError("`${` is never closed: add `}`, or write `$${` for the signs themselves")
    if reference.startswith("file:"):
        path = Path(reference.removeprefix("file:"))
        if not path.parts or path.is_absolute() or ".." in path.parts or path.parts[0] == "~":
            raise ValueError(
                "`${file:NAME}` takes a name inside the secrets folder (TOCSIN_SECRETS_DIR): "
                "move the file there"
            )
    elif not _VARIABLE.fullmatch(reference):
        raise ValueError("a reference is `${VAR}` or `${file:NAME}`; write `$${` for the signs")
    elif _OWN_SETTING.fullmatch(reference):
        raise ValueError(f"`{reference}` is one of Tocsin's own settings: use another variable")
    return reference
