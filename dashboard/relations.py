"""What a row says of its causes and symptoms, and of a route that discards it."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from notifier.inbox.nesting import Nesting
from notifier.inbox.search import id_among
from notifier.models import NotificationRecord


class Brief(NamedTuple):
    """Enough of a notification for a line that links to it."""

    id: int
    title: str
    severity: str
    state: str


class Relations(NamedTuple):
    # Each with the name of the rule by which it holds this one.
    causes: tuple[tuple[Brief, str], ...] = ()
    # The first few, of `symptom_count`.
    symptoms: tuple[Brief, ...] = ()
    symptom_count: int = 0
    discarded_by: str = ""

    @property
    def more_symptoms(self) -> int:
        return self.symptom_count - len(self.symptoms)


def relations_of(
    ids: Iterable[int], nesting: Nesting, most_causes: int = 1, most_symptoms: int = 0
) -> dict[int, Relations]:
    """One query, or none if nothing holds them and they hold nothing."""
    causes = {id: nesting.causes_of(id)[:most_causes] for id in ids}
    # Many causes may hold the same thousands.
    first = cache(nesting.first)
    symptoms = {id: first(nesting.symptoms_of(id), most_symptoms) for id in causes}
    named = {cause.id for each in causes.values() for cause in each}.union(*symptoms.values())
    briefs = briefs_of(named)
    return {
        id: Relations(
            tuple((briefs[cause], rule) for cause, rule in causes[id] if cause in briefs),
            tuple(briefs[symptom] for symptom in symptoms[id] if symptom in briefs),
            len(nesting.symptoms_of(id)),
            nesting.discarded_by(id),
        )
        for id in causes
    }


def briefs_of(ids: set[int]) -> dict[int, Brief]:
    if not ids:
        return {}
    rows = NotificationRecord.objects.filter(id_among(ids)).values_list(*Brief._fields)
    return {row[0]: Brief(*row) for row in rows}
