"""A delivery on its way through a worker."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from notifier.config.setup import Setup
from notifier.delivery.sender import Result
from notifier.engine.events import Status
from notifier.models import Delivery
from notifier.transports.message import Message


@dataclass(frozen=True, slots=True)
class Job:
    delivery: Delivery
    setup: Setup
    message: Message


class Finished(NamedTuple):
    job: Job
    result: Result


def message_for(delivery: Delivery, base_url: str, now: datetime) -> Message:
    record, ended = delivery.event, delivery.resolves
    event = record.as_event()
    if ended:
        event = replace(event, status=Status.RESOLVED, key=ended.key)
    about = ended.id if ended else record.notification_id
    page = f"/inbox/{about}/" if about else f"/events/{record.id}/"
    return Message(
        # With the time in it, ids do not repeat after a restore or in another installation.
        id=f"{delivery.id}-{round(delivery.created_at.timestamp() * 1e6):x}",
        event_id=record.id,
        event=event,
        about_kind=ended.kind if ended else event.kind,
        link=base_url and base_url + page,
        now=now,
        progress=delivery.progress,
    )
