"""Finds the silences over an event, also those that are written in an alert's terms."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from notifier.config.tables.routes import compile_match
from notifier.engine.events import Event
from notifier.engine.kinds import Kind
from notifier.engine.matching import Index, Match
from notifier.engine.state import Silence
from notifier.templating.alerts import labels_of

# An event's own fields, for clients that can only speak of labels.
KIND, TASK, SEVERITY, KEY = "tocsin_kind", "tocsin_task", "tocsin_severity", "tocsin_key"


class AlertMatch(Match):
    """It is about an event's `matchable_labels`, in place of those that it was sent with."""

    __slots__ = ()


def matchable_labels(event: Event) -> dict[str, str]:
    """Those that API v2 lists, and the event's fields."""
    own = {KIND: event.kind, TASK: event.task, SEVERITY: event.severity.value, KEY: event.key}
    return own | labels_of(event)


def compile_silence_match(body: Mapping[str, Any]) -> Match:
    match = compile_match(body)
    if not body.get("as_alert"):
        return match
    return AlertMatch(**{each.name: getattr(match, each.name) for each in fields(match)})


class SilenceIndex(Index[Silence]):
    """Two indexes, since the two sorts of silence see other labels on the same event."""

    def __init__(self, silences: Iterable[Silence]) -> None:
        self.items = tuple(silences)
        self._of_events = Index(it for it in self.items if not isinstance(it.match, AlertMatch))
        self._of_alerts = Index(it for it in self.items if isinstance(it.match, AlertMatch))

    def matching(self, kind: Kind, event: Event) -> list[Silence]:
        found = self._of_events.matching(kind, event)
        if not self._of_alerts.items:
            return found
        alert = replace(event, labels=matchable_labels(event))
        of_alerts = self._of_alerts.matching(kind, alert)
        return found + [each for each in of_alerts if not kind.is_own or _names_it(each.match)]


def _names_it(match: Match) -> bool:
    """News of a lost message has that message's task, and no silence on that may hide it."""
    names = (each.name for each in match.where if not each.accepts(""))
    return not {"kind", "notifier", KIND, KEY}.isdisjoint(names)
