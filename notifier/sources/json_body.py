"""Reads a request body as JSON that any database can store."""

import json
import math
import re
from typing import Any

from notifier.validation import limits
from notifier.validation.decoding import decode, without_fence
from notifier.validation.errors import InputError, Invalid, Path, TooLarge
from notifier.validation.text import MARK, storable

# Each takes some 70 bytes of memory, however few it has in the body.
_MOST_CONTAINERS = 2_000_000
# What the text looks like, and how it came to.
_SLIPS = {
    r"\s*@": "this is a file's name, so the shell or the tool did not read the file",
    r"\s*'": "it is in single quotes, which cmd.exe passes on as they are",
    r"\s*\[?\s*\{\s*\w+\s*:": "its double quotes are gone, as PowerShell and cmd.exe remove them",
    r'\s*\[?\s*\{\s*\\"?': "its quotes are escaped once too often",
    r"\s*\[?\s*\{\s*'": "JSON takes double quotes, not single ones",
    r"\s*\[?\s*\{\s*[\u201c\u201d]": "its quotes are curly, as an editor or a chat makes them",
}


class NotJson(Invalid):
    pass


def read_json(body: bytes) -> Any:
    value = _parse(decode(body))
    # The list around a batch is not a level of any event in it.
    return _clean(value, (), limits.NESTING + isinstance(value, list))


def parse_leniently(body: bytes) -> Any:
    """For a sender that will not try again. What is taken from it must go through `tidy`."""
    if len(body) > limits.BODY_BYTES and body.count(b"{") + body.count(b"[") > _MOST_CONTAINERS:
        raise TooLarge.at(message=limits.body_too_large())
    return _parse(body.decode(json.detect_encoding(body), "replace").lstrip("\ufeff"))


def tidy(value: Any) -> Any:
    """What `read_json` would refuse becomes text."""
    return _clean(value, None, limits.NESTING)


def _parse(text: str) -> Any:
    text = without_fence(text)
    if not text or text.isspace():
        raise NotJson.at(message='the body is empty: send JSON, such as {"kind": "run.failed"}')
    try:
        # Not strict: a script may put a log, with its line breaks, between the quotes.
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise NotJson([InputError((), _cause(text, error), line=error.lineno)]) from None
    except RecursionError:
        raise Invalid.at(message=limits.TOO_DEEP) from None
    except ValueError:
        raise Invalid.at(message="a number has too many digits: send it as text") from None


def _cause(text: str, error: json.JSONDecodeError) -> str:
    place = f"at line {error.lineno}, column {error.colno}"
    for pattern, slip in _SLIPS.items():
        if re.match(pattern, text[:200]):
            return f"not valid JSON {place}: {slip}"
    if error.msg == "Extra data" and text[error.pos] == "{":
        return f"not valid JSON {place}: a second object follows, so send them as one list"
    if text.startswith(("//", "/*", "#"), error.pos):
        return f"not valid JSON {place}: JSON has no comments, so remove this one"
    if text.startswith(("}", "]"), error.pos) and text[: error.pos].rstrip().endswith(","):
        return f"not valid JSON {place}: remove the comma before this bracket"
    return f"not valid JSON: {error.msg.removesuffix(' at')} {place}"


def _clean(value: Any, path: Path | None, levels: int) -> Any:
    """With no `path`, nothing is refused."""
    if isinstance(value, str):
        return storable(value)
    if isinstance(value, float) and not math.isfinite(value):
        if path is None:
            return str(value)
        raise Invalid.at(*path, message="is not a finite number: send it as text")
    if not isinstance(value, dict | list):
        return value
    if levels == 0:
        if path is None:
            return MARK
        raise Invalid.at(*path[:3], message=limits.TOO_DEEP)
    if isinstance(value, list):
        return [_clean(item, _under(path, index), levels - 1) for index, item in enumerate(value)]
    return {
        storable(name): storable(item)
        if isinstance(item, str)
        else _clean(item, _under(path, storable(name)), levels - 1)
        for name, item in value.items()
    }


def _under(path: Path | None, key: str | int) -> Path | None:
    return None if path is None else (*path, key)
