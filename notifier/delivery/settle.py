"""Writes down how attempts ended, and what follows from that."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from random import Random
from typing import Any

from django.utils import timezone

from notifier import bulk
from notifier.config.compiled import Compiled
from notifier.db import chunks, update_rows
from notifier.delivery import pacing, retry
from notifier.delivery.jobs import Finished
from notifier.delivery.queue import pace_of, wake_followers
from notifier.delivery.sender import Result
from notifier.engine.events import Event, make_event
from notifier.engine.kinds import BUILT_IN, DELIVERY_FAILED
from notifier.intake.accept import accept_own
from notifier.models import Attempt, Delivery, Lane, Tally
from notifier.models.tally import LATENCY_BOUNDS

log = logging.getLogger(__name__)

# Each failure holds its lane back this long, so a dead receiver costs little however long
# its queue is.
REST_AFTER_FAILURE = timedelta(milliseconds=20)
_CHANGING = ["state", "due_at", "finished_at", "attempts", "spent", "detail", "progress"]
_PENDING, _SENT, _FAILED, _ = Delivery.State


def settle(
    finished: Sequence[Finished],
    lanes: Mapping[str, Lane],
    config: Compiled,
    worker: str,
    random: Random,
) -> None:
    """Call with the lanes locked. Changes them; the caller saves them."""
    ids = [row.id for job, _ in finished for row in job.deliveries]
    # As they are now: a person, or a worker that took the lane over, may have been quicker.
    rows = {row.id: row for some in chunks(ids) for row in Delivery.objects.filter(id__in=some)}
    attempts, failures, counts = [], [], Counter[tuple[str, str]]()
    for done in finished:
        job, result = done
        lane = lanes[job.first.lane]
        _note_on_lane(lane, done, config)
        own = [rows[each.id] for each in job.deliveries if each.id in rows]
        attempts += _attempts(own, result)
        live = [it for it in own if result.ok or (it.state == _PENDING and lane.holder == worker)]
        if not live:
            continue
        first = live[0]
        first.detail, first.progress = result.detail, job.message.progress
        _advance(first, done, random)
        for row in live[1:]:  # They were sent together, and stay together.
            for name in ("state", "due_at", "finished_at", "spent", "detail", "progress"):
                setattr(row, name, getattr(first, name))
        _count(counts, live, result)
        if first.state == _FAILED:
            log.warning("Gave up delivery %d to %s: %s", first.id, lane.name, result.detail)
            failures.append(_failure_event(done, first.attempts))
    update_rows(list(rows.values()), _CHANGING)
    bulk.insert(Attempt, attempts)
    wake_followers(row.sequence for row in rows.values() if row.state != _PENDING)
    Tally.add(counts, timezone.now())
    if failures:
        accept_own(failures)


def _attempts(rows: list[Delivery], result: Result) -> list[dict[str, Any]]:
    at = result.ended_at - timedelta(seconds=result.seconds)
    detail = f"one message for {len(rows):,}: {result.detail}" if len(rows) > 1 else result.detail
    same = {"at": at, "seconds": result.seconds, "ok": result.ok, "status": result.status}
    for row in rows:
        row.attempts += 1
    return [{"delivery_id": row.id, "detail": detail, **same} for row in rows]


def _count(counts: Counter[tuple[str, str]], rows: list[Delivery], result: Result) -> None:
    if rows[0].state != _PENDING:
        counts[Tally.Topic.DELIVERIES, str(rows[0].state)] += len(rows)
    for row in rows if result.ok else ():
        waited = max(0.0, (result.ended_at - row.ready_at).total_seconds())
        bound = next((str(each) for each in LATENCY_BOUNDS if waited <= each), "+Inf")
        counts[Tally.Topic.LATENCY, bound] += 1
        counts[Tally.Topic.LATENCY, "milliseconds"] += round(1000 * waited)


def _advance(row: Delivery, done: Finished, random: Random) -> None:
    result = done.result
    if result.ok or result.permanent:
        _finish(row, _SENT if result.ok else _FAILED, result.ended_at)
    elif not retry.pause_for(result.retry_after):
        # Under Retry-After it keeps its place in the queue, and its budget.
        row.spent += result.seconds
        failures = row.attempts - row.attempts_before_retry
        wait = retry.next_wait(failures, row.spent, done.job.setup.retry_budget, random)
        if wait is None:
            _finish(row, _FAILED, result.ended_at)
        else:
            row.spent += wait
            row.due_at = result.ended_at + timedelta(seconds=wait)


def _finish(row: Delivery, state: Delivery.State, at: datetime) -> None:
    row.state, row.due_at, row.finished_at = state, None, at


def _note_on_lane(lane: Lane, done: Finished, config: Compiled) -> None:
    job, result = done
    if pace := pace_of(lane, config):
        lane.recent = pacing.remembered(pace, [*lane.recent, result.ended_at.timestamp()])
    if not result.ok and not lane.last_error:
        log.warning("Sending to %s fails: %s", lane.name, result.detail)
    elif result.ok and lane.last_error:
        log.info("Sending to %s works again", lane.name)
    lane.last_at, lane.last_kind = result.ended_at, job.message.event.kind
    lane.last_error = "" if result.ok else result.detail

    paused_until = max(lane.paused_until or result.ended_at, result.ended_at)
    if pause := retry.pause_for(result.retry_after):
        lane.paused_until = max(paused_until, result.ended_at + timedelta(seconds=pause))
    elif not (result.ok or result.permanent):
        lane.paused_until = paused_until + REST_AFTER_FAILURE


def _failure_event(done: Finished, attempts: int) -> Event:
    (job, result), event = done, done.job.message.event
    delivery, tries = job.first, "1 attempt" if attempts == 1 else f"{attempts} attempts"
    return make_event(
        BUILT_IN.get(DELIVERY_FAILED),
        result.ended_at,
        task=event.task,
        title=f"Delivery to {delivery.destination} failed",
        message=f"“{event.title:.200}” was not delivered after {tries}: {result.detail}",
        key=f"{DELIVERY_FAILED}:{delivery.notifier}",
        labels={"notifier": delivery.notifier},
        data={
            "notifier": delivery.notifier,
            "target": delivery.target,
            "kind": event.kind,
            "event": delivery.event_id,
            "delivery": delivery.id,
            "error": result.detail,
        },
    )
