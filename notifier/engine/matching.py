"""Which events a route, a rule or a silence is about, and how to find those few among many."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from notifier.engine.events import Event
from notifier.engine.globs import Glob
from notifier.engine.kinds import Kind
from notifier.engine.matchers import Matcher, Operator
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted

# Unlike `*`, this also takes the kinds that a route has to name.
EVERY_KIND = ""
# Senders may make kinds up without end.
_KINDS_REMEMBERED = 1_000


@dataclass(frozen=True, slots=True)
class Match:
    kinds: frozenset[str]
    tasks: tuple[Glob, ...] = ()
    severity: Severity | None = None
    labels: Mapping[str, Glob] = field(default_factory=dict)
    key: str = ""
    where: tuple[Matcher, ...] = ()

    @property
    def label_names(self) -> set[str]:
        return {*self.labels, *(matcher.name for matcher in self.where)}

    def selects(self, kind: Kind) -> bool:
        return EVERY_KIND in self.kinds or not self.kinds.isdisjoint(kind.selectors)

    def takes_task(self, task: str) -> bool:
        for glob in self.tasks:
            if glob.matches(task):
                return True
        return not self.tasks

    def miss(self, event: Event) -> str | None:
        """Why an event of a selected kind does not match, or None if it does."""
        if not self.takes_task(event.task):
            globs = listed((quoted(glob.pattern) for glob in self.tasks[:5]), "or")
            return f"{quoted(event.task) if event.task else 'an empty task'} does not match {globs}"
        if self.severity and event.severity.rank < self.severity.rank:
            return f"{event.severity} is below {self.severity}"
        if self.key and event.key != self.key:
            return "it has another key"
        for name, glob in self.labels.items():
            if (value := event.labels.get(name)) is None:
                return f"there is no label {quoted(name)}"
            if not glob.matches(value):
                return f"label {quoted(name)} is {quoted(value)}, not {quoted(glob.pattern)}"
        for matcher in self.where:
            if not matcher.accepts(value := event.labels.get(matcher.name, "")):
                given = quoted(value) if value else "missing"
                return f"label {quoted(matcher.name)} is {given}, against {quoted(str(matcher))}"
        return None

    def hint(self, event: Event) -> str:
        """What a person who expected a match would overlook. Too slow for routing itself."""
        pairs = [(glob, event.labels.get(name, "")) for name, glob in self.labels.items()]
        if not self.takes_task(event.task):
            pairs = [(glob, event.task) for glob in self.tasks]
        is_stopped = any(glob.is_stopped_by_a_slash(text) for glob, text in pairs)
        return ", because `*` stops at `/`" if is_stopped else ""


class HasMatch(Protocol):
    @property
    def match(self) -> Match: ...


T = TypeVar("T", bound=HasMatch)
# What to look at in an event, and for each value of that, the positions of those who want it.
_Bucket = tuple[Callable[[Event], str], dict[str, list[int]]]


class Index(Generic[T]):
    """Files each by kind and by some text that its events must have, so an event meets few."""

    def __init__(self, items: Iterable[T]) -> None:
        self.items = tuple(items)
        self._buckets: dict[str, dict[tuple[str, int], _Bucket]] = {}
        self._by_kind: dict[tuple[str, ...], list[_Bucket]] = {}
        for position, item in enumerate(self.items):
            for place, length, text in _index_keys(item.match):
                for selector in item.match.kinds:
                    buckets = self._buckets.setdefault(selector, {})
                    bucket = buckets.setdefault((place, length), (_reader(place, length), {}))
                    bucket[1].setdefault(text, []).append(position)

    def matching(self, kind: Kind, event: Event) -> list[T]:
        if (buckets := self._by_kind.get(kind.selectors)) is None:
            filed = (self._buckets.get(each, {}) for each in (*kind.selectors, EVERY_KIND))
            buckets = [bucket for each in filed for bucket in each.values()]
            if len(self._by_kind) < _KINDS_REMEMBERED:
                self._by_kind[kind.selectors] = buckets
        if not buckets:
            return []
        found: list[int] = []
        for read, positions in buckets:
            found += positions.get(read(event), ())
        if not found:
            return []
        candidates = map(self.items.__getitem__, sorted(set(found)) if len(found) > 1 else found)
        return [item for item in candidates if item.match.miss(event) is None]


def _index_keys(match: Match) -> list[tuple[str, int, str]]:
    """An event that matches has at least one of these."""
    if match.key:
        return [("key", 0, match.key)]
    by_task = [
        ("start", len(glob.prefix), glob.prefix)
        if len(glob.prefix) >= len(glob.suffix)
        else ("end", len(glob.suffix), glob.suffix)
        for glob in match.tasks
    ]
    starts = [(name, glob.prefix) for name, glob in match.labels.items()]
    starts += [(it.name, it.value) for it in match.where if it.operator is Operator.IS]
    if starts and not (by_task and all(text for *_, text in by_task)):
        name, start = max(starts, key=lambda pair: len(pair[1]))
        return [(f"label {name}", len(start), start)]
    return by_task or [("start", 0, "")]


def _reader(place: str, length: int) -> Callable[[Event], str]:
    if place == "key":
        return lambda event: event.key
    if place == "start":
        return lambda event: event.task[:length]
    if place == "end":
        return lambda event: event.task[-length:]
    name = place.removeprefix("label ")
    return lambda event: event.labels.get(name, "")[:length]
