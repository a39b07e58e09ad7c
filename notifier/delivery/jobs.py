"""Deliveries on their way through a worker."""

from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from notifier.config.notifiers import ConfiguredNotifier
from notifier.database import bulk, sizes
from notifier.delivery import listings
from notifier.delivery.sender import Result
from notifier.engine.events import EVENT_FIELDS, Event, Status
from notifier.engine.lasting.group import Listing
from notifier.engine.outcomes import PERSONAL_PATIENCE
from notifier.engine.severity import Severity
from notifier.intake import codec
from notifier.models import Delivery, EventRecord, NotificationRecord
from notifier.models.event import event_of
from notifier.transports.digest import LISTED, digest
from notifier.transports.message import Message

# However large they are, so that one slow answer does not hold up a whole lane.
FEWEST_IN_HAND = 4
_NOTIFY, _ACKNOWLEDGE, _RESOLVE = Delivery.Action.values


@dataclass(slots=True)
class PendingDelivery:
    """A `Delivery` with all that its message is made of."""

    # In a resolve, with the status and the key of what it ends.
    event: Event
    about_kind: str
    notification_id: int | None
    began_at: datetime | None

    id: int
    event_id: int
    about_id: int | None
    action: str
    notifier: str
    target: str
    lane: str
    sequence: str
    bundle: str
    rank: int
    count: int
    held: int
    occasion: str | None
    attempts: int
    created_at: datetime
    ready_at: datetime
    progress: dict[str, Any]
    group: Listing | None


_COLUMNS = [field.name for field in fields(PendingDelivery)[4:]]
_ABOUT = ["id", "key", "kind", "task", "title", "severity", "labels", "occurred_at"]


@dataclass(frozen=True, slots=True)
class Job:
    """One message. A group or a summary settles several deliveries with it."""

    deliveries: list[PendingDelivery]
    notifier: ConfiguredNotifier
    message: Message

    @property
    def first(self) -> PendingDelivery:
        return self.deliveries[0]

    @property
    def is_page(self) -> bool:
        return bool(self.message.recipient) and self.first.action == _NOTIFY

    @property
    def retry_budget(self) -> timedelta:
        budget = self.notifier.retry_budget
        return min(budget, PERSONAL_PATIENCE) if self.message.recipient else budget


class Finished(NamedTuple):
    job: Job
    result: Result


def load(ids: list[int], in_hand: int = 0) -> list[PendingDelivery]:
    """If their events are large, only as many of the first as fit in memory beside `in_hand`."""
    if not ids:
        return []
    rows = _by_id(Delivery, _COLUMNS, set(ids))
    event_ids = [rows[id]["event_id"] for id in ids]
    if (count := sizes.how_many_fit(EventRecord, event_ids, EventRecord.LARGE_COLUMNS)) < len(ids):
        ids = ids[: max(0, max(count, FEWEST_IN_HAND) - in_hand)]
        rows = {id: rows[id] for id in ids}
    events = _by_id(
        EventRecord, [*EVENT_FIELDS, "notification_id"], {it["event_id"] for it in rows.values()}
    )
    ended = _by_id(NotificationRecord, _ABOUT, {it["about_id"] for it in rows.values()} - {None})
    shown = {id: row.pop("notification_id") for id, row in events.items()}
    found = []
    for row in (rows[id] for id in ids):
        event, about = event_of(events[row["event_id"]]), ended.get(row["about_id"])
        if row["action"] == _RESOLVE:
            event = _as_resolve(event, about) if about else replace(event, status=Status.RESOLVED)
        elif row["rank"] > event.severity.rank:  # A later message has its problem's highest.
            event.severity = list(Severity)[row["rank"]]
        kind = about["kind"] if about else event.kind
        page, began_at = row["about_id"] or shown[event.id], about["occurred_at"] if about else None
        row["group"] = codec.decode(row["group"], Listing) if row["group"] else None
        found.append(PendingDelivery(event, kind, page, began_at, **row))
    return found


def job_for(
    rows: list[PendingDelivery],
    notifier: ConfiguredNotifier,
    base_url: str,
    now: datetime,
    thread: dict[str, Any] | None = None,
    *,
    is_summary: bool = False,
) -> Job:
    messages = [_message(row, notifier, base_url, now, thread or {}) for row in rows]
    if rows[0].group and not is_summary:
        return Job(rows, notifier, _of_group(messages[-1], rows, notifier))
    for at, row in enumerate(rows):
        if row.group:
            messages[at] = _of_group(messages[at], [row], notifier, LISTED if rows[1:] else None)
    if len(rows) == 1 and not rows[0].bundle:
        return Job(rows, notifier, messages[0])
    inbox = base_url and f"{base_url}/inbox/?state=open"
    return Job(rows, notifier, digest(messages, inbox, is_summary=is_summary and len(rows) > 1))


def _of_group(
    message: Message,
    rows: list[PendingDelivery],
    notifier: ConfiguredNotifier,
    most: int | None = None,
) -> Message:
    listing = listings.merged([row.group for row in rows if row.group])
    whole = listings.with_members(message, listing, most)
    # A JSON body that is written for one event is given the digest.
    return replace(whole, members=[]) if notifier.splits_groups else whole


def _as_resolve(event: Event, about: bulk.Row) -> Event:
    if event.status is not Status.RESOLVED:  # A success speaks for itself.
        return replace(event, status=Status.RESOLVED, key=about["key"])
    # A sender may resolve by the key alone, and the reader still has to know what is over.
    own_title = "" if event.title.endswith(event.kind) else event.title
    return replace(
        event,
        key=about["key"],
        task=event.task or about["task"],
        title=own_title if event.task and own_title else about["title"],
        message=event.message or ("" if event.task or own_title == about["title"] else own_title),
        severity=Severity(about["severity"]),
        labels=event.labels or about["labels"],
    )


def _by_id(model: Any, columns: list[str], ids: set[Any]) -> dict[int, bulk.Row]:
    return (
        {row["id"]: row for row in bulk.select(model, columns, "WHERE id IN %s", ids)}
        if ids
        else {}
    )


def _message(
    delivery: PendingDelivery,
    notifier: ConfiguredNotifier,
    base_url: str,
    now: datetime,
    thread: dict[str, Any],
) -> Message:
    if delivery.notification_id:
        page = f"/inbox/{delivery.notification_id}/"
    else:
        page = f"/events/{delivery.event_id}/"
    return Message(
        # With the time in it, ids do not repeat after a restore or in another installation.
        id=f"{delivery.id}-{round(delivery.created_at.timestamp() * 1e6):x}",
        event=delivery.event,
        about_kind=delivery.about_kind,
        link=base_url and base_url + page,
        now=now,
        receiver=notifier.receiver,
        base_url=base_url,
        began_at=delivery.began_at,
        is_acknowledgement=delivery.action == _ACKNOWLEDGE,
        occasion=delivery.occasion or "",
        count=delivery.count,
        held=delivery.held,
        thread=thread,
        progress=delivery.progress,
    )
