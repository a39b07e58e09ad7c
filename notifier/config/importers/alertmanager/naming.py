"""Names for what has none in alertmanager.yml. Each says what it matches, and not its place."""

import re
from collections import Counter
from collections.abc import Iterable

from notifier.engine.events import fingerprint
from notifier.engine.matchers import Matcher
from notifier.validation.text import hidden_sign

_NEEDS_NO_QUOTES = re.compile(r"[\w.|*+?^$:/@()\[\]-]+")
_LONGEST = 120


def described(matchers: Iterable[Matcher]) -> str:
    """No two sets of matchers have one description."""
    return ", ".join(map(_short, matchers)) or "any alert"


def _short(matcher: Matcher) -> str:
    if _NEEDS_NO_QUOTES.fullmatch(matcher.name) and _NEEDS_NO_QUOTES.fullmatch(matcher.value):
        return "".join(matcher)
    return str(matcher)


class Names:
    """Hands out each name once. Only those that ask for the same one depend on their order."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._asked = Counter[str]()

    def take(self, wanted: str) -> str:
        legal = _legal(wanted)
        while True:
            self._asked[legal] += 1
            name = legal if self._asked[legal] == 1 else f"{legal} ({self._asked[legal]})"
            if name not in self._taken:
                self._taken.add(name)
                return name


def _legal(text: str) -> str:
    """One that had to be changed gets a mark of what it was, to stay apart from its like."""
    name = text.strip()
    if len(name) > _LONGEST:
        name = f"{name[: _LONGEST // 2]}…{name[-_LONGEST // 3 :]}"
    name = "".join("?" if hidden_sign(sign) else sign for sign in name)
    return name if name == text else f"{name} ({fingerprint(text)[:8]})".strip()
