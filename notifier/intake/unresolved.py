"""Reads every unresolved problem, a piece at a time, with what was last reported of it."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from notifier.database import bulk, sizes
from notifier.database.bulk import Row
from notifier.engine import expiry
from notifier.engine.kinds import Catalogue
from notifier.engine.problem import Problem
from notifier.engine.severity import Severity
from notifier.engine.state import Notification
from notifier.intake import codec
from notifier.models import EventRecord, NotificationRecord, StateRecord
from notifier.templating.alerts import annotations_of

# Parsing one piece holds the interpreter's lock, which intake is waiting for.
MOST_ROWS = 500
MOST_KEPT = 24
_COLUMNS = (
    *("key", "event_id", "kind", "task", "labels", "severity", "title", "excerpt", "problem"),
    *("first_at", "last_at", "occurred_at"),
)


class Unresolved(NamedTuple):
    notification: Notification
    title: str
    excerpt: str
    first_at: datetime


class Report(NamedTuple):
    annotations: dict[str, str]
    url: str
    starts_at: datetime
    updated_at: datetime
    # When it is resolved unless it is reported again. Most problems have no such time.
    ends_at: datetime | None = None


class Problems:
    """In pieces, of which the first `MOST_KEPT` stay in memory for a second pass."""

    def __init__(self, kinds: Catalogue, *, is_read_twice: bool) -> None:
        self._kinds, self._most_kept = kinds, MOST_KEPT if is_read_twice else 0
        self._kept: list[list[Unresolved]] = []
        ids = bulk.ids(
            f"SELECT id FROM notifier_notification WHERE {NotificationRecord.UNRESOLVED}"
        )
        slices = (ids[start : start + MOST_ROWS] for start in range(0, len(ids), MOST_ROWS))
        large = NotificationRecord.LARGE_COLUMNS
        self._ids = [it for each in slices for it in sizes.pieces(NotificationRecord, each, large)]

    def __iter__(self) -> Iterator[list[Unresolved]]:
        yield from self._kept
        for ids in self._ids[len(self._kept) :]:
            rows = bulk.select(NotificationRecord, _COLUMNS, "WHERE id IN %s", ids)
            piece = [_unresolved(row) for row in rows if self._kinds.get(row["kind"]).is_problem]
            if len(self._kept) < self._most_kept:
                self._kept.append(piece)
            yield piece


def _unresolved(row: Row) -> Unresolved:
    severity = Severity(row["severity"])
    try:
        # Who has heard of it is most of the record, and no reader here asks.
        problem = codec.decode({**row["problem"], "heard": {}}, Problem)
    except (TypeError, ValueError):  # Intake reports it, and replaces it in the same way.
        problem = Problem(severity)
    notification = Notification(
        key=row["key"],
        event_id=row["event_id"],
        kind=row["kind"],
        task=row["task"],
        labels=row["labels"],
        severity=severity,
        last_at=row["last_at"],
        occurred_at=row["occurred_at"],
        problem=problem,
    )
    return Unresolved(notification, row["title"], row["excerpt"], row["first_at"])


def reports(piece: Sequence[Unresolved]) -> Iterator[tuple[Unresolved, Report]]:
    """In any order."""
    by_key = {each.notification.key: each for each in piece}
    for row in _leases(list(by_key)):
        if (firing := _firing(row)) and (each := by_key.pop(firing.key, None)):
            # A repeat is no event, so the notification still has the start that was first given.
            starts_at = min(each.notification.occurred_at, firing.starts_at or firing.reported_at)
            ends_at = row["expires_at"] if row["due_at"] else None
            yield (
                each,
                Report(firing.annotations, firing.url, starts_at, firing.reported_at, ends_at),
            )
    if by_key:
        ids = [each.notification.event_id for each in by_key.values()]
        rows = bulk.select(EventRecord, ("id", "url"), "WHERE id IN %s", ids)
        urls = {row["id"]: row["url"] for row in rows}
        for other in by_key.values():
            yield other, _of_notification(other, urls.get(other.notification.event_id, ""))


def _leases(keys: list[str]) -> Iterator[Row]:
    handles = [StateRecord.handle_of(expiry.entry_name(key)) for key in keys]
    ids = bulk.ids("SELECT id FROM notifier_memo WHERE handle IN %s", handles)
    for piece in sizes.pieces(StateRecord, ids, ["value"]):
        columns = ("value", "expires_at", "due_at")
        yield from bulk.select(StateRecord, columns, "WHERE id IN %s", piece)


def _firing(row: Row) -> expiry.Firing | None:
    try:
        return codec.decode(row["value"], expiry.Reported).firing
    except ValueError:
        return None


def _of_notification(each: Unresolved, url: str) -> Report:
    notification, event = each.notification, each.notification.as_event()
    event.title, event.message = each.title, each.excerpt
    starts_at = min(notification.problem.began_at or each.first_at, notification.occurred_at)
    annotations = annotations_of(event) or {"summary": each.title}
    return Report(annotations, url, starts_at, notification.last_at)
