"""Routes in the order of their tree, whether they are on or off."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from notifier.config.document import Document, Item, Section

# A deeper route is drawn at this depth. Its sentence still says what it is within.
DEEPEST_SHOWN = 5


class Branch(NamedTuple):
    item: Item
    depth: int
    has_children: bool
    # It is there only to show what another lies within.
    is_context: bool


class Outline:
    def __init__(self, document: Document) -> None:
        self._routes = {item.name: item for item in document.section(Section.ROUTE)}
        self._children: dict[str, list[Item]] = {}
        for item in self._routes.values():
            self._children.setdefault(item.body.get("within", ""), []).append(item)

    def below(self, name: str = "") -> Iterator[Item]:
        """Each route before those within it. With no name, all of them."""
        waiting = self._children.get(name, [])[::-1]
        while waiting:
            yield (item := waiting.pop())
            waiting += self._children.get(item.name, [])[::-1]

    def above(self, item: Item) -> Iterator[Item]:
        """The nearest first."""
        while parent := self._routes.get(item.body.get("within", "")):
            yield (item := parent)

    def branches(self, items: Iterable[Item]) -> list[Branch]:
        """`items`, which are in the tree's order, each after the routes that it is within."""
        shown: dict[str, Branch] = {}
        for item in items:
            line = [item, *islice(self.above(item), DEEPEST_SHOWN)]
            for each in reversed(line):
                if each.name not in shown:
                    depth = len(list(islice(self.above(each), DEEPEST_SHOWN)))
                    has_children = each.name in self._children
                    shown[each.name] = Branch(each, depth, has_children, each is not item)
        return list(shown.values())
