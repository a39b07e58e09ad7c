"""Which problems are inhibited or discarded now. Read once, then kept up from changes."""

import threading
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Max, QuerySet
from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.database.backend import is_postgres
from notifier.engine import routing
from notifier.engine.causes import holds_until
from notifier.engine.config import Config
from notifier.engine.inhibits import Inhibits
from notifier.engine.kinds import Catalogue
from notifier.engine.problem import Problem
from notifier.engine.severity import Severity
from notifier.engine.state import Notification
from notifier.inbox.nesting import NOTHING_NESTED, Member, Members, Nesting
from notifier.inbox.search import id_among
from notifier.intake import codec
from notifier.models import NotificationRecord

# On PostgreSQL, changes are not committed in the order of their times.
OVERLAP = timedelta(seconds=2)
# Retention deletes acknowledged rows, which leaves no change to read.
SWEEP_EVERY = timedelta(minutes=1)
_OPEN, _ACKNOWLEDGED, _RESOLVED = NotificationRecord.State.values
_COLUMNS = ("id", "state", "is_latest", "key", "kind", "task", "labels", "severity", "occurred_at")


def as_member(
    notification: Notification, kinds: Catalogue, rules: Inhibits, now: datetime
) -> Member:
    kind, event = kinds.get(notification.kind), notification.as_event()
    until = holds_until(notification)
    offers = rules.filed_under(kind, event) if until is None or now < until else {}
    named = {tie: rule.name for tie, rule in offers.items()}
    takes = frozenset(rules.looked_for_under(kind, event))
    return Member(notification.severity, not notification.acknowledged, named, takes)


def unresolved_rows() -> QuerySet[NotificationRecord]:
    return NotificationRecord.objects.filter(state__in=[_OPEN, _ACKNOWLEDGED], is_latest=True)


def read(rows: QuerySet[NotificationRecord]) -> Iterator[tuple[int, Notification | None]]:
    """With only what matching and routing read. None for a row that stands for no problem."""
    for values in rows.values_list(*_COLUMNS, "problem").iterator():
        id, state, is_latest, key, kind, task, labels, severity, occurred_at, stored = values
        if state == _RESOLVED or not is_latest:
            yield id, None
            continue
        try:
            problem = codec.decode(stored, Problem)
        except ValueError:  # Intake reports that, and it must not stop every page.
            problem = Problem(Severity(severity))
        notification = Notification(
            key=key,
            event_id=0,
            kind=kind,
            task=task,
            labels=labels,
            severity=Severity(severity),
            last_at=occurred_at,
            occurred_at=occurred_at,
            acknowledged=state == _ACKNOWLEDGED,
            problem=problem,
        )
        yield id, notification


class _Follower:
    """The members under one configuration."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._discards = routing.discards(config.tree.routes)
        self._members, self._nesting = Members(), NOTHING_NESTED
        self._has_changed = False
        # Of the one-offs that are causes.
        self._holds_until: dict[int, datetime] = {}
        self._through: datetime | None = None
        self._swept_at = timezone.now()

    def catch_up(self, now: datetime) -> Nesting:
        everything = NotificationRecord.objects.all()
        newest = everything.aggregate(at=Max("changed_at"))["at"]
        if newest is None:
            return NOTHING_NESTED
        if self._through is None or self._through > now:
            self._members, self._holds_until, self._has_changed = Members(), {}, True
            self._read(unresolved_rows(), now)
        else:
            self._read(everything.filter(changed_at__gte=self._through), now)
        self._through = min(newest, now) - (OVERLAP if is_postgres() else timedelta())
        if lapsed := [id for id, until in self._holds_until.items() if until <= now]:
            self._read_again(lapsed, now)
        if abs(now - self._swept_at) >= SWEEP_EVERY:
            self._swept_at = now
            self._sweep()
        if self._has_changed:
            self._nesting, self._has_changed = Nesting(self._members), False
        return self._nesting

    def _read_again(self, ids: list[int], now: datetime) -> None:
        for id in ids:
            self._put(id, None)
        self._read(NotificationRecord.objects.filter(id_among(ids)), now)

    def _sweep(self) -> None:
        taken = {id for id, each in self._members.by_id.items() if not each.is_open}
        kept = NotificationRecord.objects.filter(id_among(taken)).values_list("id", flat=True)
        for id in taken.difference(kept):
            self._put(id, None)

    def _read(self, rows: QuerySet[NotificationRecord], now: datetime) -> None:
        config = self._config
        for id, notification in read(rows):
            if notification is None:
                self._put(id, None)
                continue
            member = as_member(notification, config.kinds, config.inhibit_index, now)
            if self._discards and (route := _discarded_by(config, notification)):
                member = member._replace(discarded_by=route)
            self._put(id, member if member.offers or member.takes or member.discarded_by else None)
            if member.offers and (until := holds_until(notification)):
                self._holds_until[id] = until

    def _put(self, id: int, member: Member | None) -> None:
        self._holds_until.pop(id, None)
        self._has_changed |= self._members.put(id, member)


def _discarded_by(config: Config, notification: Notification) -> str:
    """Empty if another route or a rule tells somebody all the same."""
    if not config.kinds.get(notification.kind).is_problem:
        return ""
    routes = routing.routes_of(config, notification)
    if not (routes and all(route.discard for route in routes)):
        return ""
    return "" if routing.named_for(config, notification, routes) else next(iter(routes)).name


class Inhibited:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._config: Compiled | None = None
        self._basis: list[object] = []
        self._follower: _Follower | None = None

    def __call__(self, config: Compiled) -> Nesting:
        with self._lock:
            if config is not self._config:
                if (basis := _basis_of(config)) != self._basis:
                    self._follower = _Follower(config.engine) if basis else None
                self._config, self._basis = config, basis
            return self._follower.catch_up(timezone.now()) if self._follower else NOTHING_NESTED


def _basis_of(config: Compiled) -> list[object]:
    """What the answer depends on, so that another edit reads nothing. Empty if there is none."""
    section = config.document.section
    if any(item.body.get("discard") for item in section(Section.ROUTE)):
        return [section(each) for each in Section]
    return [section(Section.KIND), section(Section.INHIBIT)] if section(Section.INHIBIT) else []


inhibited = Inhibited()
