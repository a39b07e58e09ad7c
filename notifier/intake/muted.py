"""Which unresolved notifications a silence covers now. Read once, then kept up from changes."""

import threading
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Max, Q, QuerySet
from django.utils import timezone

from notifier.config import store
from notifier.database.backend import is_postgres
from notifier.engine.events import fingerprint, make_event
from notifier.engine.kinds import Catalogue
from notifier.engine.matching import Index
from notifier.engine.problem import Variant
from notifier.engine.severity import Severity
from notifier.engine.silences import matching
from notifier.engine.state import Silence
from notifier.inbox.tabs import Tabs
from notifier.intake import silences
from notifier.intake.inhibited import OVERLAP, inhibited
from notifier.intake.silence_index import SilenceIndex
from notifier.models import NotificationRecord

# With more new silences than this, reading every row once is quicker than narrowing for each.
MOST_NARROWED = 50
_COLUMNS = ("id", "state", "severity", "key", "problem__variants", "kind", "task", "labels")
_OPEN, _ACKNOWLEDGED, _RESOLVED = NotificationRecord.State.values


class Muted:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kinds: Catalogue | None = None
        self._through: datetime | None = None
        self._read_for: set[int] = set()
        # By notification, the ids of the silences over it.
        self._covered: dict[int, set[int]] = {}

    def __call__(self, kinds: Catalogue) -> frozenset[int]:
        now = timezone.now()
        active = [each for each in silences.current().items if each.starts_at <= now < each.ends_at]
        with self._lock:
            if not active or kinds is not self._kinds or (self._through or now) > now:
                self._kinds, self._through, self._read_for, self._covered = kinds, None, set(), {}
            if active:
                self._catch_up(active, kinds, now)
            return frozenset(self._covered)

    def _catch_up(self, active: list[Silence], kinds: Catalogue, now: datetime) -> None:
        everything, ids = NotificationRecord.objects.all(), {each.id for each in active}
        newest = everything.aggregate(at=Max("changed_at"))["at"]
        if newest is None:
            return
        if self._read_for - ids:
            self._covered = {row: left for row, by in self._covered.items() if (left := by & ids)}
        to_read = []
        if started := [each for each in active if each.id not in self._read_for]:
            to_read.append(_candidates(started))
        if self._through:
            to_read.append(everything.filter(changed_at__gte=self._through))
        index = SilenceIndex(active)
        for rows in to_read:
            for id, by in _silences_over(rows, index, kinds, now):
                if by:
                    self._covered[id] = by
                else:
                    self._covered.pop(id, None)
        self._read_for = ids
        self._through = min(newest, now) - (OVERLAP if is_postgres() else timedelta())


def _candidates(started: list[Silence]) -> QuerySet[NotificationRecord]:
    """At least the rows that these cover."""
    unresolved = NotificationRecord.objects.filter(state__in=[_OPEN, _ACKNOWLEDGED])
    matches = [each.match for each in started]
    globs = [glob for match in matches if not match.key for glob in match.tasks]
    if len(matches) + len(globs) > MOST_NARROWED or not all(it.key or it.tasks for it in matches):
        return unresolved
    by_key = Q(fingerprint__in=[fingerprint(match.key) for match in matches if match.key])
    by_task = (Q(task__startswith=glob.prefix) for glob in globs)
    return unresolved.filter(Q(by_key, *by_task, _connector=Q.OR))


def _silences_over(
    rows: QuerySet[NotificationRecord], index: Index[Silence], kinds: Catalogue, now: datetime
) -> Iterator[tuple[int, set[int]]]:
    for id, state, severity, key, variants, *newest in rows.values_list(*_COLUMNS).iterator():
        # A route may be following an earlier event, which a silence of the newest does not hold.
        shapes = [Variant(*newest), *(Variant(**each) for each in variants or ())]
        over = []
        for each in shapes if state != _RESOLVED else ():
            kind = kinds.get(each.kind)
            event = make_event(
                kind, now, task=each.task, labels=each.labels, key=key, severity=Severity(severity)
            )
            over.append({silence.id for silence in matching(index, kind, event)})
        yield id, set.intersection(*over) if over else set()


muted = Muted()


def current_tabs() -> Tabs:
    config = store.current()
    return Tabs(config.kinds, muted(config.kinds), inhibited(config))
