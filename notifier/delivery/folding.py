"""Finds the deliveries that go as one message: a group, or a summary in a storm."""

from collections.abc import Collection
from datetime import datetime, timedelta

from django.db.models import QuerySet

from notifier.database.backend import chunks
from notifier.delivery.jobs import PendingDelivery
from notifier.delivery.queue import LaneRow
from notifier.models import Delivery
from notifier.transports.base import Pace

BEHIND = timedelta(minutes=1)
# Fewer than this are soon sent one by one, however long they have waited.
FEWEST_FOLDED = 10
MOST_FOLDED = 2_000


def is_in_a_storm(lane: LaneRow, pace: Pace, now: datetime) -> bool:
    """Whether a message has waited a minute, or at this pace would have to."""
    rates = [most * BEHIND.total_seconds() / span for most, span in pace.windows]
    in_a_minute = int(min([*rates, MOST_FOLDED]))
    times = list(_ready(lane, now).values_list("ready_at", flat=True)[: in_a_minute + 1])
    is_late = len(times) >= FEWEST_FOLDED and now - min(times) > BEHIND
    return is_late or len(times) > in_a_minute


def most_severe(lane: LaneRow, now: datetime) -> list[int]:
    """Those of the highest severity that waits, with what is ahead of each for its own key.

    Several targets may share a lane, and one message goes to one of them.
    """
    ready = _ready(lane, now).order_by("-rank", "id")
    target = ready.values_list("target", flat=True).first()
    rows = list(
        ready.filter(target=target or "").values_list("id", "sequence", "rank")[:MOST_FOLDED]
    )
    last = {sequence: id for id, sequence, rank in rows if rank == rows[0][2]}
    return [id for id, sequence in _pending(last) if id <= last[sequence]][:MOST_FOLDED]


def bundled_with(head: PendingDelivery, busy: Collection[int]) -> list[int]:
    """All of its group that no other message for the same key is ahead of."""
    waiting = Delivery.objects.filter(lane=head.lane, bundle=head.bundle, finished_at=None)
    members = dict(waiting.filter(target=head.target).values_list("id", "sequence"))
    blocked, ids = set(), []
    for id, sequence in _pending(members.values()):
        if id not in members or id in busy:
            blocked.add(sequence)
        elif sequence not in blocked:
            ids.append(id)
    return ids


def queued_behind(head: PendingDelivery) -> list[int]:
    """A lasting group's later messages, of which the last says how things stand."""
    return [id for id, _ in _pending([head.sequence]) if id > head.id][:MOST_FOLDED]


def _ready(lane: LaneRow, now: datetime) -> QuerySet[Delivery]:
    """Not what is backing off, nor what stands behind that."""
    resting = Delivery.objects.filter(lane=lane.name, due_at__gt=now).values("sequence")
    waiting = Delivery.objects.filter(lane=lane.name, finished_at=None, ready_at__lte=now)
    return waiting.exclude(sequence__in=resting)


def _pending(sequences: Collection[str]) -> list[tuple[int, str]]:
    pending = Delivery.objects.filter(state=Delivery.State.PENDING).values_list("id", "sequence")
    return sorted(
        row for some in chunks(set(sequences)) for row in pending.filter(sequence__in=some)
    )
