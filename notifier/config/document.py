"""The whole configuration as plain data, and the difference between two of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

from notifier.config.default_rules import DEFAULT_RULES


class Section(StrEnum):
    """In the order of an export. Each may refer only to those before it, or to its own section."""

    KIND = "kind"
    TEMPLATE = "template"
    SCHEDULE = "schedule"
    NOTIFIER = "notifier"
    ROTA = "rota"
    SETTING = "setting"
    ROUTE = "route"
    INHIBIT = "inhibit"
    RULE = "rule"


class Key(NamedTuple):
    section: Section
    name: str

    def __str__(self) -> str:
        return f"{self.section} `{self.name}`"


@dataclass(frozen=True)
class Item:
    section: Section
    name: str
    # Valid and in one spelling. Each secret is a mask here, and encrypted in `sealed`.
    body: dict[str, Any]
    sealed: str = ""
    source: str = field(default="", compare=False)
    # The id of its stored row, which changes with every edit; 0 if it has none.
    version: int = field(default=0, compare=False)
    # Its identity, if that is not its name.
    inherited: str = field(default="", compare=False)
    # Further files that hold it. It stays until the last of them drops it.
    other_sources: Sequence[str] = field(default=(), compare=False)

    @property
    def identity(self) -> str:
        """What its state is kept under, through every rename: its first name, if that was free."""
        return self.inherited or self.name

    @property
    def sources(self) -> list[str]:
        return [self.source, *self.other_sources] if self.source else []

    @cached_property
    def key(self) -> Key:
        return Key(self.section, self.name)

    @property
    def has_default(self) -> bool:
        return self.key in BUILT_IN_ITEMS

    @property
    def is_default(self) -> bool:
        return self == BUILT_IN_ITEMS.get(self.key)


class Change(NamedTuple):
    key: Key
    before: Item | None
    after: Item | None

    @property
    def verb(self) -> str:
        return "added" if not self.before else "removed" if not self.after else "changed"

    def __str__(self) -> str:
        return f"{self.verb} {self.key}"


BUILT_IN_ITEMS = {
    Key(Section.RULE, body["name"]): Item(Section.RULE, body["name"], body)
    for body in DEFAULT_RULES
}


class Document:
    """The default rules are in every one, unless an item of the same name takes their place."""

    def __init__(self, items: Iterable[Item] = ()) -> None:
        self._items = BUILT_IN_ITEMS | {item.key: item for item in items}

    def __iter__(self) -> Iterator[Item]:
        return iter(self._items.values())

    def get(self, section: Section, name: str) -> Item | None:
        return self._items.get(Key(section, name))

    def section(self, section: Section) -> list[Item]:
        return sorted((item for item in self if item.section is section), key=lambda it: it.name)

    def changed(self, put: Iterable[Item] = (), drop: Iterable[Key] = ()) -> "Document":
        dropped = set(drop)
        return Document([*(item for item in self if item.key not in dropped), *put])

    def changes_to(self, other: "Document") -> list[Change]:
        order = list(Section)
        keys = self._items.keys() | other._items.keys()
        pairs = ((key, self._items.get(key), other._items.get(key)) for key in keys)
        changes = (
            Change(key, before, after) for key, before, after in pairs if before is not after
        )
        return sorted(
            (change for change in changes if change.before != change.after),
            key=lambda change: (order.index(change.key.section), change.key.name),
        )
