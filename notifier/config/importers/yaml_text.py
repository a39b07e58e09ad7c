"""Parses YAML into plain data with the line of each key, within the limits on size and depth.

Only true, false and null are read as other than text: the tables convert numbers themselves,
and a password of `007` keeps its zeros.
"""

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from notifier.config.importers.drafts import fold_path, syntax_fault
from notifier.engine.words import quoted
from notifier.validation import limits
from notifier.validation.errors import InputError, Invalid, Path, TooLarge

_QUOTE = "put the value in quotes"
_ABOUT_A_SIGN = "cannot start any token|tag|alphabetic|mapping values|chomping|comment or a line"
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


class Bare(str):
    """A value without quotes, which YAML may take for a flag or for null."""

    __slots__ = ()


def interpreted(value: Any) -> Any:
    """With true, false and null read as such."""
    if isinstance(value, dict):
        pairs = ((key, interpreted(each)) for key, each in value.items())
        # A key with nothing after it says nothing.
        return {key: each for key, each in pairs if each is not None}
    if isinstance(value, list):
        return list(map(interpreted, value))
    return _WORDS.get(value.lower(), str(value)) if isinstance(value, Bare) else value


def parse_as_written(text: str) -> tuple[list[Any], dict[Path, int]]:
    """Every value is text, for a dialect in which a label may have the value `True` or none."""
    reader = _Reader(YAML(typ="safe", pure=True).parse(text))
    try:
        return list(reader.documents()), reader.lines
    except MarkedYAMLError as error:
        line = (mark.line if (mark := error.problem_mark or error.context_mark) else 0) + 1
        cause = f"{error.problem!s:.200}"
        if any(
            "\t" in it[: len(it) - len(it.lstrip())] for it in text.split("\n")[line - 1 : line]
        ):
            cause = "this line is indented with a tab, which YAML forbids: use spaces"
        elif "'\\t'" in cause:
            cause = "this line holds a tab where YAML forbids one: use spaces"
        elif re.search(_ABOUT_A_SIGN, cause):
            # Its own words would repeat a part of the value.
            cause = f"a value starts with a sign that YAML reads, or holds `: `; {_QUOTE}"
            cause += ", or mend the indentation"
        elif cause.startswith("expected ','"):
            cause = f"a `[` or `{{` is never closed; if it starts a value, {_QUOTE}"
        raise syntax_fault(f"not valid YAML: {cause}", text, line) from None
    except (YAMLError, AssertionError):
        raise Invalid.at(
            message="not valid YAML: a control character, or an unknown version"
        ) from None


class _Reader:
    def __init__(self, stream: Iterator[Any]) -> None:
        self._stream = stream
        self.lines: dict[Path, int] = {}
        # Each with its size and depth, as if its own aliases were written out.
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._size = self._deepest = 0

    def documents(self) -> Iterator[Any]:
        starts = (each for each in self._stream if isinstance(each, events.DocumentStartEvent))
        for number, _ in enumerate(starts):
            yield self._node(next(self._stream), (number,))

    def _node(self, event: Any, path: Path) -> Any:
        line, size_before = event.start_mark.line + 1, self._size
        self.lines.setdefault(fold_path(path), line)
        deepest_before, self._deepest = self._deepest, len(path)
        self._check_depth(path, line)
        self._grow(1, line)
        if (tag := getattr(event, "tag", None)) and not str(tag).startswith("tag:yaml.org,"):
            raise _fault(f"`!` starts a tag, which is not read here: {_QUOTE}", line)
        value: Any
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                # Not named, since it is often a password that starts with the sign.
                raise _fault(
                    f"`*` starts an alias, and this has no anchor before it: {_QUOTE}", line
                )
            value, size, depth = self._anchors[event.anchor]
            self._deepest += depth
            self._check_depth(path, line)
            self._grow(size, line)
        elif isinstance(event, events.ScalarEvent):
            if event.anchor and not (event.value or event.style):
                raise _fault(f"`&` starts an anchor, and this has no value: {_QUOTE}", line)
            self._grow(len(event.value), line)
            is_bare = not event.style and not event.tag
            value = Bare(event.value) if is_bare else event.value
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._node(each, (*path, at)) for at, each in enumerate(self._children())]
        else:
            value = self._mapping(path)
        if event.anchor and not isinstance(event, events.AliasEvent):
            self._anchors[event.anchor] = value, self._size - size_before, self._deepest - len(path)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _mapping(self, path: Path) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._children():
            line = event.start_mark.line + 1
            if not isinstance(event, events.ScalarEvent):
                raise _fault("a key must be plain text; put quotes around `{{ … }}`", line)
            if (key := event.value) in own:
                raise _fault(f"{quoted(key)} is given twice: keep one", line)
            self._grow(len(key), line)
            self.lines.setdefault(fold_path((*path, key)), line)
            value = self._node(next(self._stream), (*path, key))
            if key != "<<":
                own[key] = value
                continue
            for each in value if isinstance(value, list) else [value]:
                if not isinstance(each, dict):
                    raise _fault("`<<` merges only mappings", line)
                merged = each | merged
        return merged | own

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _check_depth(self, path: Path, line: int) -> None:
        """Alertmanager's tree takes two levels for each of its own, and has its own limit."""
        routes = path.count("routes")
        if routes > limits.ROUTE_DEPTH:
            raise _fault(f"routes are nested deeper than the limit of {limits.ROUTE_DEPTH}", line)
        if self._deepest - 2 * routes > limits.NESTING + 1:
            raise _fault(limits.TOO_DEEP, line)

    def _grow(self, size: int, line: int) -> None:
        self._size += size
        if self._size > limits.CONFIG_BYTES:
            limit = f"the limit of {limits.CONFIG_BYTES // limits.MB} MB"
            raise TooLarge(
                [InputError((), f"with its aliases expanded, it passes {limit}", line=line)]
            )


def _fault(message: str, line: int) -> Invalid:
    return Invalid([InputError((), message, line=line)])
