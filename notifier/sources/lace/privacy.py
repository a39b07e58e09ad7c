"""A result holds its requests' headers in clear. Their values go before anything else reads it."""

from collections.abc import Iterator
from typing import Any

from notifier.redact import redact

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
_COMPARED = ("actual", "expected", "actualLhs", "actualRhs")


def without_headers(result: Any) -> Any:
    """Also where a script has copied one: into a variable, a message or an assertion."""
    secrets = tuple(dict.fromkeys(it for it in _values(result) if 8 <= len(it) <= 8192))
    return _clean(result, secrets[:MOST_SECRETS])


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


def _clean(node: Any, secrets: tuple[str, ...]) -> Any:
    if isinstance(node, list):
        return [_clean(each, secrets) for each in node]
    if not isinstance(node, dict):
        return redact(node, secrets) if isinstance(node, str) else node
    compares = node.get("scope") in _HOLDERS or ".headers" in str(node.get("expression"))
    return {
        key: _hidden(value)
        if key.lower() in _HOLDERS or (compares and key in _COMPARED)
        else _clean(value, secrets)
        for key, value in node.items()
    }


def _hidden(value: Any) -> Any:
    return dict.fromkeys(value, HIDDEN) if isinstance(value, dict) else value and HIDDEN
