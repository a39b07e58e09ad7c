from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from notifier.engine.destinations import Destination
from notifier.engine.events import Event
from notifier.engine.globs import Glob
from notifier.engine.kinds import Kind
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted


@dataclass(frozen=True, slots=True)
class Match:
    kinds: frozenset[str]
    tasks: tuple[Glob, ...] = ()
    severity: Severity | None = None
    labels: Mapping[str, Glob] = field(default_factory=dict)

    def selects(self, kind: Kind) -> bool:
        return not self.kinds.isdisjoint(kind.selectors)

    def takes_task(self, task: str) -> bool:
        return not self.tasks or any(glob.matches(task) for glob in self.tasks)

    def miss(self, event: Event) -> str | None:
        """Why an event of a selected kind does not match, or None if it does."""
        if not self.takes_task(event.task):
            globs = listed((quoted(glob.pattern) for glob in self.tasks[:5]), "or")
            return f"{quoted(event.task) if event.task else 'an empty task'} does not match {globs}"
        if self.severity and event.severity.rank < self.severity.rank:
            return f"{event.severity} is below {self.severity}"
        return label_miss(self.labels, event.labels)


def label_miss(wanted: Mapping[str, Glob], labels: Mapping[str, str]) -> str | None:
    for name, glob in wanted.items():
        if name not in labels:
            return f"there is no label {quoted(name)}"
        if not glob.matches(labels[name]):
            return f"label {quoted(name)} is {quoted(labels[name])}, not {quoted(glob.pattern)}"
    return None


@dataclass(frozen=True, slots=True)
class Route:
    name: str
    match: Match
    notify: tuple[Destination, ...]
    with_defaults: bool = False
    enabled: bool = True


class RouteTable:
    """Routes filed by kind and by the start of their globs, so that an event meets few."""

    def __init__(self, routes: Iterable[Route]) -> None:
        self.routes = tuple(routes)
        self._filed: dict[tuple[str, str], list[int]] = {}
        for position, route in enumerate(self.routes):
            if route.enabled:
                for prefix in {glob.prefix for glob in route.match.tasks} or {""}:
                    for selector in route.match.kinds:
                        self._filed.setdefault((selector, prefix), []).append(position)
        self._prefix_lengths = {len(prefix) for _, prefix in self._filed}

    def matching(self, kind: Kind, event: Event) -> list[Route]:
        candidates = {
            position
            for selector in kind.selectors
            for length in self._prefix_lengths
            for position in self._filed.get((selector, event.task[:length]), ())
        }
        routes = (self.routes[position] for position in sorted(candidates))
        return [route for route in routes if route.match.miss(event) is None]
