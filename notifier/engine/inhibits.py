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
    source: Match
    target: Match
    equal: tuple[str, ...]
    # Of `source`, and of the other two. Causes are filed anew when one of these changes.
    source_digest: str
    target_digest: str


class _Family:
    """The rules that hold the same targets. A target looks for the causes of them all at once."""

    def __init__(self, rules: list[Inhibit]) -> None:
        self.rules, self.match, self._equal = rules, rules[0].target, rules[0].equal
        digest = fingerprint(rules[0].target_digest, *sorted({it.source_digest for it in rules}))
        self.prefix = f"causes:{digest[:16]}:"

    def scope(self, event: Event) -> str:
        """The same for a source and the targets that it holds."""
        return self.prefix + fingerprint(*(event.labels.get(name, "") for name in self._equal))


class _Source(NamedTuple):
    rule: Inhibit
    match: Match
    family: _Family


class Inhibits:
    """Files causes under names, where their symptoms look for them.

    A problem that fits both sides of a rule is not held by another that does. So such a cause is
    filed apart: once for targets that are no source, and once under its rule for those that are.
    """

    def __init__(self, rules: Iterable[Inhibit]) -> None:
        alike: dict[str, list[Inhibit]] = {}
        for rule in rules:
            alike.setdefault(rule.target_digest, []).append(rule)
        self._targets = Index(map(_Family, alike.values()))
        self._sources = Index(
            _Source(rule, rule.source, family)
            for family in self._targets.items
            for rule in family.rules
        )

    @property
    def prefixes(self) -> set[str]:
        """Each name starts with one of these, and means the same for as long as that is here."""
        return {family.prefix for family in self._targets.items}

    def filed_under(self, kind: Kind, event: Event) -> dict[str, Inhibit]:
        names: dict[str, Inhibit] = {}
        sources = self._sources.matching(kind, event) if kind.is_reported_problem else ()
        for rule, _, family in sources:
            scope = family.scope(event)
            if family.match.holds(kind, event):
                names.setdefault(f"{scope}:both", rule)
                names.setdefault(f"{scope}:{rule.source_digest}", rule)
            else:
                names.setdefault(scope, rule)
        return names

    def looked_for_under(self, kind: Kind, event: Event) -> list[str]:
        families = self._targets.matching(kind, event) if kind.is_reported_problem else ()
        sources, names = self._sources.matching(kind, event) if families else (), list[str]()
        for family in families:
            names.append(scope := family.scope(event))
            if own := {each.rule.source_digest for each in sources if each.family is family}:
                others = (it.source_digest for it in family.rules if it.source_digest not in own)
                names += (f"{scope}:{digest}" for digest in others)
            else:
                names.append(f"{scope}:both")
        return names


class Causes:
    """The same answer as routing gives, from a list of open problems that is held in memory."""

    def __init__(self, rules: Iterable[Inhibit], kinds: Catalogue, open: Iterable[Event]) -> None:
        self._index, self._kinds = Inhibits(rules), kinds
        self._filed: dict[str, list[tuple[Inhibit, Event]]] = {}
        for event in open:
            for name, rule in self._index.filed_under(kinds.get(event.kind), event).items():
                self._filed.setdefault(name, []).append((rule, event))

    def of(self, event: Event) -> Iterator[tuple[Inhibit, Event]]:
        for name in self._index.looked_for_under(self._kinds.get(event.kind), event):
            yield from self._filed.get(name, ())
