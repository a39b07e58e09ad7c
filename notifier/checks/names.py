"""Names that events have carried, arranged so that a glob meets few of them."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Set
from functools import lru_cache
from typing import NamedTuple

from notifier.checks import misreadings
from notifier.engine.globs import Glob, GlobError
from notifier.engine.matchers import Matcher

_WORD = re.compile(r"[^\W\d_]+")
_SEPARATORS = "-_. "
_LAST = "\U0010ffff"
# Shorter words that differ by a letter are usually different things, as `eu` and `au` are.
SHORTEST_MISTYPED = 4
SHORTEST_ABBREVIATION = 3


class Slip(NamedTuple):
    """A name that a glob would match, but for a small mistake."""

    name: str
    why: str


class Names:
    """Tasks, the names of labels, or the values of one label, each with the kinds that had it."""

    def __init__(self) -> None:
        self.kinds_of: dict[str, set[str]] = {}
        # Each name beside its lower case, sorted; and beside that read backwards.
        self._by_start: list[tuple[str, str]] = []
        self._by_end: list[tuple[str, str]] = []
        # A word's first or last letter survives any one edit, so it is filed under both.
        self._words: dict[tuple[int, str], set[str]] = {}
        self._unfiled: list[str] = []

    def add(self, name: str, kind: str) -> bool:
        """Returns whether that is news."""
        if name not in self.kinds_of:
            self.kinds_of[name] = set()
            self._unfiled.append(name)
        is_news = kind not in self.kinds_of[name]
        self.kinds_of[name].add(kind)
        return is_news

    def matching(self, glob: Glob, kinds: Set[str] | None = None) -> str | None:
        """One of the names that came with any of these kinds."""
        return next(filter(glob.matches, self._candidates(glob, kinds)), None)

    def slip(self, glob: Glob, kinds: Set[str], meant: Set[str]) -> Slip | None:
        """For a glob that matches nothing. The names in `meant` are known to be things apart."""
        lower = _glob(glob.pattern.lower())
        for name in self._candidates(glob, kinds):
            if glob.is_stopped_by_a_slash(name):
                return Slip(name, "`*` stops at `/`, so write out each `/`")
            if lower and lower.matches(name.lower()):
                return Slip(name, "Letter case counts, so write it as the sender does")
        for pattern, why in misreadings.of_glob(glob.pattern):
            if pattern.strip("*") and (found := self._matching_text(pattern, kinds)):
                return Slip(found, why)
        for pattern in self._respellings(glob.pattern):
            if (found := self._matching_text(pattern, kinds)) and found not in meant:
                return Slip(found, f"If that is what you meant, write `{pattern}`")
        return None

    def shortened(self, word: str, kinds: Set[str]) -> Slip | None:
        """`env` for `environment`, and `production` for `prod`."""
        if not (word.isalpha() and len(word) >= SHORTEST_ABBREVIATION):
            return None
        for name in self._candidates(Glob(f"{word[:SHORTEST_ABBREVIATION]}*"), kinds):
            if name.isalpha() and (name.startswith(word) or word.startswith(name)):
                return Slip(name, "If that is what you meant, write it as the sender does")
        return None

    def accepted_by(self, matcher: Matcher, kinds: Set[str] | None = None) -> str | None:
        came = (it for it, own in self.kinds_of.items() if not (kinds and kinds.isdisjoint(own)))
        return next(filter(matcher.accepts, came), None)

    def _matching_text(self, pattern: str, kinds: Set[str]) -> str | None:
        return self.matching(glob, kinds) if (glob := _glob(pattern)) else None

    def _candidates(self, glob: Glob, kinds: Set[str] | None) -> Iterator[str]:
        """Those that start and end as it does, in any letter case."""
        self._file()
        names, places = self._by_start, _starting(self._by_start, glob.prefix.lower())
        if places and glob.suffix:
            ending = _starting(self._by_end, glob.suffix.lower()[::-1])
            names, places = (self._by_end, ending) if len(ending) < len(places) else (names, places)
        inner = _longest_text(glob.pattern)
        for at in places:
            name = names[at][1]
            if inner in name.lower() and (
                kinds is None or not kinds.isdisjoint(self.kinds_of[name])
            ):
                yield name

    def _respellings(self, pattern: str) -> Iterator[str]:
        """One edit away. Digits are left alone: `db-1` beside `db-2` is no mistake."""
        for found in _WORD.finditer(pattern):
            word = found[0]
            alike = self._words.get((0, word[0]), set()) | self._words.get((-1, word[-1]), set())
            for other in sorted(each for each in alike if is_mistyped(word, each)):
                yield pattern[: found.start()] + other + pattern[found.end() :]
        yield from _with_other_separators(pattern)

    def _file(self) -> None:
        if not self._unfiled:
            return
        self._by_start += [(name.lower(), name) for name in self._unfiled]
        self._by_end += [(name.lower()[::-1], name) for name in self._unfiled]
        self._by_start.sort()
        self._by_end.sort()
        for word in set(_WORD.findall(" ".join(self._unfiled))):
            for place in (0, -1):
                self._words.setdefault((place, word[place]), set()).add(word)
        self._unfiled = []


def is_mistyped(word: str, other: str) -> bool:
    """Whether one letter is missing, added or wrong, or two have changed places."""
    short, long = (word, other) if len(word) <= len(other) else (other, word)
    if short == long or len(long) - len(short) > 1:
        return False
    at = next((at for at, letter in enumerate(short) if letter != long[at]), len(short))
    if len(short) == len(long) > 2 and short[at:] == long[at : at + 2][::-1] + long[at + 2 :]:
        return True
    rest = short[at + 1 :] if len(short) == len(long) else short[at:]
    return len(long) >= SHORTEST_MISTYPED and rest == long[at + 1 :]


def _starting(names: list[tuple[str, str]], start: str) -> range:
    return range(bisect_left(names, (start,)), bisect_left(names, (start + _LAST,)))


@lru_cache(maxsize=20_000)
def _with_other_separators(pattern: str) -> list[str]:
    """`dump_*` for `dump-*`, and `dump_all_*` for `dump-all-*`."""
    used = [each for each in _SEPARATORS if each in pattern and "[" not in pattern]
    return [pattern.replace(old, new) for old in used for new in _SEPARATORS if new != old]


@lru_cache(maxsize=20_000)
def _longest_text(pattern: str) -> str:
    """Of the plain text between its wildcards, in lower case."""
    outline = glob.outline if (glob := _glob(pattern)) else []
    texts = (each.decode().lower() for each in outline if isinstance(each, bytes))
    return max(texts, key=len, default="")


@lru_cache(maxsize=20_000)
def _glob(pattern: str) -> Glob | None:
    try:
        return Glob(pattern)
    except GlobError:
        return None
