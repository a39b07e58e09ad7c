"""Routes and rules in one form, since both choose the events that they read."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.recent import Profile
from notifier.config.compiled import Compiled
from notifier.config.document import Item
from notifier.engine.destinations import Destination
from notifier.engine.kinds import Kind
from notifier.engine.matching import Match
from notifier.engine.routes import Route
from notifier.engine.rules.rule import SIGNALS, Rule
from notifier.validation.errors import Path

# The families whose severity is whatever the monitor or the rule says.
ANY_SEVERITY = ("monitor", "alert")


class Selection(NamedTuple):
    # Those of the catalogue, and unknown ones that have come.
    kinds: list[Kind]
    # The kinds that have come from the same sort of sender: `run.succeeded` for `run.failed`.
    related: frozenset[str]


class Selections:
    """Many routes name the same kinds, so each list of them is looked up once."""

    def __init__(self, config: Compiled, profile: Profile) -> None:
        catalogue = config.kinds
        # A task, a label or a value that has a route of its own is no misspelling of its neighbour.
        self._matches = [route.match for route in config.engine.routes.values() if route.enabled]
        self.routed_tasks = {glob.pattern for match in self._matches for glob in match.tasks}
        self.seen = [catalogue.get(name) for name in profile.kinds]
        self._known = [*catalogue, *(kind for kind in self.seen if kind.name not in catalogue)]
        self._found: dict[tuple[frozenset[str], str], Selection] = {}

    @cached_property
    def routed_values(self) -> dict[str, set[str]]:
        """By the name of their label."""
        values: dict[str, set[str]] = {}
        for match in self._matches:
            for name, glob in match.labels.items():
                values.setdefault(name, set()).add(glob.pattern)
            for matcher in match.where:
                values.setdefault(matcher.name, set()).update(matcher.choices)
        return values

    def of(self, match: Match, family: str = "") -> Selection:
        if (found := self._found.get((match.kinds, family))) is None:
            kinds = [it for it in self._known if match.selects(it) and family in ("", it.family)]
            groups = set(map(group_of, kinds))
            related = frozenset(kind.name for kind in self.seen if group_of(kind) in groups)
            found = self._found[match.kinds, family] = Selection(kinds, related)
        return found


def group_of(kind: Kind) -> str:
    """Its family, except that the signals have little in common: `task`, `cost`, `heartbeat`."""
    return kind.name.partition(".")[0] if kind.family == SIGNALS else kind.family


@dataclass(frozen=True, slots=True)
class Reader:
    item: Item
    compiled: Route | Rule
    selection: Selection

    @property
    def match(self) -> Match:
        return self.compiled.match

    @property
    def destinations(self) -> list[Destination]:
        steps = self.compiled.escalate if isinstance(self.compiled, Route) else ()
        return [*self.compiled.notify, *(each for step in steps for each in step.notify)]

    def field(self, *path: str) -> Path:
        return ("match" if isinstance(self.compiled, Route) else "watch", *path)

    def finding(self, level: Level, label: Label, message: str, path: Path) -> Finding:
        return Finding(level, About(self.item.section), self.item.name, label, message, path)
