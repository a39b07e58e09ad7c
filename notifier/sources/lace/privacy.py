"""A result holds its requests' headers in clear. Their values go before anything else reads it."""

import re
from collections.abc import Iterator
from typing import Any

from notifier.sources.lace.notices import with_its_choice_made

HIDDEN = "[hidden]"
MOST_SECRETS = 100
_HOLDERS = ("headers", "cookies")
# These say nothing secret, and their values are words that a message may well use.
_PLAIN = (
    "content-",
    "accept",
    "user-agent",
    "host",
    "date",
    "server",
    "connection",
    "cache-",
    "vary",
)
# Lace's own words and times, which a header may happen to repeat.
_STRUCTURE = ("outcome", "method", "scope", "trigger", "tag", "kind", "op", "startedAt", "endedAt")
_COMPARED = ("actual", "expected", "actualLhs", "actualRhs")


def without_headers(result: Any) -> Any:
    """Also where a script has copied one: into a variable, a message or an assertion."""
    # The token of "Bearer token" and the value of a cookie count by themselves too.
    parts = (it for value in _values(result) for it in (value, *re.split(r"[\s=;]+", value)[1:2]))
    secrets = list(dict.fromkeys(it for it in parts if 8 <= len(it) <= 8192))[:MOST_SECRETS]
    return _clean(result, sorted(secrets, key=len, reverse=True))


def _values(node: Any) -> Iterator[str]:
    for key, value in node.items() if isinstance(node, dict) else ():
        if key.lower() in _HOLDERS and isinstance(value, dict):
            for name, each in value.items():
                if not name.lower().startswith(_PLAIN):
                    yield from map(str, each if isinstance(each, list) else [each])
        else:
            yield from _values(value)
    for each in node if isinstance(node, list) else ():
        yield from _values(each)


def _clean(node: Any, secrets: list[str]) -> Any:
    if isinstance(node, list):
        return [_clean(each, secrets) for each in node]
    if isinstance(node, str):
        for secret in secrets:
            node = node.replace(secret, HIDDEN)
    if not isinstance(node, dict):
        return node
    compares = node.get("scope") in _HOLDERS or ".headers" in str(node.get("expression"))
    cleaned = {}
    for key, value in (with_its_choice_made(node) if compares else node).items():
        if key.lower() in _HOLDERS or (compares and key in _COMPARED):
            cleaned[key] = _hidden(value)
        else:
            is_structure = key in _STRUCTURE and isinstance(value, str)
            cleaned[key] = value if is_structure else _clean(value, secrets)
    return cleaned


def _hidden(value: Any) -> Any:
    return dict.fromkeys(value, HIDDEN) if isinstance(value, dict) else value and HIDDEN
