"""What a route in a tree would take, among the events that this installation has received."""

from collections import Counter
from typing import NamedTuple

from django.utils import timezone

from notifier.database import bulk
from notifier.engine.config import Config
from notifier.engine.events import Event
from notifier.engine.routes import Route
from notifier.engine.severity import Severity
from notifier.models import EventRecord

NEWEST = 500
MOST_NAMED = 5


class Reach(NamedTuple):
    looked_at: int
    matched: int
    taken: int
    # Its own match holds for these, but they never enter the route that it is within.
    outside: int
    # The routes that it stands aside for, the commonest first, each with its count.
    left_to: list[tuple[str, int]]


def reach_of(route: Route, config: Config) -> Reach:
    columns, now = ("kind", "task", "severity", "labels"), timezone.now()
    rows = bulk.select(EventRecord, columns, "ORDER BY id DESC LIMIT %s", NEWEST)
    matched, taken, outside, left_to = 0, 0, 0, Counter[str]()
    for row in rows:
        kind = config.kinds.get(row["kind"])
        if not route.match.selects(kind):
            continue
        event = Event(
            kind=kind.name,
            task=row["task"],
            labels=row["labels"],
            severity=Severity(row["severity"]),
            title="",
            key="",
            occurred_at=now,
        )
        if route.match.miss(event):
            continue
        matched += 1
        taking, asides = config.tree.walk(kind, event)
        if route in taking:
            taken += 1
        elif others := next((it.others for it in asides if it.route is route), None):
            left_to[others[0].name] += 1
        else:
            outside += 1
    return Reach(len(rows), matched, taken, outside, left_to.most_common(MOST_NAMED))
