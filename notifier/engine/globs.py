"""Globs that behave as Go's `path.Match`, which neither `fnmatch` nor a regex does.

Each run of pattern between stars takes its first fit and is never tried again, and a star
steps over bytes, not characters. Both show in what matches, so both are kept.
"""

import re
from dataclasses import dataclass

from notifier.engine.words import quoted


class GlobError(ValueError):
    pass


@dataclass(frozen=True, slots=True)
class _OneOf:
    ranges: tuple[tuple[str, str], ...]
    negated: bool

    def holds(self, char: str) -> bool:
        return any(low <= char <= high for low, high in self.ranges) != self.negated


_ANY_BUT_SLASH = _OneOf((("/", "/"),), negated=True)
_Piece = bytes | _OneOf


class Glob:
    __slots__ = ("_is_simple", "_runs", "pattern", "prefix", "suffix")

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        # A star stands before every run but the first.
        self._runs = _parse(pattern)
        first, last = self._runs[0], self._runs[-1]
        # The text that every match starts with, and ends with.
        self.prefix = first[0].decode() if first and isinstance(first[0], bytes) else ""
        self.suffix = last[-1].decode() if last and isinstance(last[-1], bytes) else ""
        # Most patterns are a name, or a name and a star.
        is_literal = len(first) == bool(self.prefix)
        self._is_simple = is_literal and self._runs[1:] in ([], [[]])

    def __repr__(self) -> str:
        return f"Glob({self.pattern!r})"

    @property
    def outline(self) -> list[bytes | str]:
        """Its literal text as bytes, with "*" for a star and "?" for any other wildcard."""
        parts: list[bytes | str] = []
        for run in self._runs:
            parts += ["*", *(piece if isinstance(piece, bytes) else "?" for piece in run)]
        return parts[1:]

    def example(self, for_a_star: str) -> str:
        """A name that is likely to match."""
        runs = ("".join(map(_example_of, run)) for run in self._runs)
        return for_a_star.join(runs)

    def is_stopped_by_a_slash(self, name: str) -> bool:
        """Whether the name would match if `*` took `/` too."""
        if "/" not in name or len(self._runs) == 1 or self.matches(name):
            return False
        return Glob(self.pattern.replace("/", "\0")).matches(name.replace("/", "\0"))

    def matches(self, name: str) -> bool:
        if self._is_simple:
            if len(self._runs) == 1:
                return name == self.prefix
            return name.startswith(self.prefix) and name.find("/", len(self.prefix)) < 0
        text = name.encode()
        at = _fit(self._runs[0], text, 0)
        for index, run in enumerate(self._runs[1:], start=2):
            if at < 0:
                return False
            slash = text.find(b"/", at)
            if not run:
                return slash < 0
            is_last = index == len(self._runs)
            for start in range(at, (len(text) if slash < 0 else slash) + 1):
                at = _fit(run, text, start)
                if at >= 0 and (not is_last or at == len(text)):
                    break
            else:
                return False
        return at == len(text)


def escape(name: str) -> str:
    """The glob that matches exactly this name. A bare comma would look like a list."""
    return re.sub(r"([*?\[\\,])", r"\\\1", name)


def _example_of(piece: _Piece) -> str:
    if isinstance(piece, bytes):
        return piece.decode()
    return next(filter(piece.holds, [*"x1X-", *(low for low, _ in piece.ranges)]), "x")


def _fit(run: list[_Piece], text: bytes, at: int) -> int:
    """Where the run ends if it fits at this byte, else -1."""
    for piece in run:
        if isinstance(piece, bytes):
            if not text.startswith(piece, at):
                return -1
            at += len(piece)
            continue
        if at >= len(text):
            return -1
        lead = text[at]
        width = 1 if lead < 0xC0 else 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
        # After a star stopped inside a character, each byte left of it reads as U+FFFD.
        if not piece.holds(text[at : at + width].decode(errors="replace")):
            return -1
        at += width
    return at


def _parse(pattern: str) -> list[list[_Piece]]:
    runs: list[list[_Piece]] = [[]]
    at = 0
    while at < len(pattern):
        run, char = runs[-1], pattern[at]
        if char == "*":
            if run or len(runs) == 1:
                runs.append([])
            at += 1
        elif char == "?":
            run.append(_ANY_BUT_SLASH)
            at += 1
        elif char == "[":
            piece, at = _parse_class(pattern, at)
            run.append(piece)
        else:
            char, at = _parse_char(pattern, at)
            if run and isinstance(run[-1], bytes):
                run[-1] += char.encode()
            else:
                run.append(char.encode())
    return runs


def _parse_char(pattern: str, at: int) -> tuple[str, int]:
    if pattern[at] != "\\":
        return pattern[at], at + 1
    if at + 1 == len(pattern):
        raise GlobError(
            f"`\\` at position {at + 1} of {quoted(pattern)} has nothing to escape: "
            "remove it, or write `\\\\` for a backslash"
        )
    return pattern[at + 1], at + 2


def _parse_class(pattern: str, opened: int) -> tuple[_OneOf, int]:
    def member(at: int) -> tuple[str, int]:
        if at == len(pattern):
            raise GlobError(
                f"`[` at position {opened + 1} is never closed in {quoted(pattern)}: "
                "add `]`, or write `\\[` for a bracket"
            )
        if (char := pattern[at]) in "-]":
            raise GlobError(
                f"`{char}` at position {at + 1} of {quoted(pattern)} stands where a character "
                f"is needed: put one before it, or write `\\{char}` for the sign itself"
            )
        return _parse_char(pattern, at)

    negated = pattern.startswith("^", opened + 1)
    at = opened + 1 + negated
    ranges: list[tuple[str, str]] = []
    while not (ranges and pattern.startswith("]", at)):
        low, at = member(at)
        high, at = member(at + 1) if pattern.startswith("-", at) else (low, at)
        ranges.append((low, high))
    return _OneOf(tuple(ranges), negated), at + 1
