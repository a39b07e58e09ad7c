"""How many notifications there are, and how many a person has read.

On SQLite, triggers keep these. On PostgreSQL they are views that count, because a kept number
would be one row for all intake to queue on.
"""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from notifier.database import bulk

# For the person whose id it is given. Nobody has read a silenced notification.
UNREAD = """
    (SELECT coalesce(sum(count), 0) FROM notifier_notification_counts WHERE NOT silenced)
    - (SELECT coalesce(sum(count), 0) FROM notifier_seen_counts WHERE user_id = %s)
"""


class Totals(NamedTuple):
    all: int
    # Not silenced.
    rung: int
    open_by_severity: Counter[str]


def totals() -> Totals:
    rows = bulk.run("SELECT state, severity, silenced, count FROM notifier_notification_counts")
    still_open = Counter[str]()
    for state, severity, _, count in rows:
        still_open[severity] += count if state == "open" else 0
    rung = sum(count for _, _, silenced, count in rows if not silenced)
    return Totals(sum(row[-1] for row in rows), rung, still_open)


def read_by(user_ids: Collection[int]) -> Counter[int]:
    query = "SELECT user_id, count FROM notifier_seen_counts WHERE user_id IN %s"
    return Counter(dict(bulk.run(query, list(user_ids))))
