"""What events have lately looked like. Read once, then kept up from the newer events."""

import json
import threading
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache

from django.db.models import Max

from notifier.checks.names import Names
from notifier.database import bulk
from notifier.engine.events import Event, scope_of
from notifier.engine.severity import Severity
from notifier.inbox.seen import newest_ids
from notifier.models import EventRecord

RECENT = timedelta(days=7)
# The newest of each kind are read, so that a flood of one hides none of the others.
MOST_OF_A_KIND, MOST_IN_ALL, MOST_KINDS = 2_000, 10_000, 200
MOST_FAILURES, MOST_NEWEST = 1_000, 200
LONGEST_LABELS = 4_000
# It only grows, so it is read afresh at this age, or with this many names in it.
KEPT, MOST_NAMES = timedelta(hours=1), 50_000
HEARTBEAT = "heartbeat"

_SHAPES = f"""
    SELECT max(id), task, labels, severity, has_own_severity, rule FROM (
        SELECT id, received_at, status, task, severity, has_own_severity, rule,
            CASE WHEN length(CAST(labels AS text)) <= {LONGEST_LABELS}
                THEN CAST(labels AS text) END AS labels
        FROM notifier_event WHERE kind = %s AND id > %s AND id <= %s ORDER BY id DESC LIMIT %s
    ) AS newest
    WHERE received_at >= %s AND status = 'firing'
    GROUP BY task, labels, severity, has_own_severity, rule ORDER BY 1
"""


@dataclass(slots=True)
class SeenKind:
    severities: set[Severity] = field(default_factory=set)
    # Some sender chooses the severity of this kind, so any may yet come.
    has_own_severity: bool = False
    # Some of its events had too many labels to keep here.
    has_unread_labels: bool = False


class Profile:
    def __init__(self, now: datetime) -> None:
        self.made_at, self._through = now, 0
        # Counts up whenever it learns something, so that what follows from it can be kept.
        self.version = 0
        self.kinds: dict[str, SeenKind] = {}
        self.tasks, self.label_names = Names(), Names()
        self.label_values: dict[str, Names] = defaultdict(Names)
        # Stand-ins with only what routes match, oldest first. The failures are at error or above.
        self.failures: dict[tuple[str, ...], Event] = {}
        self.heartbeats: dict[tuple[str, ...], Event] = {}
        self.newest: dict[str, deque[Event]] = {}

    def is_outdated(self, now: datetime, newest: int) -> bool:
        names = (self.tasks, *self.label_values.values())
        is_full = sum(len(each.kinds_of) for each in names) > MOST_NAMES
        return is_full or newest < self._through or abs(now - self.made_at) > KEPT

    def catch_up(self, now: datetime, newest: int) -> None:
        if newest == self._through:
            return
        kinds = [kind for kind, last in newest_ids(MOST_KINDS).items() if last > self._through]
        most = min(MOST_OF_A_KIND, MOST_IN_ALL // max(1, len(kinds)))
        decoded = cache(json.loads)  # Many tasks have the same labels.
        for kind in kinds:
            for row in bulk.run(_SHAPES, kind, self._through, newest, most, now - RECENT):
                id, task, labels, severity, has_own_severity, rule = row
                event = Event(
                    id=id,
                    kind=kind,
                    task=task,
                    labels=decoded(labels or "{}"),
                    severity=Severity(severity),
                    has_own_severity=bool(has_own_severity),
                    rule=rule,
                    title="",
                    key="",
                    occurred_at=now,
                )
                self._add(event, labels)
        self._through = newest

    def _add(self, event: Event, labels: str | None) -> None:
        kind = event.kind
        seen = self.kinds.setdefault(kind, SeenKind())
        news = [
            event.severity not in seen.severities,
            event.has_own_severity and not seen.has_own_severity,
            labels is None and not seen.has_unread_labels,
            self.tasks.add(event.task, kind),
        ]
        self.newest.setdefault(kind, deque(maxlen=MOST_NEWEST)).append(event)
        seen.severities.add(event.severity)
        seen.has_own_severity |= event.has_own_severity
        seen.has_unread_labels |= labels is None
        for name, value in event.labels.items():
            self.label_names.add(name, kind)
            news.append(self.label_values[name].add(value, kind))
        if labels and kind == HEARTBEAT:
            _keep(self.heartbeats, (event.task, *scope_of(event.labels)), event, MOST_OF_A_KIND)
        elif labels and event.severity.rank >= Severity.ERROR.rank:
            shape = kind, event.task, labels, event.severity, event.rule
            news.append(shape not in self.failures)
            _keep(self.failures, shape, event, MOST_FAILURES)
        self.version += any(news)


def _keep(
    events: dict[tuple[str, ...], Event], shape: tuple[str, ...], event: Event, most: int
) -> None:
    events.pop(shape, None)
    events[shape] = event
    if len(events) > most:
        del events[next(iter(events))]


_lock = threading.Lock()
_profile: Profile | None = None


@contextmanager
def profile(now: datetime) -> Iterator[Profile]:
    """Up to date, and no other thread changes it until the block ends."""
    global _profile
    with _lock:
        newest = EventRecord.objects.aggregate(newest=Max("id"))["newest"] or 0
        if _profile is None or _profile.is_outdated(now, newest):
            _profile = Profile(now)
        _profile.catch_up(now, newest)
        yield _profile


def forget() -> None:
    global _profile
    _profile = None
