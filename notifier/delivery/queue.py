"""Finds the deliveries that may go now.

A worker leases a whole lane, not single deliveries. One process then knows all that is in flight
to a destination, which is what its pace and the order of each key depend on.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta

from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.database import bulk
from notifier.delivery import pacing, retry
from notifier.engine.times import SKEW, is_ahead
from notifier.models import Delivery, Lane
from notifier.transports.base import Pace

LEASE = timedelta(seconds=15)
_FIRST_DUE = """
    SELECT due_at FROM notifier_delivery
    WHERE lane = name AND due_at IS NOT NULL AND NOT (id IN %s) ORDER BY due_at LIMIT 1
"""
_IS_PENDING = "state = 'pending'"
_HEAD = f"SELECT min(id) FROM notifier_delivery WHERE sequence = own.sequence AND {_IS_PENDING}"


@dataclass(slots=True)
class LaneRow:
    """A `Lane`, without the cost of a model."""

    id: int
    name: str
    notifier: str
    target: str
    holder: str
    held_until: datetime | None
    paused_until: datetime | None
    recent: list[float]
    last_at: datetime | None
    last_kind: str
    last_error: str


_COLUMNS = [field.name for field in fields(LaneRow)]


def pace_of(lane: LaneRow, config: Compiled) -> Pace | None:
    """None if its notifier is gone or switched off."""
    notifier = config.notifiers_by_identity.get(lane.notifier)
    return notifier.masked.pace(lane.target) if notifier and notifier.enabled else None


def ready_times(config: Compiled, worker: str, in_hand: set[int]) -> dict[str, datetime]:
    """When each lane with further work could next send something for this worker. Only reads."""
    times = {}
    query = f"SELECT * FROM (SELECT name, ({_FIRST_DUE}) AS due FROM notifier_lane) AS lanes"
    due = dict(bulk.run(f"{query} WHERE due IS NOT NULL", in_hand))
    for lane in _lanes(due, ""):
        waits = [lane.held_until if lane.holder != worker else None]
        if pace := pace_of(lane, config):
            opening = datetime.fromtimestamp(pacing.next_opening(pace, lane.recent), UTC)
            waits += [bulk.as_time(due[lane.name]), lane.paused_until, opening]
        # With no notifier, all of it is to be cancelled at once.
        times[lane.name] = max(filter(None, waits), default=datetime.min.replace(tzinfo=UTC))
    return times


def lock_lanes(mine: Collection[str], wanted: Collection[str]) -> dict[str, LaneRow]:
    """Waits for this worker's own lanes; passes over others that another worker is claiming."""
    found = _lanes(mine, " FOR UPDATE") + _lanes(set(wanted) - set(mine), " FOR UPDATE SKIP LOCKED")
    return {lane.name: lane for lane in found}


def save_lanes(lanes: Iterable[LaneRow]) -> None:
    changing = ["id", *_COLUMNS[_COLUMNS.index("holder") :]]
    bulk.update(Lane, [{name: getattr(lane, name) for name in changing} for lane in lanes])


def next_deliveries(lane: str, busy: Collection[int], most: int, now: datetime) -> list[int]:
    """Due ones, each the oldest pending of its sequence. Call with the lane locked.

    The others of a sequence are parked, so that they are not read again until their turn.
    """
    due = "SELECT id FROM notifier_delivery WHERE lane = %s AND due_at <= %s"
    due += " ORDER BY due_at, id LIMIT %s"
    while True:
        ids = [id for id in bulk.ids(due, lane, now, most + len(busy)) if id not in busy]
        is_behind = f"AS own WHERE id IN %s AND id > ({_HEAD})"
        behind = bulk.select(Delivery, ["sequence"], is_behind, ids) if ids else []
        if not behind:
            return ids[:most]
        sequences = {row["sequence"] for row in behind}
        _take_out_of_groups(sequences, now)
        # One that is not due yet stays as it is, so that it is seen to be behind when it is.
        park = "UPDATE notifier_delivery AS own SET due_at = NULL WHERE sequence IN %s"
        only = f"{_IS_PENDING} AND due_at <= %s AND id > ({_HEAD})"
        bulk.run(f"{park} AND {only}", sequences, now)


def _take_out_of_groups(sequences: set[str], now: datetime) -> None:
    """A message that is due waits behind no group: what is ahead of it goes now, in order."""
    overtaker = f"""
        SELECT 1 FROM notifier_delivery WHERE sequence = own.sequence AND {_IS_PENDING}
        AND id > own.id AND action = 'notify' AND ready_at <= %s
    """
    hurry = "UPDATE notifier_delivery AS own SET bundle = '', ready_at = %s, due_at = %s"
    waiting = f"sequence IN %s AND {_IS_PENDING} AND ready_at > %s AND EXISTS ({overtaker})"
    bulk.run(f"{hurry} WHERE {waiting}", now, now, sequences, now, now)


def wake_followers(sequences: Iterable[str]) -> None:
    """Call with the lane locked, once a delivery of each of these sequences has finished."""
    if distinct := set(sequences):
        heads = f"SELECT min(id) FROM notifier_delivery WHERE sequence IN %s AND {_IS_PENDING}"
        wake = "UPDATE notifier_delivery SET due_at = ready_at WHERE due_at IS NULL"
        bulk.run(f"{wake} AND id IN ({heads} GROUP BY sequence)", distinct)


def _lanes(names: Collection[str], locking: str) -> list[LaneRow]:
    rest, now = f"WHERE name IN %s ORDER BY id{locking}", timezone.now()
    rows = bulk.select(Lane, _COLUMNS, rest, list(names)) if names else []
    return [_by_this_clock(LaneRow(**row), now) for row in rows]


def _by_this_clock(lane: LaneRow, now: datetime) -> LaneRow:
    """Without the times that a clock gave which has since been set back."""
    lane.recent = [at for at in lane.recent if at <= (now + SKEW).timestamp()]
    if lane.held_until and is_ahead(lane.held_until - LEASE, now):
        lane.held_until = None
    paused_at = lane.paused_until and lane.paused_until - timedelta(seconds=retry.LONGEST_PAUSE)
    if any(is_ahead(at, now) for at in (lane.last_at, paused_at) if at):
        lane.paused_until = None
    return lane
