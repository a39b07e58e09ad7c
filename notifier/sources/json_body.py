"""Reads a request body as JSON that any database can store."""

import json
import math
from typing import Any

from notifier.validation import limits
from notifier.validation.decoding import decode
from notifier.validation.errors import InputError, Invalid, Path, TooLarge
from notifier.validation.text import storable


def read_json(body: bytes) -> Any:
    if len(body) > limits.BODY_BYTES:
        raise TooLarge.at(message=limits.BODY_TOO_LARGE)
    text = decode(body)
    if not text.strip():
        raise Invalid.at(message='the body is empty: send JSON, such as {"kind": "run.failed"}')
    try:
        value = json.loads(text)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        message = f"not valid JSON: {cause} at line {error.lineno}, column {error.colno}"
        raise Invalid([InputError((), message, line=error.lineno)]) from None
    except RecursionError:
        raise Invalid.at(message=limits.TOO_DEEP) from None
    except ValueError:
        raise Invalid.at(message="a number has too many digits: send it as text") from None
    # The list around a batch is not a level of any event in it.
    return _clean(value, (), limits.NESTING + isinstance(value, list))


def _clean(value: Any, path: Path, levels: int) -> Any:
    if isinstance(value, str):
        return storable(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise Invalid.at(*path, message="is not a finite number: send it as text")
    if not isinstance(value, dict | list):
        return value
    if levels == 0:
        raise Invalid.at(*path[:3], message=limits.TOO_DEEP)
    if isinstance(value, list):
        return [_clean(item, (*path, index), levels - 1) for index, item in enumerate(value)]
    return {
        storable(name): storable(item)
        if isinstance(item, str)
        else _clean(item, (*path, storable(name)), levels - 1)
        for name, item in value.items()
    }
