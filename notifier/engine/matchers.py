"""Conditions on labels, as Alertmanager writes them: `env!="dev"`, `team=~"db|ops"`."""

import re
from enum import StrEnum
from typing import NamedTuple

from notifier.engine.regexes import regex
from notifier.engine.words import quoted

_QUOTED = r'"(?:\\.|[^"\\])*"'
_BARE_NAME = r'[^\s"\'`\\,{}!=~]+'
_START = re.compile(rf"\s*({_QUOTED}|{_BARE_NAME})\s*(=~|!~|!=|=)\s*", re.DOTALL)
_VALUE = re.compile(rf'(?:({_QUOTED})\s*|([^",]*))(?:,\s*|\Z)', re.DOTALL)
_PLAIN_CHOICES = re.compile(r"[\w -]*(\|[\w -]*)*")
_ESCAPES = {'\\"': '"', "\\\\": "\\", "\\n": "\n"}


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


def parse_matchers(text: str) -> list[Matcher]:
    """One, or several with commas between them and braces around. Raises ValueError."""
    body, matchers, at = text.strip(), list[Matcher](), 0
    if body.startswith("{") and body.endswith("}"):
        body = body[1:-1].strip()
    while at < len(body) or not matchers:
        if not (start := _START.match(body, at)) or start[1] == '""':
            raise ValueError(
                f"{quoted(body[at:] or text)} is not a matcher: write a label, then `=`, `!=`, "
                '`=~` or `!~`, then a value, as in `env!="dev"`'
            )
        if not (value := _VALUE.match(body, start.end())):
            raise ValueError(
                f"the quotes in {quoted(body[at:])} do not enclose one value: close them, "
                'put a comma before the next matcher, or write `\\"` for a quote'
            )
        if value[2] and value[2].startswith("="):
            raise ValueError(f"{quoted(body[at:])} has one `=` too many")
        given = _unquoted(value[1]) if value[1] else value[2].strip()
        matchers.append(Matcher(_unquoted(start[1]), Operator(start[2]), given))
        at = value.end()
    return matchers


def _unquoted(text: str) -> str:
    if not text.startswith('"'):
        return text
    # Any other backslash stays, so that a regex needs none doubled.
    return re.sub(r'\\["\\n]', lambda found: _ESCAPES[found[0]], text[1:-1])


def _in_quotes(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'"{escaped}"'
