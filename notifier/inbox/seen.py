"""What this installation has received, for forms to suggest and to preview with."""

from typing import Any, NamedTuple

from notifier.database import bulk
from notifier.models import EventRecord

# Senders may make kinds up without end.
MOST_KINDS = 500
NEWEST = 1_000


class Glimpse(NamedTuple):
    kind: str
    task: str
    labels: dict[str, Any]


def seen_kinds() -> list[str]:
    """Of all stored events, the one seen last first."""
    newest = newest_ids(MOST_KINDS)
    return sorted(newest, key=lambda kind: -newest[kind])


def newest_ids(most_kinds: int) -> dict[str, int]:
    """By kind. Steps along the index from one to the next: DISTINCT would read every event."""
    rows = bulk.run(
        """
        WITH RECURSIVE found(kind) AS (
            SELECT min(kind) FROM notifier_event
            UNION ALL
            SELECT (SELECT min(kind) FROM notifier_event WHERE kind > found.kind)
            FROM found WHERE found.kind IS NOT NULL
        )
        SELECT kind, (SELECT max(id) FROM notifier_event WHERE kind = found.kind)
        FROM found WHERE kind IS NOT NULL LIMIT %s
        """,
        most_kinds,
    )
    return dict(rows)


def was_seen(kind: str) -> bool:
    return EventRecord.objects.filter(kind=kind).exists()


def newest_events() -> list[Glimpse]:
    rows = bulk.select(EventRecord, Glimpse._fields, "ORDER BY id DESC LIMIT %s", NEWEST)
    return [Glimpse(**row) for row in rows]
