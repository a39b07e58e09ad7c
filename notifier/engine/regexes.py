"""Users' regexes, in RE2, which takes linear time whatever they hold."""

import re
from functools import lru_cache
from typing import Any

import re2

from notifier.engine.words import quoted

# Quoted text, an escape, a class, or any other character.
_PIECE = re.compile(
    r"\\Q.*?(?:\\E|\Z)|\\.|\[\^?\]?(?:\[:\^?[a-z]+:\]|\\.|[^\]\\])*+\]|.", re.DOTALL
)
_HINTS = {
    "missing )": "add `)`, or write `\\(` for a bracket",
    "missing ]": "add `]`, or write `\\[` for a bracket",
    "unexpected )": "remove it, or write `\\)` for a bracket",
    "no argument for repetition operator": "for any text, write `.*`",
    "invalid perl operator": "RE2 cannot look ahead or behind",
}


@lru_cache(maxsize=4096)
def regex(pattern: str) -> Any:
    """Raises ValueError, which says where in the pattern the fault is."""
    options = re2.Options()
    options.log_errors = False
    try:
        return re2.compile(pattern, options)
    except re2.error as error:
        cause, _, piece = error.args[0].decode(errors="replace").partition(": ")
        raise ValueError(_refusal(pattern, cause, piece)) from None


class RegexSet:
    """Tries many patterns on a whole text in one pass."""

    def __init__(self, patterns: tuple[str, ...]) -> None:
        options = re2.Options()
        options.log_errors = False
        self._patterns, self._set = patterns, re2.Set.FullMatchSet(options)
        try:
            # RE2 reports a lack of memory as no match. The last pattern tells the two apart.
            for pattern in (*patterns, "(?s).*"):
                self._set.Add(pattern)
            self._set.Compile()
        except re2.error:
            self._set = None

    def matching(self, text: str) -> list[str]:
        if found := self._set and self._set.Match(text):
            return [self._patterns[at] for at in found if at < len(self._patterns)]
        return [pattern for pattern in self._patterns if regex(pattern).fullmatch(text)]


# Each revision and each draft has nearly all the sets of the one before.
regex_set = lru_cache(maxsize=512)(RegexSet)


def least_match(pattern: str) -> str:
    """A guess at a text that it matches: `db-0` for `db-[0-9]+`."""
    try:
        least, _ = regex(pattern).possiblematchrange(100)
    except re2.error:
        return ""
    return re.sub(r"[\x00-\x1f]", "x", least.decode(errors="ignore"))


def _refusal(pattern: str, cause: str, piece: str) -> str:
    if cause in ("missing )", "unexpected )"):  # RE2 then gives the whole pattern.
        at = _unmatched_bracket(pattern)
        piece = pattern[at]
    elif cause.startswith("trailing"):
        at, piece = len(pattern) - 1, "\\"
    else:
        starts = (found.start() for found in _PIECE.finditer(pattern))
        at = next((it for it in starts if pattern.startswith(piece, it)), pattern.find(piece))
    where = f" at position {at + 1}, {quoted(piece, 20)}" if piece and at >= 0 else ""
    hint = f"; {_HINTS[cause]}" if cause in _HINTS else ""
    return f"not a regex that RE2 reads: {cause:.100}{where}{hint}"


def _unmatched_bracket(pattern: str) -> int:
    opened = []
    for found in _PIECE.finditer(pattern):
        if found[0] == "(":
            opened.append(found.start())
        elif found[0] == ")" and opened:
            opened.pop()
        elif found[0] == ")":
            return found.start()
    return opened[-1] if opened else 0
