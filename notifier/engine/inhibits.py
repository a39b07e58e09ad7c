"""Inhibit rules: which open problems are the symptoms of which others."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from notifier.engine.events import Event, fingerprint
from notifier.engine.kinds import Catalogue, Kind
from notifier.engine.matching import Index, Match

# Nothing may ever say that a failed run is over, and it must not hide others for good.
ONE_OFF_COUNTS = timedelta(days=1)


@dataclass(frozen=True, slots=True, eq=False)
class Inhibit:
    name: str
    # Of all that decides what it holds, so that its causes are filed anew when that changes.
    digest: str
    source: Match
    target: Match
    equal: tuple[str, ...]

    def scope(self, event: Event) -> str:
        """The same for a source and the targets that it holds."""
        values = fingerprint(*(event.labels.get(name, "") for name in self.equal))
        return Inhibits.prefix_of(self.digest) + values


class _Side(NamedTuple):
    rule: Inhibit
    match: Match


class Inhibits:
    """Files causes under names, where their symptoms look for them."""

    def __init__(self, rules: Iterable[Inhibit]) -> None:
        self.rules = tuple(rules)
        self._sources = Index(_Side(rule, rule.source) for rule in self.rules)
        self._targets = Index(_Side(rule, rule.target) for rule in self.rules)

    @staticmethod
    def prefix_of(digest: str) -> str:
        """Of all the names of one rule."""
        return f"causes:{digest[:16]}:"

    def filed_under(self, kind: Kind, event: Event) -> list[str]:
        return [
            _name(rule.scope(event), is_target=rule.target.holds(kind, event))
            for rule, _ in (self._sources.matching(kind, event) if kind.is_reported_problem else ())
        ]

    def looked_for_under(self, kind: Kind, event: Event) -> Iterator[tuple[Inhibit, str]]:
        """One that fits both sides of a rule is not held by another that does."""
        for rule, _ in self._targets.matching(kind, event) if kind.is_reported_problem else ():
            scope = rule.scope(event)
            yield rule, _name(scope, is_target=False)
            if not rule.source.holds(kind, event):
                yield rule, _name(scope, is_target=True)


class Causes:
    """The same answer as routing gives, from a list of open problems that is held in memory."""

    def __init__(self, rules: Iterable[Inhibit], kinds: Catalogue, open: Iterable[Event]) -> None:
        self._index, self._kinds = Inhibits(rules), kinds
        self._filed: dict[str, list[Event]] = {}
        for event in open:
            for name in self._index.filed_under(kinds.get(event.kind), event):
                self._filed.setdefault(name, []).append(event)

    def of(self, event: Event) -> Iterator[tuple[Inhibit, Event]]:
        for rule, name in self._index.looked_for_under(self._kinds.get(event.kind), event):
            for cause in self._filed.get(name, ()):
                if cause.key != event.key:
                    yield rule, cause


def _name(scope: str, *, is_target: bool) -> str:
    return f"{scope}:both" if is_target else scope
