"""Patterns for files, in which `**` crosses folders."""

import re
from functools import lru_cache

from notifier.engine.globs import Glob
from notifier.engine.regexes import regex

_PIECE = re.compile(r"\\.|\[\^?(?:\\.|[^\]\\])+\]|\*\*/|\*\*+|.", re.DOTALL)
_WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}


def file_matches(pattern: str, path: str) -> bool:
    path = path.replace("\\", "/").removeprefix("./")
    if "/" not in pattern:
        path = path.rpartition("/")[2]
    # Nobody says where an absolute path's project begins, so any of its folders may be it.
    anywhere = "(?:.*/)?" if re.match(r"/|[A-Za-z]:/", path) and pattern[0] != "/" else ""
    return bool(regex(f"(?s){anywhere}{file_regex(pattern)}").fullmatch(path))


@lru_cache(maxsize=1024)
def file_regex(pattern: str) -> str:
    """Raises ValueError for a bad one."""
    Glob(pattern)
    source = "".join(map(_as_regex, _PIECE.findall(pattern.removeprefix("./"))))
    regex(source)
    return source


def _as_regex(piece: str) -> str:
    if piece in _WILDCARDS or piece.startswith("**"):
        return _WILDCARDS.get(piece, ".*")
    if len(piece) > 2:
        inner = re.sub(
            r"\\(.)|(\[)", lambda m: _literal(m[1] or m[2]), piece[1:-1], flags=re.DOTALL
        )
        return f"[{inner}]"
    return _literal(piece[-1])


def _literal(char: str) -> str:
    return f"\\x{{{ord(char):x}}}"
