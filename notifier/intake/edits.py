"""Asks for a problem's first messages to be brought up to date, where their provider allows."""

from datetime import datetime
from math import inf
from typing import NamedTuple

from notifier.database.backend import chunks
from notifier.database.bulk import Row
from notifier.database.wake import Topic, announce
from notifier.engine.events import Status
from notifier.engine.kinds import Catalogue
from notifier.models import Delivery, MessageEdit

# A problem that repeats every night has a notification for each, and few are still being read.
NEWEST_EDITED = 3


class Outdated(NamedTuple):
    sequence: str
    # One of the problem's notifications, as it will have been written.
    row: Row
    began_at: datetime


class _Message(NamedTuple):
    id: int
    sequence: str
    lane: str
    kind: str
    notification_id: int | None
    resolved_at: datetime | None


_COLUMNS = (
    *("id", "sequence", "lane", "event__kind"),
    *("event__notification", "event__notification__resolved_at"),
)


def queue(wanted: list[Outdated], kinds: Catalogue, now: datetime) -> None:
    for some in chunks(wanted):
        messages, edits = _messages(some), dict[int, MessageEdit]()
        for each in some:
            for message in _first_of(each.row, messages.get(each.sequence, []), kinds):
                edits[message.id] = MessageEdit(
                    delivery_id=message.id,
                    notification_id=each.row["id"],
                    lane=message.lane,
                    asked_at=now,
                    due_at=now,
                )
        # `due_at` stays, so that one in flight is not overtaken by the next.
        MessageEdit.objects.bulk_create(
            edits.values(),
            update_conflicts=True,
            unique_fields=["delivery"],
            update_fields=["notification_id", "asked_at"],
        )
    announce(Topic.QUEUE)


def _messages(wanted: list[Outdated]) -> dict[str, list[_Message]]:
    """By sequence, oldest first."""
    rows = Delivery.objects.filter(
        state__in=[Delivery.State.SENT, Delivery.State.PENDING],
        sequence__in={each.sequence for each in wanted},
        action=Delivery.Action.NOTIFY,
        created_at__gte=min(each.began_at for each in wanted),
        event__status=Status.FIRING,
    )
    found: dict[str, list[_Message]] = {}
    for message in map(_Message._make, rows.order_by("id").values_list(*_COLUMNS)):
        found.setdefault(message.sequence, []).append(message)
    return found


def _first_of(row: Row, messages: list[_Message], kinds: Catalogue) -> list[_Message]:
    """The problem's first, and the first of each of its newest notifications up to this one.

    Successes and other problems of its key share its sequence, and in one batch its time too.
    Its notifications are those that are resolved when it is.
    """
    weight = kinds.get(row["kind"]).weight
    own = [
        each
        for each in messages
        if (each.notification_id or inf) <= row["id"]
        and each.resolved_at == row["resolved_at"]
        and kinds.get(each.kind).weight == weight
    ]
    firsts = {each.notification_id: each for each in reversed(own)}
    return own[:1] + sorted(firsts.values())[-NEWEST_EDITED:]
