"""Writes down how attempts ended, and what follows from that."""

import logging
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import timedelta
from random import Random

from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.database import bulk
from notifier.database.bulk import Row
from notifier.delivery import emergencies, pacing, personal, retry
from notifier.delivery.jobs import Finished
from notifier.delivery.queue import LaneRow, pace_of, wake_followers
from notifier.delivery.sender import Result
from notifier.engine.destinations import Destination
from notifier.engine.events import Event, make_event
from notifier.engine.kinds import BUILT_IN, DELIVERY_FAILED
from notifier.intake.accept import accept_own
from notifier.intake.endings import Ending, How, record_endings
from notifier.models import Attempt, Delivery, HourlyCounter
from notifier.models.counter import LATENCY_BOUNDS
from notifier.transports.base import Pace

log = logging.getLogger(__name__)

# Each failure holds its lane back this long, so a dead receiver costs little however long
# its queue is.
REST_AFTER_FAILURE = timedelta(milliseconds=20)
_CHANGING = (
    *("id", "state", "due_at", "finished_at", "attempts", "attempts_before_retry", "spent"),
    *("detail", "progress", "reported_at"),
)
_PENDING, _SENT, _FAILED, _ = Delivery.State.values
_DELIVERIES, _LATENCY = HourlyCounter.Topic.DELIVERIES.value, HourlyCounter.Topic.LATENCY.value
# In `progress`: the seconds that it has been asked to wait.
_PAUSED = "paused"
_BUCKETS = (*map(str, LATENCY_BOUNDS), "+Inf")


def settle(
    finished: Sequence[Finished],
    lanes: Mapping[str, LaneRow],
    config: Compiled,
    worker: str,
    random: Random,
) -> None:
    """Call with the lanes locked. Changes them; the caller saves them."""
    ids = [row.id for job, _ in finished for row in job.deliveries]
    # As they are now: a person, or a worker that took the lane over, may have been quicker.
    rows = {row["id"]: row for row in bulk.select(Delivery, _CHANGING, "WHERE id IN %s", ids)}
    attempts, failures, ended, counts = [], [], [], Counter[tuple[str, str]]()
    endings: list[Ending] = []
    paces = {name: pace_of(lane, config) for name, lane in lanes.items()}
    for done in finished:
        job, result = done
        lane = lanes[job.first.lane]
        _note_on_lane(lane, done, paces[lane.name])
        own = [rows[each.id] for each in job.deliveries if each.id in rows]
        attempts += _attempts(own, result)
        live = [
            it for it in own if result.ok or (it["state"] == _PENDING and lane.holder == worker)
        ]
        # One wait for all, so that they stay together. Each has a budget of its own.
        wait = None if result.ok or not live else _wait(live[0], random)
        is_stalled = bool(live) and _has_stalled(done)
        if is_stalled and job.is_page:  # Only its end lets the fallback be told.
            wait = None
        for row in live:
            row.update(
                _advance(row, done, wait), detail=result.detail, progress=job.message.progress
            )
        over = [row for row in live if row["state"] != _PENDING]
        ended += [each.sequence for each in job.deliveries] if over else []
        endings += _endings(over, done)
        recipient = job.message.recipient
        is_lost = recipient and personal.note_result(job.notifier, recipient, result)
        if result.ok:
            emergencies.note_sent(job, result)
            counts[_DELIVERIES, _SENT] += len(over)
            destination = Destination(job.notifier.identity, job.first.target)
            counts[HourlyCounter.MESSAGES, str(destination)] += 1
            _count_waits(counts, done)
        elif is_lost:  # Its owner is told, and nobody else can mend it.
            counts[_DELIVERIES, _FAILED] += len(over)
        elif news := [row for row in (live if is_stalled else over) if not row["reported_at"]]:
            log.warning("Delivery %d to %s fails: %s", news[0]["id"], lane.name, result.detail)
            counts[_DELIVERIES, _FAILED] += len(over)
            failures.append(_failure_event(done, news[0]["attempts"]))
            for row in news:
                row["reported_at"] = result.ended_at
    bulk.update(Delivery, list(rows.values()))
    bulk.insert(Attempt, attempts)
    wake_followers(ended)
    HourlyCounter.add(+counts, timezone.now())
    record_endings(endings)
    if failures:
        accept_own(failures)


def _endings(over: list[Row], done: Finished) -> list[Ending]:
    """The engine takes a message to have arrived, unless it has been told otherwise."""
    version = done.job.notifier.item.version
    if not done.result.ok:
        how = How.REFUSED if done.result.permanent else How.FAILED
        return [Ending(row["id"], how, version) for row in over]
    by_hand = (row for row in over if row["attempts_before_retry"] and not row["reported_at"])
    # A person's contact that has failed is believed again only once something has arrived.
    return [
        Ending(row["id"], How.ARRIVED, version) for row in (over if done.job.is_page else by_hand)
    ]


def _has_stalled(done: Finished) -> bool:
    """Whether the provider has asked it to wait for longer than its whole budget."""
    job, result = done
    if result.ok or (pause := retry.pause_for(result.retry_after)) is None:
        return False
    progress, budget = job.message.progress, job.retry_budget.total_seconds()
    so_far = progress.get(_PAUSED, 0.0)
    progress[_PAUSED] = so_far + pause
    return bool(0 < so_far >= budget or pause >= max(budget, retry.LONGEST_WAIT))


def _attempts(rows: list[Row], result: Result) -> list[Row]:
    at = result.ended_at - timedelta(seconds=result.seconds)
    detail = f"one message for {len(rows):,}: {result.detail}" if len(rows) > 1 else result.detail
    same = {"at": at, "seconds": result.seconds, "ok": result.ok, "status": result.status}
    for row in rows:
        row["attempts"] += 1
    return [{"delivery_id": row["id"], "detail": detail, **same} for row in rows]


def _count_waits(counts: Counter[tuple[str, str]], done: Finished) -> None:
    for each in done.job.deliveries:
        waited = max(0.0, (done.result.ended_at - each.ready_at).total_seconds())
        counts[_LATENCY, _BUCKETS[bisect_left(LATENCY_BOUNDS, waited)]] += 1
        counts[_LATENCY, "milliseconds"] += round(1000 * waited)


def _wait(row: Row, random: Random) -> float:
    return retry.next_wait(row["attempts"] - row["attempts_before_retry"], random)


def _advance(row: Row, done: Finished, wait: float | None) -> Row:
    """What changes in a pending delivery after this attempt."""
    result = done.result
    over = {
        "state": _SENT if result.ok else _FAILED,
        "due_at": None,
        "finished_at": result.ended_at,
    }
    if wait is None or result.permanent or result.spends_budget:
        return over
    if result.is_interrupted or retry.pause_for(result.retry_after):
        return {}  # It keeps its place in the queue, and its budget.
    spent = row["spent"] + result.seconds
    if (left := done.job.retry_budget.total_seconds() - spent) <= 0:
        return over
    wait = max(retry.SHORTEST_WAIT, min(wait, left))
    return {"spent": spent + wait, "due_at": result.ended_at + timedelta(seconds=wait)}


def _note_on_lane(lane: LaneRow, done: Finished, pace: Pace | None) -> None:
    job, result = done
    if pace and pace.windows:
        lane.recent = pacing.remembered(pace, [*lane.recent, result.ended_at.timestamp()])
    if not result.ok and not lane.last_error:
        log.warning("Sending to %s fails: %s", lane.name, result.detail)
    elif result.ok and lane.last_error:
        log.info("Sending to %s works again", lane.name)
    lane.last_at, lane.last_kind = result.ended_at, job.message.event.kind
    lane.last_error = "" if result.ok else result.detail

    if result.ok:
        return
    paused_until = max(lane.paused_until or result.ended_at, result.ended_at)
    if pause := retry.pause_for(result.retry_after):
        lane.paused_until = max(paused_until, result.ended_at + timedelta(seconds=pause))
    elif not result.permanent:
        lane.paused_until = paused_until + REST_AFTER_FAILURE


def _failure_event(done: Finished, attempts: int) -> Event:
    (job, result), event = done, done.job.message.event
    delivery, tries = job.first, "1 attempt" if attempts == 1 else f"{attempts} attempts"
    notifier = job.notifier
    return make_event(
        BUILT_IN.get(DELIVERY_FAILED),
        result.ended_at,
        task=event.task,
        title=f"Delivery to {Destination(notifier.id, delivery.target)} failed",
        message=f"“{event.title:.200}” was not delivered after {tries}: {result.detail}",
        key=f"{DELIVERY_FAILED}:{notifier.identity}",
        labels={"notifier": notifier.id},
        data={
            "notifier": notifier.id,
            "target": delivery.target,
            "kind": event.kind,
            "event": delivery.event_id,
            "delivery": delivery.id,
            "error": result.detail,
        },
    )
