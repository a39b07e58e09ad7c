"""What is typed into the search box: words, and tokens such as `severity:error` or `env!=dev`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

WORD, MATCHER = "word", "matcher"
NAMES = ("severity", "kind", "task", "since", "until", "is")
_TERM = re.compile(r'(?:[^\s"]|"(?:\\.|[^"\\])*"?)+')
_MATCHER = re.compile(r'(?:"[^"]+"|[\w.\-/]+)(?:=~|!~|!=|=)(.*)', re.DOTALL)


class Term(NamedTuple):
    # One of `NAMES`, a word or a matcher.
    name: str
    value: str
    typed: str


def terms_of(text: str) -> Iterator[Term]:
    for typed in _TERM.findall(text):
        name, colon, value = typed.partition(":")
        if colon and name.lower() in NAMES:
            yield Term(name.lower(), _unquoted(value), typed)
        elif found := _MATCHER.fullmatch(typed):
            yield Term(MATCHER, typed if found[1] else "", typed)
        else:
            yield Term(WORD, _unquoted(typed), typed)


def token(name: str, value: str) -> str:
    """What `terms_of` reads back as this."""
    if re.search(r'[\s"]', value):
        value = '"{}"'.format(re.sub(r'(["\\])', r"\\\1", value))
    return f"{name}:{value}"


def _unquoted(text: str) -> str:
    if not text.startswith('"'):
        return text
    return re.sub(r'\\(["\\])', r"\1", text[1:].removesuffix('"'))
