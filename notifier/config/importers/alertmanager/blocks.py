"""Reads the mappings of alertmanager.yml as strictly as Alertmanager does."""

import re
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from notifier.config.importers.drafts import Reading
from notifier.config.importers.yaml_text import Bare
from notifier.engine.matchers import Matcher, Operator, read_matchers
from notifier.engine.regexes import regex
from notifier.engine.words import quoted
from notifier.validation import limits
from notifier.validation.errors import Path, unknown_key, wrong_type
from tocsin.durations import parse_duration

_NULLS = ("", "~", "null", "Null", "NULL")
_FLAGS = {
    spelling: value
    for value, words in ((True, "y yes on true"), (False, "n no off false"))
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
}
_DURATION = re.compile(
    r"(?:([0-9]{1,4})y)?((?:[0-9]+w)?(?:[0-9]+d)?(?:[0-9]+h)?(?:[0-9]+m)?(?:[0-9]+s)?(?:[0-9]+ms)?)"
)
_CLASSIC_LABEL = re.compile(r"[a-zA-Z_][a-zA-Z0-9_]*")


class Conditions(NamedTuple):
    """What the three ways of writing matchers add up to. Both lists are sorted."""

    matchers: list[Matcher]
    # As a group key has them, where a pattern of `match_re` stands with its anchors.
    in_key: list[Matcher]


def is_null(value: object) -> bool:
    return isinstance(value, Bare) and value in _NULLS


class Block:
    """A mapping with known keys. Each fault is reported where it stands, and reading goes on."""

    def __init__(self, reading: Reading, path: Path, raw: Any, known: Sequence[str]) -> None:
        self.reading, self.path = reading, path
        self.values: dict[str, Any] = {}
        if not isinstance(raw, dict):
            reading.refuse(path, _wrong("a mapping of names to values", raw))
            return
        for key, value in raw.items():
            if key not in known:
                self._refuse_key(key, known)
            elif not is_null(value):
                self.values[key] = value

    def _refuse_key(self, key: str, known: Sequence[str]) -> None:
        """Only its start is repeated: the rest may be its value, and that a secret."""
        word, name = (re.split(end, key, maxsplit=1)[0] for end in (r"\W", r"[^\w.-]"))
        if word in known:
            self.refuse(word, message="needs `: ` between it and its value")
        else:
            self.refuse(name, message=unknown_key(name, known).message)

    def refuse(self, *path: str | int, message: str) -> None:
        self.reading.refuse((*self.path, *path), message)

    def text(self, key: str) -> str:
        return self._text(self.values.get(key, ""), key) or ""

    def texts(self, key: str) -> Iterator[tuple[int, str]]:
        for index, raw in enumerate(self._list(key)):
            if (text := self._text(raw, key, index)) is not None:
                yield index, text

    def pairs(self, key: str) -> Iterator[tuple[str, str]]:
        if not isinstance(given := self.values.get(key, {}), dict):
            self.refuse(key, message=_wrong("a mapping of labels to values", given))
            return
        for name, raw in given.items():
            if (text := self._text(raw, key, name)) is not None:
                yield name, text

    def each(self, key: str, known: Sequence[str]) -> Iterator["Block"]:
        for index, raw in enumerate(self._list(key)):
            block = Block(self.reading, (*self.path, key, index), raw, known)
            if isinstance(raw, dict):
                yield block

    def flag(self, key: str) -> bool:
        value = self.values.get(key, Bare("false"))
        if isinstance(value, Bare) and value in _FLAGS:
            return _FLAGS[value]
        self.refuse(key, message="must be true or false, without quotes")
        return False

    def duration(self, key: str, *, may_be_zero: bool = False) -> timedelta | None:
        if key not in self.values or (text := self._text(self.values[key], key)) is None:
            return None
        try:
            duration = _duration(text)
        except ValueError as error:
            self.refuse(key, message=str(error))
            return None
        if not duration and not may_be_zero:
            self.refuse(key, message="cannot be zero: give a length, such as `5m`")
        return duration

    def labels(self, key: str) -> list[str]:
        names = list(self.texts(key))
        for index, name in names:
            if not name:
                self.refuse(key, index, message="is empty: name a label")
            elif re.search("[, ]", name):
                message = f"{quoted(name)} is the name of one label: give each an entry of its own"
                self.reading.warn((*self.path, key, index), message)
        return [name for _, name in names]

    def conditions(self, prefix: str = "") -> Conditions:
        plain = [*self._older(f"{prefix}match", Operator.IS), *self._matchers(f"{prefix}matchers")]
        patterns = list(self._older(f"{prefix}match_re", Operator.REGEX))
        anchored = [each._replace(value=f"^(?:{each.value})$") for each in patterns]
        return Conditions(_in_order([*{*plain, *patterns}]), _in_order([*plain, *anchored]))

    def _matchers(self, key: str) -> Iterator[Matcher]:
        for index, text in self.texts(key):
            try:
                yield from read_matchers(_within_limit(text))
            except ValueError as error:
                self.refuse(key, index, message=str(error))

    def _older(self, key: str, operator: Operator) -> Iterator[Matcher]:
        for name, value in self.pairs(key):
            try:
                if not _CLASSIC_LABEL.fullmatch(name):
                    raise ValueError(
                        f"{quoted(name)} is not a label's name here: use letters, digits and `_`"
                    )
                if operator.is_regex and is_null(self.values[key][name]):
                    raise ValueError('has no pattern: give one, or `""` for a missing label')
                if operator.is_regex:
                    regex(_within_limit(value))
                yield Matcher(name, operator, value)
            except ValueError as error:
                self.refuse(key, name, message=str(error))

    def _list(self, key: str) -> list[Any]:
        if isinstance(entries := self.values.get(key, []), list):
            return entries
        self.refuse(key, message=_wrong("a list, each entry starting with `-`", entries))
        return []

    def _text(self, raw: Any, *path: str | int) -> str | None:
        if isinstance(raw, str):
            return "" if is_null(raw) else str(raw)
        self.refuse(*path, message=_wrong("text", raw))
        return None


def _wrong(expected: str, raw: Any) -> str:
    return wrong_type(expected, None if is_null(raw) else "" if isinstance(raw, str) else raw)


def _within_limit(text: str) -> str:
    if len(text) > limits.MATCHER_CHARS:
        raise ValueError(f"is longer than the limit of {limits.MATCHER_CHARS:,} characters")
    return text


def _duration(text: str) -> timedelta:
    if text == "0":
        return timedelta(0)
    if not text or not (found := _DURATION.fullmatch(text)):
        raise ValueError(
            f"{quoted(text)} is not a duration that Alertmanager reads: write whole numbers of "
            "`y`, `w`, `d`, `h`, `m`, `s` or `ms`, largest first, as in `1h30m`"
        )
    years, rest = found.groups()
    return parse_duration(f"{int(years) * 365}d{rest}" if years else rest)


def _in_order(matchers: list[Matcher]) -> list[Matcher]:
    order = list(Operator)
    return sorted(matchers, key=lambda each: (each.name, each.value, order.index(each.operator)))
