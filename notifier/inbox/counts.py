"""How many notifications there are, and how many a person has read.

Triggers keep these. On PostgreSQL one number would be a row for all intake to queue on, so each
connection keeps its own part of it, and the counts are views that add the parts up.
"""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from notifier.database import bulk
from notifier.database.backend import is_postgres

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


def merge_parts() -> None:
    """Connections come and go, and so do kinds. This leaves one part of each count, in slot 0."""
    if is_postgres():
        _merge("notifier_notification_parts", ", ".join(Group._fields))
        _merge("notifier_seen_parts", "user_id")


def _merge(parts: str, key: str) -> None:
    """One statement, which waits for nobody: a worker that freezes must not hold intake up."""
    if not bulk.run(f"SELECT 1 FROM {parts} WHERE slot <> 0 LIMIT 1"):
        return
    has_turn = "SELECT pg_try_advisory_xact_lock(hashtext('tocsin counts'))"
    free = f"SELECT ctid FROM {parts} WHERE ({has_turn}) FOR UPDATE SKIP LOCKED"
    bulk.run(
        f"""
        WITH taken AS (DELETE FROM {parts} WHERE ctid = ANY(ARRAY({free})) RETURNING *)
        INSERT INTO {parts} SELECT 0, {key}, sum(count) FROM taken
        GROUP BY {key} HAVING sum(count) <> 0
        ON CONFLICT (slot, {key}) DO UPDATE SET count = {parts}.count + excluded.count
        """
    )
