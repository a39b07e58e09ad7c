"""What holds each problem now: the silences over it, and a problem that inhibits it."""

from collections.abc import Iterator
from datetime import datetime

from dashboard.api.v2.alike import Alike
from dashboard.api.v2.silences import uuid_of
from notifier.engine.causes import holds_until
from notifier.engine.config import Config
from notifier.engine.events import Event
from notifier.engine.inhibits import Causes
from notifier.engine.silences import matching
from notifier.intake import silences
from notifier.intake.silence_index import matchable_labels
from notifier.intake.unresolved import Problems
from notifier.models import SilenceRecord
from notifier.templating.alerts import fingerprint_of


class SilencedBy:
    def __init__(self, config: Config, now: datetime) -> None:
        active = list(SilenceRecord.objects.filter(starts_at__lte=now, ends_at__gt=now))
        self._kinds, self._index = config.kinds, silences.indexed(active)
        self._uuids = {each.id: uuid_of(each.id, each.created_at) for each in active}
        self._alike = Alike[list[str]](each.match for each in self._index.items)

    def __call__(self, event: Event) -> list[str]:
        if not self._uuids:
            return []
        # Some silences see the labels that were sent, and some those that are listed.
        listed = map(matchable_labels(event).get, self._alike.names)
        return self._alike.answer(event, self._ids, *listed)

    def _ids(self, event: Event) -> list[str]:
        over = matching(self._index, self._kinds.get(event.kind), event)
        return sorted(self._uuids[silence.id] for silence in over)


class InhibitedBy:
    """Gives the fingerprint of one cause, as Alertmanager does. There may be thousands."""

    def __init__(self, config: Config, problems: Problems, now: datetime) -> None:
        self._rules = rules = list(config.inhibits.values())
        self._causes = Causes(rules, config.kinds, _may_inhibit(problems, now) if rules else ())
        sides = (side for rule in rules for side in (rule.source, rule.target))
        self._alike = Alike[list[str]](sides, (name for rule in rules for name in rule.equal))
        self._by_key: dict[str, list[str]] = {}

    def __call__(self, event: Event) -> list[str]:
        return self._alike.answer(event, self._first) if self._rules else []

    def _first(self, event: Event) -> list[str]:
        for _, cause in self._causes.of(event):
            if cause.key not in self._by_key:
                self._by_key[cause.key] = [fingerprint_of(cause)]
            return self._by_key[cause.key]
        return []


def _may_inhibit(problems: Problems, now: datetime) -> Iterator[Event]:
    for piece in problems:
        for notification, *_ in piece:
            if (until := holds_until(notification)) is None or now < until:
                yield notification.as_event()
