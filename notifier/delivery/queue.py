"""Finds the deliveries that may go now.

A worker leases a whole lane, not single deliveries. One process then knows all that is in flight
to a destination, which is what its pace and the order of each key depend on.
"""

from collections.abc import Collection, Iterable
from datetime import UTC, datetime, timedelta

from django.db.models import F, Min, OuterRef, Subquery

from notifier.config.compiled import Compiled
from notifier.db import chunks
from notifier.delivery import pacing
from notifier.models import Delivery, Lane
from notifier.transports.base import Pace

LEASE = timedelta(seconds=15)
_PENDING = Delivery.State.PENDING


def pace_of(lane: Lane, config: Compiled) -> Pace | None:
    """None if its notifier is gone or switched off."""
    setup = config.notifiers.get(lane.notifier)
    return setup.masked.pace(lane.target) if setup and setup.enabled else None


def ready_times(config: Compiled, worker: str) -> dict[str, datetime]:
    """When each lane with work could next send something for this worker. Only reads."""
    due = Delivery.objects.filter(lane=OuterRef("name"), due_at__isnull=False).order_by("due_at")
    lanes = Lane.objects.annotate(due_at=Subquery(due.values("due_at")[:1]))
    times = {}
    for lane in lanes:
        if lane.due_at is None:
            continue
        waits = [lane.held_until if lane.holder != worker else None]
        if pace := pace_of(lane, config):
            opening = datetime.fromtimestamp(pacing.next_opening(pace, lane.recent), UTC)
            waits += [lane.due_at, lane.paused_until, opening]
        # With no notifier, all of it is to be cancelled at once.
        times[lane.name] = max(filter(None, waits), default=datetime.min.replace(tzinfo=UTC))
    return times


def lock_lanes(mine: Collection[str], wanted: Collection[str]) -> dict[str, Lane]:
    """Waits for this worker's own lanes; passes over others that a worker is taking."""
    lanes = Lane.objects.order_by("id")
    found = list(lanes.filter(name__in=mine).select_for_update())
    found += lanes.filter(name__in=set(wanted) - set(mine)).select_for_update(skip_locked=True)
    return {lane.name: lane for lane in found}


def next_deliveries(lane: Lane, busy: Collection[int], most: int, now: datetime) -> list[int]:
    """Due ones, each the oldest pending of its sequence. Call with the lane locked.

    The others of a sequence are parked, so that they are not read again until their turn.
    """
    due = Delivery.objects.filter(lane=lane.name, due_at__lte=now).order_by("due_at", "id")
    while True:
        candidates = dict(due.values_list("id", "sequence")[: most + len(busy)])
        heads = _heads(candidates.values())
        if not (followers := {s for id, s in candidates.items() if heads.get(s, id) != id}):
            break
        behind = Delivery.objects.filter(sequence__in=followers, state=_PENDING)
        behind.exclude(id__in=heads.values()).exclude(due_at=None).update(due_at=None)
    return [id for id in candidates if id not in busy][:most]


def wake_followers(sequences: Iterable[str]) -> None:
    """Call with the lane locked, once a delivery of each of these sequences has finished."""
    for some in chunks(set(sequences)):
        heads = Delivery.objects.filter(id__in=_heads(some).values(), due_at=None)
        heads.update(due_at=F("ready_at"))


def _heads(sequences: Iterable[str]) -> dict[str, int]:
    pending = Delivery.objects.filter(sequence__in=set(sequences), state=_PENDING)
    return dict(pending.values_list("sequence").annotate(head=Min("id")))
