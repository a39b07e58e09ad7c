"""Pieces of the sentences that traces and error messages are made of."""

from collections.abc import Iterable
from difflib import get_close_matches


def quoted(text: str, limit: int = 80) -> str:
    return f"`{text}`" if len(text) <= limit else f"`{text[: limit - 1]}…`"


def listed(items: Iterable[object], joiner: str = "and") -> str:
    *first, last = [str(item) for item in items] or [""]
    return f"{', '.join(first)} {joiner} {last}" if first else last


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    spellings = {name.lower(): name for name in known}
    found = get_close_matches(word[:100].lower(), spellings, n=1, cutoff=cutoff)
    return spellings[found[0]] if found else None


def did_you_mean(word: str, known: Iterable[str], otherwise: str) -> str:
    guess = nearest(word, known)
    return f"did you mean `{guess}`?" if guess else otherwise


def counted(count: int, one: str, many: str = "") -> str:
    return f"1 {one}" if count == 1 else f"{count:,} {many or f'{one}s'}"
