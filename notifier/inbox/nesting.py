"""Which unresolved problems inhibit which, and so which the inbox puts under another.

A thousand causes may each hold the same thousand symptoms, so no pair is ever listed. A cause
offers ties and a symptom takes them, and whoever offers a tie holds all who take it.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from heapq import nsmallest
from typing import NamedTuple

from notifier.engine.severity import Severity

MOST_CAUSES = 10
# A name under which the engine files causes.
Tie = str


class Member(NamedTuple):
    """A problem that fits a side of an inhibit rule, or that a route discards."""

    severity: Severity
    is_open: bool
    # Each with the name of its rule.
    offers: Mapping[Tie, str]
    takes: frozenset[Tie]
    discarded_by: str = ""


class Cause(NamedTuple):
    id: int
    rule: str


class Members:
    """By the ids of their newest notifications."""

    def __init__(self) -> None:
        self.by_id: dict[int, Member] = {}
        self.offering: dict[Tie, set[int]] = {}
        self.taking: dict[Tie, set[int]] = {}
        self.discarded: set[int] = set()

    def put(self, id: int, member: Member | None) -> bool:
        """Returns whether that changed anything."""
        old = self.by_id.get(id)
        if member == old:
            return False
        if old:
            del self.by_id[id]
            self.discarded.discard(id)
            _leave(self.offering, old.offers, id)
            _leave(self.taking, old.takes, id)
        if member:
            self.by_id[id] = member
            if member.discarded_by:
                self.discarded.add(id)
            _join(self.offering, member.offers, id)
            _join(self.taking, member.takes, id)
        return True


def _join(sides: dict[Tie, set[int]], ties: Iterable[Tie], id: int) -> None:
    for tie in ties:
        sides.setdefault(tie, set()).add(id)


def _leave(sides: dict[Tie, set[int]], ties: Iterable[Tie], id: int) -> None:
    for tie in ties:
        sides[tie].remove(id)
        if not sides[tie]:
            del sides[tie]


class Nesting:
    """How the members stood at one moment. It never changes, so threads share it."""

    def __init__(self, members: Members) -> None:
        joined = members.offering.keys() & members.taking.keys()
        self._members = members.by_id.copy()
        self._offering = {tie: frozenset(members.offering[tie]) for tie in joined}
        self._taking = {tie: frozenset(members.taking[tie]) for tie in joined}
        self._discarded = frozenset(members.discarded)
        self._first_causes: dict[Tie, list[int]] = {}
        self._symptoms: dict[frozenset[Tie], frozenset[int]] = {}
        self.causes: frozenset[int] = frozenset().union(*self._offering.values())
        self.symptoms: frozenset[int] = frozenset().union(*self._taking.values())

    @cached_property
    def discarded(self) -> frozenset[int]:
        """Those that are open."""
        return frozenset(id for id in self._discarded if self._members[id].is_open)

    @cached_property
    def nested(self) -> frozenset[int]:
        """The open symptoms for which a cause on show can stand: one at least as severe."""
        members, found = self._members, set[int]()
        for tie, symptoms in self._taking.items():
            causes = self._offering[tie] - self._discarded
            highest = max((members[id].severity.rank for id in causes), default=-1)
            milder = {each for each in Severity if each.rank <= highest}
            found.update(id for id in symptoms if members[id].severity in milder)
        found -= self._discarded | self.in_rings
        return frozenset(id for id in found if members[id].is_open)

    @cached_property
    def in_rings(self) -> frozenset[int]:
        """What is left when each that heads or ends a chain is taken away, again and again."""
        left = self.causes & self.symptoms
        while True:
            members = {id: self._members[id] for id in left}
            offered = {tie for each in members.values() for tie in each.offers}
            taken = {tie for each in members.values() for tie in each.takes}
            inner = frozenset(
                id
                for id, each in members.items()
                if offered.intersection(each.takes) and taken.intersection(each.offers)
            )
            if inner == left:
                return left
            left = inner

    def causes_of(self, id: int) -> list[Cause]:
        """Those that hold it themselves: the first `MOST_CAUSES`, in the order of `first`."""
        if id not in self.symptoms:
            return []
        rules: dict[int, str] = {}
        for tie in sorted(self._members[id].takes):
            if tie in self._offering and tie not in self._first_causes:
                self._first_causes[tie] = self.first(self._offering[tie], MOST_CAUSES)
            for cause in self._first_causes.get(tie, ()):
                rules.setdefault(cause, self._members[cause].offers[tie])
        return [Cause(cause, rules[cause]) for cause in self.first(rules, MOST_CAUSES)]

    def symptoms_of(self, id: int) -> frozenset[int]:
        """With their own symptoms, however deep."""
        if id not in self.causes:
            return frozenset()
        offers = frozenset(self._members[id].offers)
        if offers not in self._symptoms:
            self._symptoms[offers] = self._held_through(offers)
        found = self._symptoms[offers]
        return found - {id} if id in found else found

    def _held_through(self, offers: Iterable[Tie]) -> frozenset[int]:
        found, followed, ties = set[int](), set[Tie](), set(offers)
        while ties:
            reached = set[int]().union(*(self._taking.get(tie, ()) for tie in ties)) - found
            found |= reached
            followed |= ties
            onward = {tie for id in reached & self.causes for tie in self._members[id].offers}
            ties = onward - followed
        return frozenset(found)

    def held_by_rule(self) -> Counter[str]:
        held: dict[str, set[int]] = {}
        for tie, symptoms in self._taking.items():
            for rule in {self._members[id].offers[tie] for id in self._offering[tie]}:
                held.setdefault(rule, set()).update(symptoms)
        return Counter({rule: len(ids) for rule, ids in held.items()})

    def discarded_by(self, id: int) -> str:
        """The route's name."""
        return self._members[id].discarded_by if id in self._discarded else ""

    def first(self, ids: Collection[int], most: int) -> list[int]:
        """The most severe, and of those the oldest."""
        found: list[int] = []
        for severity in reversed(Severity):
            if len(found) < most:
                found += nsmallest(most - len(found), self._by_severity[severity].intersection(ids))
        return found

    def by_severity(self, ids: frozenset[int]) -> Counter[str]:
        return Counter({name: len(ids & alike) for name, alike in self._by_severity.items()})

    @cached_property
    def _by_severity(self) -> dict[Severity, set[int]]:
        found = {severity: set[int]() for severity in Severity}
        for id in self.causes | self.symptoms | self._discarded:
            found[self._members[id].severity].add(id)
        return found


NOTHING_NESTED = Nesting(Members())
