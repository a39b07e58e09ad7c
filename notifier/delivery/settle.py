"""Writes down how attempts ended, and what follows from that."""

import logging
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from random import Random

from notifier.config.compiled import Compiled
from notifier.db import chunks, update_rows
from notifier.delivery import pacing, retry
from notifier.delivery.jobs import Finished
from notifier.delivery.queue import pace_of, wake_followers
from notifier.engine.events import Event, make_event
from notifier.engine.kinds import BUILT_IN, DELIVERY_FAILED
from notifier.engine.words import quoted
from notifier.intake.accept import Submission, accept
from notifier.models import Attempt, Delivery, Lane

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
    ids = [job.delivery.id for job, _ in finished]
    # As they are now: a person, or a worker that took the lane over, may have been quicker.
    rows = {row.id: row for some in chunks(ids) for row in Delivery.objects.filter(id__in=some)}
    attempts, failures = [], []
    for done in finished:
        job, result = done
        lane = lanes[job.delivery.lane]
        _note_on_lane(lane, done, config)
        if (row := rows.get(job.delivery.id)) is None:
            continue
        attempts.append(
            Attempt(
                delivery_id=row.id,
                at=result.ended_at - timedelta(seconds=result.seconds),
                seconds=result.seconds,
                ok=result.ok,
                status=result.status,
                detail=result.detail,
            )
        )
        row.attempts += 1
        if result.ok or (row.state == _PENDING and lane.holder == worker):
            row.detail, row.progress = result.detail, job.message.progress
            _advance(row, done, random)
            if row.state == _FAILED:
                log.warning("Gave up delivery %d to %s: %s", row.id, lane.name, result.detail)
                failures.append(_failure_event(done, row.attempts))
    update_rows(list(rows.values()), _CHANGING)
    Attempt.objects.bulk_create(attempts)
    wake_followers(row.sequence for row in rows.values() if row.state != _PENDING)
    if failures:
        accept([Submission(failures)])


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
    delivery, tries = job.delivery, "1 attempt" if attempts == 1 else f"{attempts} attempts"
    return make_event(
        BUILT_IN.get(DELIVERY_FAILED),
        result.ended_at,
        task=event.task,
        title=f"Delivery to {delivery.destination} failed",
        message=f"{quoted(event.title, 200)} was not delivered after {tries}: {result.detail}",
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
