"""Reads a `.env`, for the server and the client commands, with nothing slow to import."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path

# No environment can hold a NUL.
_LINE = re.compile(r"(?:export\s+)?([A-Za-z0-9_]+)\s*=([^\0]*)")
_QUOTED_WITH_A_COMMENT = re.compile(r"""('[^']*'|"(?:\\.|[^"\\])*")\s+#.*""")
_QUOTED = re.compile(r"""'.*'|".*\"""")


def split_line(line: str) -> tuple[str, str] | None:
    """The name, and all that follows `=`."""
    found = _LINE.fullmatch(line.strip())
    return (found[1], found[2]) if found else None


def value_of(text: str) -> str:
    """As in a shell, `#` starts a comment only after a space and outside quotes."""
    if found := _QUOTED_WITH_A_COMMENT.fullmatch(text.strip()):
        return unquoted(found[1])
    if _QUOTED.fullmatch(text.strip()):
        return unquoted(text)
    return re.sub(r"\s#.*", "", text).strip()


def unquoted(text: str) -> str:
    text = text.strip()
    if not _QUOTED.fullmatch(text):
        return text
    return text[1:-1] if text[0] == "'" else re.sub(r"\\([^rnt])", r"\1", text[1:-1])


def as_folder(text: str) -> Path:
    """With `~` and variables such as `$HOME` expanded, which only a shell would have done."""
    return Path(os.path.expanduser(os.path.expandvars(text)))


def read_text(path: Path) -> str:
    """The folder may hold any program's file of that name, so a bad one counts as empty."""
    try:
        # Reading a named pipe would wait for a writer.
        raw = path.read_bytes() if path.is_file() else b""
    except OSError:
        return ""
    return raw.decode(json.detect_encoding(raw), "replace")


def read_dotenv(path: Path) -> dict[str, str]:
    lines = read_text(path).splitlines()
    return {name: value_of(text) for name, text in filter(None, map(split_line, lines))}
