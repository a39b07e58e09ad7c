"""Conditions on labels, as Alertmanager writes them: `env!="dev"`, `team=~"db|ops"`."""

import re
from contextlib import suppress
from enum import StrEnum
from typing import NamedTuple

from notifier.engine.matcher_grammars import not_a_matcher, read_triples, stray_quotes, unescaped
from notifier.engine.regexes import regex
from notifier.engine.words import quoted

_QUOTED = r'"(?:\\.|[^"\\])*"'
_BARE_NAME = r'[^\s"\'`\\,{}!=~]+'
_START = re.compile(rf"\s*({_QUOTED}|{_BARE_NAME})\s*(=~|!~|!=|=)\s*", re.DOTALL)
_VALUE = re.compile(rf'(?:({_QUOTED})\s*|([^",]*))(?:,\s*|\Z)', re.DOTALL)
_PLAIN_CHOICES = re.compile(r"[\w -]*(\|[\w -]*)*")


class Operator(StrEnum):
    IS = "="
    IS_NOT = "!="
    REGEX = "=~"
    NOT_REGEX = "!~"

    @property
    def is_regex(self) -> bool:
        return self.endswith("~")

    @property
    def is_negative(self) -> bool:
        return self.startswith("!")


class Matcher(NamedTuple):
    name: str
    operator: Operator
    value: str

    def __str__(self) -> str:
        name = self.name if re.fullmatch(_BARE_NAME, self.name) else _in_quotes(self.name)
        return f"{name}{self.operator}{_in_quotes(self.value)}"

    @property
    def choices(self) -> list[str]:
        """The values that it names. Empty for a regex that is more than a list of them."""
        if not self.operator.is_regex:
            return [self.value]
        return self.value.split("|") if _PLAIN_CHOICES.fullmatch(self.value) else []

    def accepts(self, value: str) -> bool:
        """A label that is missing has the empty value. A regex must cover all of it."""
        if self.operator is Operator.IS:
            return value == self.value
        if self.operator is Operator.IS_NOT:
            return value != self.value
        return bool(regex(self.value).fullmatch(value)) == (self.operator is Operator.REGEX)


def read_matchers(text: str) -> list[Matcher]:
    """Exactly as Alertmanager reads them, so there may be none. Raises ValueError."""
    return [Matcher(name, Operator(sign), value) for name, sign, value in read_triples(text)]


def parse_matchers(text: str) -> list[Matcher]:
    """One, or several with commas between them and braces around. Raises ValueError.

    What is not plainly written is read as Alertmanager reads it, unless it looks like a slip.
    """
    try:
        return _plainly_written(text)
    except ValueError as error:
        with suppress(ValueError):
            matchers = read_matchers(text)
            if matchers and not any(each.value.startswith("=") for each in matchers):
                return matchers
        raise error from None


def _plainly_written(text: str) -> list[Matcher]:
    """A backslash outside quotes is a plain character here, and Go's escapes are not read."""
    body, matchers, at = text.strip(), list[Matcher](), 0
    if body.startswith("{") and body.endswith("}"):
        body = body[1:-1].strip()
    while at < len(body) or not matchers:
        if not (start := _START.match(body, at)) or start[1] == '""':
            raise not_a_matcher(body[at:] or text)
        if not (value := _VALUE.match(body, start.end())):
            raise stray_quotes(body[at:])
        if value[2] and value[2].startswith("="):
            raise ValueError(f"{quoted(body[at:])} has one `=` too many")
        given = _unquoted(value[1]) if value[1] else value[2].strip()
        matchers.append(Matcher(_unquoted(start[1]), Operator(start[2]), given))
        at = value.end()
    return matchers


def _unquoted(text: str) -> str:
    return unescaped(text[1:-1]) if text.startswith('"') else text


def _in_quotes(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'"{escaped}"'
