"""The functions that every Go template has. The evaluator has `and` and `or` itself."""

import re
from typing import Any
from urllib.parse import quote_plus

from notifier.templating.go import marks, printing
from notifier.templating.go.marks import SAFE, from_bytes, joined, marked, piece, to_bytes
from notifier.templating.go.run import ENTRY, Run
from notifier.templating.go.values import SLOW, Function, Struct, entry_of, is_whole, type_of
from notifier.templating.sandbox import TemplateFault

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;", '"': "&#34;", "'": "&#39;", "\0": "\ufffd"}
_BASIC = (bool, int, float, str)


def _not(value: object) -> bool:
    return not value


def _len(value: object) -> int:
    if isinstance(value, str):
        return len(to_bytes(value))
    if isinstance(value, list | dict):
        return len(value)
    raise TemplateFault(f"{type_of(value)} has no length")


def _index(run: Run, value: object, *keys: object) -> object:
    if value is None:
        raise TemplateFault("`index` was given nothing to look in")
    for key in keys:
        if isinstance(value, dict) and isinstance(key, str):
            run.spend(len(key))
            value = entry_of(value, key)
        elif isinstance(value, str):
            run.spend(len(value))
            data = to_bytes(value)
            value = data[_place(key, len(data) - 1)]
        elif isinstance(value, list):
            value = value[_place(key, len(value) - 1)]
        else:
            raise TemplateFault(f"`index` cannot look up {type_of(key)} in {type_of(value)}")
    return value


def _place(index: object, last: int) -> int:
    if not is_whole(index):
        raise TemplateFault(f"an index is a whole number, not {type_of(index)}")
    if not 0 <= index <= last:
        raise TemplateFault(f"the index {int(index)} is out of range")
    return index


def _slice(value: object, *indexes: object) -> object:
    if not isinstance(value, str | list) or len(indexes) > (3 if isinstance(value, list) else 2):
        raise TemplateFault("`slice` takes text or a list, then a start and an end")
    size = _len(value)
    places = [_place(index, size) for index in indexes]
    if places != sorted(places):
        raise TemplateFault("`slice` was given an end before its start")
    start, end = [*places, *(0, size)[len(places) :]][:2]
    if isinstance(value, list):
        return type(value)(value[start:end])
    data = to_bytes(value)
    text, first = from_bytes(data[start:end]), len(from_bytes(data[:start]))
    # Where a character is cut in two, the marks no longer line up, so it is all a value.
    kept = piece(value, first, first + len(text))
    return kept if kept == text else text


def _basic_type(value: object) -> type | None:
    return next((each for each in _BASIC if isinstance(value, each)), None)


def _equal(left: object, right: object) -> bool:
    if left is None or right is None:
        return left is right
    if _basic_type(left) is not _basic_type(right) or isinstance(left, list | dict):
        raise _incomparable(left, right)
    if isinstance(left, Struct) and isinstance(right, Struct) and type(left) is type(right):
        return all(list(map(_equal, left.fields.values(), right.fields.values())))
    if isinstance(right, list | dict):
        raise _incomparable(left, right)
    return left == right


def _incomparable(left: object, right: object) -> TemplateFault:
    return TemplateFault(f"{type_of(left)} cannot be compared with {type_of(right)}")


def _eq(value: object, first: object, *others: object) -> bool:
    return any(_equal(value, other) for other in (first, *others))


def _ne(left: object, right: object) -> bool:
    return not _equal(left, right)


def _lt(left: object, right: object) -> bool:
    if _basic_type(left) is not _basic_type(right) or _basic_type(left) in (bool, None):
        raise _incomparable(left, right)
    ordered: Any = left
    return bool(ordered < right)


def _le(left: object, right: object) -> bool:
    return _lt(left, right) or left == right


def _gt(left: object, right: object) -> bool:
    return not _le(left, right)


def _ge(left: object, right: object) -> bool:
    return not _lt(left, right)


def _as_text(run: Run, values: tuple[object, ...]) -> str:
    text = printing.print_all(run, *("<no value>" if it is None else it for it in values))
    run.spend(SLOW * len(text))
    return text


def _html(run: Run, *values: object) -> str:
    """Its entities are safe, so that a destination's own escaping does not double them."""
    parts = re.split("([<>&\"'\0])", _as_text(run, values))
    run.spend(ENTRY * len(parts))
    return joined(marked(_ENTITIES[it], SAFE) if it in _ENTITIES else it for it in parts)


def _js(run: Run, *values: object) -> str:
    def escaped(found: re.Match[str]) -> str:
        sign = found[0]
        if sign in "\\'\"":
            return f"\\{sign}"
        return sign if sign.isprintable() and not sign.isascii() else f"\\u{ord(sign):04X}"

    text = _as_text(run, values)
    if run.is_json:  # It will be encoded for its place, and once is enough.
        return marked(text, marks.VALUE)
    return re.sub("[\\\\'\"<>&=\0-\x1f\x80-\udc7f\udd00-\U0010ffff]", escaped, str(text))


def _urlquery(run: Run, *values: object) -> str:
    return quote_plus(to_bytes(_as_text(run, values)))


def _call(function: object, *arguments: object) -> object:
    raise TemplateFault(f"`call` takes a function, not {type_of(function)}")


_BODIES: dict[str, Any] = {
    **{"not": _not, "len": _len, "slice": _slice, "call": _call},
    **{"eq": _eq, "ne": _ne, "lt": _lt, "le": _le, "gt": _gt, "ge": _ge},
    **{"html": _html, "js": _js, "urlquery": _urlquery},
    "print": printing.print_all,
    "println": printing.print_line,
    "printf": printing.print_formatted,
}
BUILT_IN = {name: Function(name, body) for name, body in _BODIES.items()}
# What it gives was there already, however large.
BUILT_IN["index"] = Function("index", _index, cost=0)
