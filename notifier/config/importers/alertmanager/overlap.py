"""Proves that no alert fits two sets of matchers. Where it cannot, it says that one may."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import re2

from notifier.engine.matchers import Matcher, Operator
from notifier.engine.regexes import regex

_PLAIN_TEXT = re.compile(r"(?:[^\\.+*?()|\[\]{}^$]|\\[./-])*")
_WRAPPED = re.compile(r"\^?\((?:\?:)?([^()]*)\)\$?")
# Trying more than this on another route's regex costs more than a shorter list is worth.
_MOST_CHOICES = 200


class _Label(NamedTuple):
    """What some matchers ask of one label."""

    matchers: list[Matcher]
    # All the values that they accept, if those can be listed.
    choices: frozenset[str] | None
    # Otherwise each value lies between these two.
    least: bytes = b""
    greatest: bytes = b"\xff"

    def excludes(self, other: "_Label") -> bool:
        if self.choices is not None and other.choices is not None:
            return self.choices.isdisjoint(other.choices)
        if self.choices is not None:
            return not any(_accept(other.matchers, value) for value in self.choices)
        if other.choices is not None:
            return other.excludes(self)
        if self.greatest < other.least or other.greatest < self.least:
            return True
        return any(_are_opposite(one, two) for one in self.matchers for two in other.matchers)


class Demands:
    def __init__(self, matchers: Iterable[Matcher]) -> None:
        by_name: dict[str, list[Matcher]] = {}
        for matcher in matchers:
            by_name.setdefault(matcher.name, []).append(matcher)
        self._labels = {name: _label(each) for name, each in by_name.items()}

    def may_overlap(self, other: "Demands") -> bool:
        for name, label in self._labels.items():
            if name in other._labels and label.excludes(other._labels[name]):
                return False
        return True


def _label(matchers: list[Matcher]) -> _Label:
    for matcher in matchers:
        if choices := _choices(matcher):
            return _Label(matchers, frozenset(it for it in choices if _accept(matchers, it)))
    for pattern in (each.value for each in matchers if each.operator is Operator.REGEX):
        # With flags or word boundaries, a range is not relied on.
        if not re.search(r"\\[bBAz]|\(\?[a-zA-Z-]", pattern):
            try:
                return _Label(matchers, None, *regex(pattern).possiblematchrange(60))
            except re2.error:
                continue
    return _Label(matchers, None)


def _choices(matcher: Matcher) -> list[str]:
    if matcher.operator is not Operator.REGEX:
        return [] if matcher.operator.is_negative else [matcher.value]
    wrapped = _WRAPPED.fullmatch(matcher.value)
    pieces = (wrapped[1] if wrapped else matcher.value).split("|")
    if len(pieces) > _MOST_CHOICES or not all(map(_PLAIN_TEXT.fullmatch, pieces)):
        return []
    return [piece.replace("\\", "") for piece in pieces]


def _accept(matchers: list[Matcher], value: str) -> bool:
    return all(matcher.accepts(value) for matcher in matchers)


def _are_opposite(one: Matcher, other: Matcher) -> bool:
    is_alike = one.value == other.value and one.operator.is_regex == other.operator.is_regex
    return is_alike and one.operator.is_negative != other.operator.is_negative
