"""The unresolved problems as Alertmanager's alerts, each with what holds it now."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple, NotRequired, TypedDict

from dashboard.api.v2.alike import Alike
from dashboard.api.v2.http import as_time
from dashboard.api.v2.receivers import Reached, Receivers
from dashboard.api.v2.silences import uuid_of
from notifier.config.compiled import Compiled
from notifier.engine.events import Event
from notifier.engine.inhibits import Causes
from notifier.engine.matchers import Matcher
from notifier.engine.regexes import regex
from notifier.engine.routes import Route
from notifier.engine.silences import matching
from notifier.engine.state import Notification
from notifier.intake import silences, unresolved
from notifier.intake.inhibited import holds_until
from notifier.intake.silence_index import matchable_labels
from notifier.intake.unresolved import Report
from notifier.models import SilenceRecord
from notifier.templating.alerts import fingerprint_of, labels_of


class Wanted(NamedTuple):
    matchers: Sequence[Matcher]
    receiver: str
    active: bool
    silenced: bool
    inhibited: bool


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
        active = list(SilenceRecord.objects.filter(starts_at__lte=now, ends_at__gt=now))
        self._silences = silences.indexed(active)
        self._uuids = {each.id: uuid_of(each.id, each.created_at) for each in active}
        self._alike = Alike[list[str]](each.match for each in self._silences.items)
        has_inhibits = bool(self.config.inhibits)
        self._problems = unresolved.Problems(config.kinds, is_read_twice=has_inhibits)
        may_inhibit = self._may_inhibit() if has_inhibits else ()
        self._causes = Causes(self.config.inhibits.values(), config.kinds, may_inhibit)
        # Of the causes that have been named, by key.
        self._fingerprints: dict[str, str] = {}
        self.muting = cache(self._muting)
        self.is_wanted = cache(self._is_wanted)

    def __iter__(self) -> Iterator[tuple[Found, Report]]:
        for piece in self._problems:
            found = {each.notification: self._find(each.notification) for each in piece}
            for each, report in unresolved.reports([it for it in piece if found[it.notification]]):
                if alert := found[each.notification]:
                    yield alert, report

    def show(self, found: Found, report: Report, muted_by: Sequence[str]) -> ListedAlert:
        is_held = found.silenced_by or found.inhibited_by or muted_by
        alert: ListedAlert = {
            "labels": labels_of(found.event),
            "annotations": report.annotations,
            "fingerprint": fingerprint_of(found.event),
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

    def _may_inhibit(self) -> Iterator[Event]:
        for piece in self._problems:
            for notification, *_ in piece:
                if (until := holds_until(notification)) is None or self._now < until:
                    yield notification.as_event()

    def _find(self, notification: Notification) -> Found | None:
        """None if it is not wanted."""
        wanted, event = self._wanted, notification.as_event()
        labels = matchable_labels(event)
        for matcher in wanted.matchers:
            if not matcher.accepts(labels.get(matcher.name, "")):
                return None
        reached = self._receivers.of_problem(notification, event)
        if wanted.receiver and not any(self.is_wanted(it.receiver) for it in reached):
            return None
        # Some silences see the labels that were sent, and some those that are listed.
        case = self._alike.case(event, event.labels), self._alike.case(event, labels)
        silenced_by = self._alike.answer(case, lambda: self._silences_over(event))
        cause = self._cause_of(event)
        if (silenced_by and not wanted.silenced) or (cause and not wanted.inhibited):
            return None
        if not (silenced_by or cause or wanted.active):
            return None
        return Found(event, reached, silenced_by, [cause] if cause else [])

    def _cause_of(self, event: Event) -> str:
        """The fingerprint of one, as Alertmanager gives. There may be thousands."""
        for _, cause in self._causes.of(event):
            if cause.key not in self._fingerprints:
                self._fingerprints[cause.key] = fingerprint_of(cause)
            return self._fingerprints[cause.key]
        return ""

    def _silences_over(self, event: Event) -> list[str]:
        over = matching(self._silences, self.config.kinds.get(event.kind), event)
        return sorted(self._uuids[silence.id] for silence in over)

    def _is_wanted(self, receiver: str) -> bool:
        return not self._wanted.receiver or bool(regex(self._wanted.receiver).fullmatch(receiver))

    def _muting(self, route: Route | None) -> tuple[str, ...]:
        return self.config.muting(route, self._now) if route else ()
