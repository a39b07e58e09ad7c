"""Walks the mappings of a YAML dialect, reporting each fault where it stands."""

from collections.abc import Iterator, Sequence
from typing import Any

from notifier.config.importers.drafts import Reading
from notifier.validation.errors import Path, unknown_key, wrong_type

# In the wrong place or dialect, one of these would be left out and change who is told.
_ABOUT_ROUTING = {
    *("enabled", "disabled", "severity", "severities", "channel", "channels", "notify", "to"),
    *("on", "events", "triggers", "match", "filter", "selector", "when", "condition", "rules"),
}


class Node:
    """A mapping with its known keys in their own spelling, however they were typed."""

    def __init__(
        self, reading: Reading, path: Path, raw: Any, known: Sequence[str], *, strict: bool = True
    ) -> None:
        self.reading, self.path = reading, path
        self.values: dict[str, Any] = {}
        if not isinstance(raw, dict):
            reading.refuse(path, wrong_type("a mapping of names to values", raw))
            return
        spellings = {name.lower(): name for name in known}
        for key, value in raw.items():
            if (name := spellings.get(key.lower())) in self.values:
                self.refuse(key, f"`{name}` is given twice, in different case: keep one")
            elif name:
                self.values[name] = value
            elif strict and key.lower() in _ABOUT_ROUTING:
                self.refuse(key, unknown_key(key, known).message)
            elif strict:
                reading.unknown((*path, key), "key", key, known)

    def refuse(self, key: str, message: str) -> None:
        self.reading.refuse((*self.path, key), message)

    def child(self, key: str, known: Sequence[str], *, strict: bool = True) -> "Node":
        return Node(self.reading, (*self.path, key), self.values.get(key, {}), known, strict=strict)

    def each(self, key: str, known: Sequence[str]) -> Iterator["Node"]:
        if not isinstance(entries := self.values.get(key, []), list):
            self.refuse(key, wrong_type("a list, each entry starting with `-`", entries))
            return
        for index, raw in enumerate(entries):
            node = Node(self.reading, (*self.path, key, index), raw, known)
            if isinstance(raw, dict):
                yield node

    def text(self, key: str, *, required: bool = False) -> str:
        value: object = self.values.get(key, "")
        if not isinstance(value, str):
            self.refuse(key, wrong_type("text", value))
            return ""
        if required and not value:
            self.refuse(key, f"is required: add `{key}`")
        return value

    def flag(self, key: str, default: bool) -> bool:
        word = str(self.values.get(key, default)).lower()
        if word not in ("true", "yes", "on", "false", "no", "off"):
            self.refuse(key, "must be true or false")
        return word in ("true", "yes", "on")
