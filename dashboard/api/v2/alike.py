"""Spares matching each of thousands of problems that differ only where no match looks."""

from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

from notifier.engine.events import Event
from notifier.engine.matching import Match

T = TypeVar("T")
_MOST_KEPT = 2_000


class Alike(Generic[T]):
    """Remembers an answer that depends on an event only through these matches and labels."""

    def __init__(self, matches: Iterable[Match], labels: Iterable[str] = ()) -> None:
        every = list(matches)
        self.names = sorted({name for match in every for name in match.label_names}.union(labels))
        self._reads_task = any(match.tasks for match in every)
        self._reads_key = any(match.key for match in every)
        self._known: dict[Hashable, T] = {}

    def answer(self, event: Event, work_out: Callable[[Event], T], *also: Hashable) -> T:
        """`also` is whatever else it depends on."""
        task, key = self._reads_task and event.task, self._reads_key and event.key
        case = event.kind, event.severity, task, key, also, *map(event.labels.get, self.names)
        if (known := self._known.get(case)) is None:
            known = work_out(event)
            if len(self._known) < _MOST_KEPT:
                self._known[case] = known
        return known
