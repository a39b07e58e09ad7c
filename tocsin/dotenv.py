"""Reads the two variables of the client commands from a `.env`, with nothing slow to import."""

import json
import re
from pathlib import Path

_LINE = re.compile(
    r"""^\s*(?:export )?(TOCSIN_URL|TOCSIN_TOKEN)\s*=\s*["']?([^\s"']*)""", re.MULTILINE
)


def read_dotenv(path: Path) -> dict[str, str]:
    """A job's folder may hold any program's file of that name, so a bad one is passed over."""
    try:
        raw = path.read_bytes()
        return dict(_LINE.findall(raw.decode(json.detect_encoding(raw), "replace")))
    except OSError:
        return {}
