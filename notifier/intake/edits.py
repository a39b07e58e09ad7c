"""Asks for a problem's first messages to be brought up to date, where their provider allows."""

from datetime import datetime
from typing import NamedTuple

from notifier.database.backend import chunks
from notifier.database.wake import Topic, announce
from notifier.models import Delivery, MessageEdit


class Outdated(NamedTuple):
    sequence: str
    notification_id: int
    began_at: datetime


def queue(wanted: list[Outdated], now: datetime) -> None:
    by_sequence = {each.sequence: each for each in wanted}
    for some in chunks(list(by_sequence.values())):
        since = min(each.began_at for each in some)
        candidates = Delivery.objects.filter(
            state__in=[Delivery.State.SENT, Delivery.State.PENDING],
            sequence__in=[each.sequence for each in some],
            action=Delivery.Action.NOTIFY,
            created_at__gte=since,
        )
        first: dict[str, MessageEdit] = {}
        columns = ("id", "sequence", "lane", "created_at")
        for id, sequence, lane, created_at in candidates.order_by("id").values_list(*columns):
            about = by_sequence[sequence]
            if sequence not in first and created_at >= about.began_at:
                first[sequence] = MessageEdit(
                    delivery_id=id,
                    notification_id=about.notification_id,
                    lane=lane,
                    asked_at=now,
                    due_at=now,
                )
        # `due_at` stays, so that one in flight is not overtaken by the next.
        MessageEdit.objects.bulk_create(
            first.values(),
            update_conflicts=True,
            unique_fields=["delivery"],
            update_fields=["notification_id", "asked_at"],
        )
    announce(Topic.QUEUE)
