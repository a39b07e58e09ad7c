"""What is certain of every event that meets several matches at once.

Each answer errs towards "it may be": two open-ended patterns are never compared.
"""

from collections.abc import Sequence
from functools import cached_property

from notifier.engine.globs import Glob
from notifier.engine.kinds import Catalogue, Kind
from notifier.engine.matchers import Matcher, Operator
from notifier.engine.matching import EVERY_KIND, Match
from notifier.engine.words import listed, quoted


class LabelConditions:
    """All that is asked of one label."""

    def __init__(self, name: str, matches: Sequence[Match]) -> None:
        self.name = name
        self.matchers = [each for match in matches for each in match.where if each.name == name]
        self.globs = [match.labels[name] for match in matches if name in match.labels]

    def __str__(self) -> str:
        conditions = [*(f"{self.name}={glob.pattern}" for glob in self.globs), *self.matchers]
        together = " at once" if len(conditions) > 1 else ""
        return listed(quoted(str(each)) for each in conditions) + together

    @cached_property
    def values(self) -> list[str] | None:
        """Those that it can have, with "" for being missing. None if they cannot be listed."""
        matchers = self.matchers
        wanted = {each.value for each in matchers if each.operator is Operator.REGEX}
        refused = {each.value for each in matchers if each.operator is Operator.NOT_REGEX}
        if not refused.isdisjoint({".*", *wanted}):
            return []
        choices = [it.choices for it in matchers if it.choices and not it.operator.is_negative]
        choices += [[""]] if ".+" in refused else []
        choices += [[glob.prefix] for glob in self.globs if _is_plain(glob)]
        return list(filter(self._allows, choices[0])) if choices else None

    def _allows(self, value: str) -> bool:
        is_accepted = all(each.accepts(value) for each in self.matchers)
        return is_accepted and all(glob.matches(value) for glob in self.globs)

    def meets(self, matcher: Matcher) -> bool:
        if matcher in self.matchers or (matcher.operator, matcher.value) == (Operator.REGEX, ".*"):
            return True
        return self.values is not None and all(map(matcher.accepts, self.values))

    def fits(self, glob: Glob) -> bool:
        if any(each.pattern == glob.pattern for each in self.globs):
            return True
        return self.values is not None and all(it and glob.matches(it) for it in self.values)


class Conditions:
    def __init__(self, matches: Sequence[Match], catalogue: Catalogue) -> None:
        self._matches, self._catalogue = matches, catalogue
        self._labels: dict[str, LabelConditions] = {}

    def label(self, name: str) -> LabelConditions:
        if name not in self._labels:
            self._labels[name] = LabelConditions(name, self._matches)
        return self._labels[name]

    @property
    def impossible_labels(self) -> list[LabelConditions]:
        names = sorted({name for match in self._matches for name in match.label_names})
        return [label for label in map(self.label, names) if label.values == []]

    @cached_property
    def kinds(self) -> list[Kind]:
        """Of the catalogue. A wildcard may take unknown ones too."""
        kinds = list(self._catalogue)
        for match in {each.kinds: each for each in self._matches}.values():
            kinds = list(filter(match.selects, kinds))
        return kinds

    @cached_property
    def tasks(self) -> list[str] | None:
        """None if they cannot be listed."""
        for match in self._matches:
            if match.tasks and all(map(_is_plain, match.tasks)):
                names = (glob.prefix for glob in match.tasks)
                return [it for it in names if all(each.takes_task(it) for each in self._matches)]
        return None

    def imply(self, other: Match) -> bool:
        """Whether the other is sure to match whatever meets these."""
        return (
            all(self.label(matcher.name).meets(matcher) for matcher in other.where)
            and all(self.label(name).fits(glob) for name, glob in other.labels.items())
            and self._have_tasks_of(other)
            and self._have_severity_of(other)
            and any(self._has_kinds_of(match, other) for match in self._matches)
        )

    def _have_tasks_of(self, other: Match) -> bool:
        if not other.tasks:
            return True
        if self.tasks is not None:
            return all(map(other.takes_task, self.tasks))
        patterns = {glob.pattern for glob in other.tasks}
        return any(
            match.tasks and all(glob.pattern in patterns for glob in match.tasks)
            for match in self._matches
        )

    def _have_severity_of(self, other: Match) -> bool:
        floors = (match.severity.rank for match in self._matches if match.severity)
        return not other.severity or any(floor >= other.severity.rank for floor in floors)

    def _has_kinds_of(self, match: Match, other: Match) -> bool:
        def is_taken(selector: str) -> bool:
            if selector.endswith(".*"):
                return "*" in other.kinds
            return selector in self._catalogue and other.selects(self._catalogue.get(selector))

        return EVERY_KIND in other.kinds or all(map(is_taken, match.kinds - other.kinds))


def _is_plain(glob: Glob) -> bool:
    return glob.outline == [glob.prefix.encode()]
