"""How many notifications there are, and how many a person has read.

On SQLite, triggers keep these. On PostgreSQL they are views that count, because a kept number
would be one row for all intake to queue on.
"""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from notifier.database import bulk

# For the person whose id it is given. What is silenced or resolved is neither read nor unread.
UNREAD = """
    (
        SELECT coalesce(sum(count), 0) FROM notifier_notification_counts
        WHERE NOT silenced AND state <> 'resolved'
    ) - (SELECT coalesce(sum(count), 0) FROM notifier_seen_counts WHERE user_id = %s)
"""


class Group(NamedTuple):
    """Notifications that are alike in all that is counted."""

    state: str
    severity: str
    silenced: bool
    is_latest: bool
    is_snoozed: bool
    # Of those that are not resolved.
    kind: str

    @property
    def can_be_unread(self) -> bool:
        return not self.silenced and self.state != "resolved"


class Totals(NamedTuple):
    all: int
    # Those that are either read or unread.
    rung: int
    open_by_severity: Counter[str]
    groups: Counter[Group]


def totals() -> Totals:
    rows = bulk.run(f"SELECT {', '.join(Group._fields)}, count FROM notifier_notification_counts")
    groups = Counter({Group(*row[:-1]): row[-1] for row in rows})
    still_open = Counter[str]()
    for group, count in groups.items():
        still_open[group.severity] += count if group.state == "open" else 0
    rung = sum(count for group, count in groups.items() if group.can_be_unread)
    return Totals(groups.total(), rung, still_open, groups)


def read_by(user_ids: Collection[int]) -> Counter[int]:
    query = "SELECT user_id, count FROM notifier_seen_counts WHERE user_id IN %s"
    return Counter(dict(bulk.run(query, list(user_ids))))
