"""Spares matching each of thousands of problems that differ only where no match looks."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Generic, TypeVar

from notifier.engine.events import Event
from notifier.engine.matching import Match

T = TypeVar("T")
_MOST_KEPT = 2_000


class Alike(Generic[T]):
    """Remembers an answer that depends on an event only through these matches."""

    def __init__(self, matches: Iterable[Match]) -> None:
        every = list(matches)
        self._names = sorted({name for match in every for name in match.label_names})
        self._reads_task = any(match.tasks for match in every)
        self._reads_key = any(match.key for match in every)
        self._known: dict[Hashable, T] = {}

    def case(self, event: Event, labels: Mapping[str, str]) -> Hashable:
        task, key = self._reads_task and event.task, self._reads_key and event.key
        return event.kind, event.severity, task, key, *map(labels.get, self._names)

    def answer(self, case: Hashable, work_out: Callable[[], T]) -> T:
        if (known := self._known.get(case)) is None:
            known = work_out()
            if len(self._known) < _MOST_KEPT:
                self._known[case] = known
        return known
