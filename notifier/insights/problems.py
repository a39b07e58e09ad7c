"""The problems that rang the bell in a period: how long they took, and where most came from."""

import json
from bisect import bisect_left
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from math import ceil
from typing import NamedTuple

from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.engine.kinds import Catalogue
from notifier.models import NotificationRecord

MOST_SOURCES = 10
# It resolved by itself within this long.
BRIEF = timedelta(minutes=10)
# It was back within this long of its resolve.
SOON = timedelta(hours=1)
# Fewer times than this are no habit.
OFTEN = 3
# One problem that nobody takes is noise too, once it has had this many events.
MANY_EVENTS = 20
BANDS = tuple(timedelta(minutes=each) for each in (5, 15, 60, 4 * 60, 24 * 60))


class Source(NamedTuple):
    kind: str
    task: str
    # Its newest notification.
    notification_id: int
    problems: int
    events: int
    keys: int
    # How many of its problems were back soon, were brief, and had somebody act on them.
    returns: int
    brief: int
    taken: int

    @property
    def flaps(self) -> bool:
        return self.returns >= OFTEN

    @property
    def is_brief(self) -> bool:
        return self.brief >= OFTEN and 2 * self.brief >= self.problems

    @property
    def is_ignored(self) -> bool:
        return not self.taken and (self.problems >= OFTEN or self.events >= MANY_EVENTS)


class Band(NamedTuple):
    start: timedelta
    # Empty for the last.
    end: timedelta | None
    problems: int


@dataclass(frozen=True, slots=True)
class Times:
    """From a problem's first event."""

    count: int
    median: timedelta
    nine_in_ten: timedelta
    bands: list[Band]

    @classmethod
    def of(cls, seconds: list[int]) -> "Times | None":
        if not seconds:
            return None
        seconds.sort()
        median, nine_in_ten = (
            timedelta(seconds=max(0, seconds[ceil(len(seconds) * share) - 1]))
            for share in (0.5, 0.9)
        )
        edges = [0, *(bisect_left(seconds, each.total_seconds()) for each in BANDS), len(seconds)]
        counts = (end - start for start, end in pairwise(edges))
        bands = map(Band, [timedelta(0), *BANDS], [*BANDS, None], counts)
        return cls(len(seconds), median, nine_in_ten, list(bands))


@dataclass(frozen=True, slots=True)
class Problems:
    since: datetime
    # Whether the period's older notifications were left out.
    is_cut: bool
    count: int
    to_acknowledge: Times | None
    to_resolve: Times | None
    # Those with the most events first.
    noisiest: list[Source]


# A problem that repeats after the folding window has several rows, which are resolved together.
# A row forgets its acknowledgement when it opens again, so the log of actions is asked first.
_PROBLEMS = f"""
    WITH acted AS (
        SELECT notification_id,
            min(CASE WHEN type <> 'resolve' THEN at END) AS acknowledged_at,
            max(CASE WHEN type = 'resolve' THEN 1 ELSE 0 END) AS by_hand
        FROM notifier_action WHERE at >= %s AND type IN ('acknowledge', 'snooze', 'resolve')
        GROUP BY notification_id
    ), problem AS (
        SELECT fingerprint, max(kind) AS kind, max(task) AS task, max(id) AS id,
            sum(count) AS events, coalesce(max(by_hand), 0) AS by_hand,
            {{began}} AS began, {{acknowledged}} AS acknowledged, {{resolved}} AS resolved
        FROM notifier_notification AS own LEFT JOIN acted ON notification_id = id
        WHERE last_at >= %s AND NOT silenced AND NOT (kind IN %s)
        GROUP BY resolved_at, fingerprint
    ), source AS (
        SELECT kind, task, max(id) AS notification_id, count(*) AS problems, sum(events) AS events,
            count(*) FILTER (WHERE last_resolved IS NULL) AS keys,
            count(*) FILTER (WHERE began - last_resolved < {SOON.seconds}) AS returns,
            count(*) FILTER (WHERE resolved - began < {BRIEF.seconds} AND by_hand = 0) AS brief,
            count(*) FILTER (WHERE acknowledged IS NOT NULL OR by_hand = 1) AS taken
        FROM (
            SELECT *, lag(resolved) OVER (PARTITION BY fingerprint ORDER BY id) AS last_resolved
            FROM problem
        ) AS in_turn
        GROUP BY kind, task
    ), noisy AS (
        SELECT * FROM source
        WHERE returns >= {OFTEN} OR (brief >= {OFTEN} AND 2 * brief >= problems)
            OR (taken = 0 AND (problems >= {OFTEN} OR events >= {MANY_EVENTS}))
        ORDER BY events DESC, notification_id DESC LIMIT {MOST_SOURCES}
    )
    SELECT count(*),
        {{list}}(acknowledged - began) FILTER (WHERE acknowledged IS NOT NULL),
        {{list}}(resolved - began) FILTER (WHERE resolved IS NOT NULL),
        (SELECT {{list}}({{row}}({", ".join(Source._fields)})) FROM noisy)
    FROM problem
"""


def problems_since(since: datetime, kinds: Catalogue, most: int | None = None) -> Problems:
    """Those that had an event since then. With `most`, only of that many notifications."""
    newest = NotificationRecord.objects.filter(last_at__gte=since).order_by("-last_at")
    edge = list(newest.values_list("last_at", flat=True)[most - 1 : most + 1]) if most else []
    if is_cut := len(edge) > 1:
        since = edge[0]
    no_problems = [kind.name for kind in kinds if not kind.is_problem]
    [(count, *found)] = bulk.run(_statement(), since, since, no_problems)
    to_acknowledge, to_resolve, noisy = (
        json.loads(each) if isinstance(each, str) else each or [] for each in found
    )
    noisiest = sorted((Source(*row) for row in noisy), key=lambda each: -each.events)
    return Problems(since, is_cut, count, Times.of(to_acknowledge), Times.of(to_resolve), noisiest)


def _statement() -> str:
    if is_postgres():
        seconds, words = "CAST(date_part('epoch', {}) AS bigint)", ("json_agg", "json_build_array")
    else:
        seconds, words = (
            "CAST(julianday({}) * 86400 AS integer)",
            ("json_group_array", "json_array"),
        )
    return _PROBLEMS.format(
        began=seconds.format("min(first_at)"),
        acknowledged=seconds.format("min(coalesce(acted.acknowledged_at, own.acknowledged_at))"),
        resolved=seconds.format("resolved_at"),
        list=words[0],
        row=words[1],
    )
