"""The unresolved problems as Alertmanager's alerts, each with what holds it now."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple, NotRequired, TypedDict

from dashboard.api.v2.holding import InhibitedBy, SilencedBy
from dashboard.api.v2.http import as_time
from dashboard.api.v2.receivers import Reached, Receivers
from notifier.config.compiled import Compiled
from notifier.engine.events import Event
from notifier.engine.matchers import Matcher
from notifier.engine.regexes import regex
from notifier.engine.routes import Route
from notifier.engine.state import Notification
from notifier.intake import unresolved
from notifier.intake.silence_index import matchable_labels
from notifier.intake.unresolved import Problems, Report
from notifier.templating.alerts import fingerprint_of, labels_of

_MOST_FINGERPRINTS = 50_000
_fingerprints: dict[int, str] = {}


class Wanted(NamedTuple):
    matchers: Sequence[Matcher]
    receiver: str
    active: bool
    silenced: bool
    inhibited: bool

    def takes_labels(self, labels: dict[str, str]) -> bool:
        return all(each.accepts(labels.get(each.name, "")) for each in self.matchers)

    def takes_receiver(self, name: str) -> bool:
        return not self.receiver or bool(regex(self.receiver).fullmatch(name))


class ListedStatus(TypedDict):
    state: str
    silencedBy: list[str]
    inhibitedBy: list[str]
    mutedBy: Sequence[str]


class ListedAlert(TypedDict):
    labels: dict[str, str]
    annotations: dict[str, str]
    fingerprint: str
    startsAt: str
    endsAt: str
    updatedAt: str
    receivers: list[dict[str, str]]
    status: ListedStatus
    generatorURL: NotRequired[str]


class Found(NamedTuple):
    event: Event
    reached: list[Reached]
    silenced_by: list[str]
    inhibited_by: list[str]


class Listing:
    def __init__(self, config: Compiled, wanted: Wanted, now: datetime) -> None:
        self.config, self._wanted, self._now = config.engine, wanted, now
        self._receivers = Receivers(config)
        self._problems = Problems(config.kinds, is_read_twice=bool(self.config.inhibits))
        self._silenced_by = SilencedBy(self.config, now)
        self._inhibited_by = InhibitedBy(self.config, self._problems, now)
        self._muting: dict[Route | None, tuple[str, ...]] = {None: ()}
        self._names = {name for name in self._receivers.names() if wanted.takes_receiver(name)}

    def __iter__(self) -> Iterator[tuple[Found, Report]]:
        for piece in self._problems:
            found = {each.notification: self._find(each.notification) for each in piece}
            for each, report in unresolved.reports([it for it in piece if found[it.notification]]):
                if alert := found[each.notification]:
                    yield alert, report

    def show(self, found: Found, report: Report, muted_by: Sequence[str]) -> ListedAlert:
        is_held = found.silenced_by or found.inhibited_by or muted_by
        labels = labels_of(found.event)
        alert: ListedAlert = {
            "labels": labels,
            "annotations": report.annotations,
            "fingerprint": _fingerprint(found.event, labels),
            "startsAt": as_time(report.starts_at),
            # Clients need one, and take an alert for resolved once it has passed.
            "endsAt": as_time(report.ends_at or self._now + self.config.resolve_timeout),
            "updatedAt": as_time(report.updated_at),
            "receivers": [{"name": each.receiver} for each in found.reached],
            "status": {
                "state": "suppressed" if is_held else "active",
                "silencedBy": found.silenced_by,
                "inhibitedBy": found.inhibited_by,
                "mutedBy": muted_by,
            },
        }
        if report.url:
            alert["generatorURL"] = report.url
        return alert

    def is_wanted(self, reached: Reached) -> bool:
        return reached.receiver in self._names

    def muting(self, route: Route | None) -> tuple[str, ...]:
        if route and route not in self._muting:
            self._muting[route] = self.config.muting(route, self._now)
        return self._muting[route]

    def _find(self, notification: Notification) -> Found | None:
        """None if it is not wanted."""
        wanted, event = self._wanted, notification.as_event()
        if wanted.matchers and not wanted.takes_labels(matchable_labels(event)):
            return None
        reached = self._receivers.of_problem(notification, event)
        if wanted.receiver and not any(map(self.is_wanted, reached)):
            return None
        silences, causes = self._silenced_by(event), self._inhibited_by(event)
        if (silences and not wanted.silenced) or (causes and not wanted.inhibited):
            return None
        if not (silences or causes or wanted.active):
            return None
        return Found(event, reached, silences, causes)


def _fingerprint(event: Event, labels: dict[str, str]) -> str:
    """Clients poll, and working it out is a fifth of what an alert costs."""
    digest = hash((event.kind, event.key, *labels.items()))
    if (known := _fingerprints.get(digest)) is None:
        if len(_fingerprints) >= _MOST_FINGERPRINTS:
            _fingerprints.clear()
        known = _fingerprints[digest] = fingerprint_of(event)
    return known
