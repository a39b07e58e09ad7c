"""Deliveries on their way through a worker."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

from notifier.config.setup import Setup
from notifier.delivery.sender import Result
from notifier.engine.events import Status
from notifier.models import Delivery
from notifier.transports.digest import digest
from notifier.transports.message import Message


@dataclass(frozen=True, slots=True)
class Job:
    """One message. A group or a summary settles several deliveries with it."""

    deliveries: list[Delivery]
    setup: Setup
    message: Message

    @property
    def first(self) -> Delivery:
        return self.deliveries[0]


class Finished(NamedTuple):
    job: Job
    result: Result


def job_for(
    rows: list[Delivery],
    setup: Setup,
    base_url: str,
    now: datetime,
    thread: dict[str, Any] | None = None,
    *,
    is_summary: bool = False,
) -> Job:
    messages = [_message(row, base_url, now, thread or {}) for row in rows]
    if len(rows) == 1 and not rows[0].bundle:
        return Job(rows, setup, messages[0])
    inbox = base_url and f"{base_url}/inbox/?state=open"
    return Job(rows, setup, digest(messages, inbox, is_summary=is_summary and len(rows) > 1))


def _message(delivery: Delivery, base_url: str, now: datetime, thread: dict[str, Any]) -> Message:
    record, about = delivery.event, delivery.about
    event = record.as_event()
    if about and delivery.action == Delivery.Action.RESOLVE:
        event = replace(event, status=Status.RESOLVED, key=about.key)
    notification = delivery.about_id or record.notification_id
    page = f"/inbox/{notification}/" if notification else f"/events/{record.id}/"
    return Message(
        # With the time in it, ids do not repeat after a restore or in another installation.
        id=f"{delivery.id}-{round(delivery.created_at.timestamp() * 1e6):x}",
        event=event,
        about_kind=about.kind if about else event.kind,
        link=base_url and base_url + page,
        now=now,
        is_acknowledgement=delivery.action == Delivery.Action.ACKNOWLEDGE,
        count=delivery.count,
        held=delivery.held,
        thread=thread,
        progress=delivery.progress,
    )
