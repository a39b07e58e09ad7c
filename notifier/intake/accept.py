"""Runs the engine, and commits its decisions with all that follows from them."""

from collections.abc import Sequence
from datetime import datetime
from itertools import chain
from typing import NamedTuple

from django.utils import timezone

from notifier.config import store
from notifier.database import bulk
from notifier.engine.decide import decide, fire, to_prefetch
from notifier.engine.events import Event, fingerprint
from notifier.intake import triage
from notifier.intake.locks import Locks
from notifier.intake.recorder import Recorder
from notifier.intake.stored_state import StoredState
from notifier.models import EventRecord, NotificationRecord, StateRecord, Token
from notifier.models.event import HASH_COLUMN
from notifier.sources.base import Batch

TIMERS_AT_ONCE = 200


class Submission(NamedTuple):
    batch: Batch
    # None for events that Tocsin raises itself.
    token: Token | None = None


class Accepted(NamedTuple):
    id: int
    duplicate: bool


class Outcome(NamedTuple):
    events: list[Accepted]
    warnings: list[str]


def accept(submissions: Sequence[Submission], at: datetime | None = None) -> list[Outcome]:
    """One transaction: each event, its trace, its notification and its deliveries, or nothing.

    `at` stands in for the clock, to make up a past.
    """
    locks = Locks()
    return locks.run(lambda: _accept(submissions, locks, at))


def accept_own(events: Sequence[Event]) -> list[int]:
    return [each.id for each in accept([Submission(Batch(list(events)))])[0].events]


def fire_timers(at: datetime | None = None) -> datetime | None:
    """Fires some of those that are due. Returns when the next is, which may be now."""
    if (first := _next_timer()) is None or first > (at or timezone.now()):
        return first
    due = "WHERE due_at <= %s ORDER BY due_at LIMIT %s"
    rows = bulk.select(StateRecord, ["due_at", "name"], due, at or timezone.now(), TIMERS_AT_ONCE)
    # In one order when they are due together, so that replay gives a cooldown to the same one.
    names, locks = [name for _, name in sorted(tuple(row.values()) for row in rows)], Locks()

    def work() -> None:
        config, state = store.current(), StoredState(locks)
        # Read again under their locks: another worker may have fired them meanwhile.
        state.load(names=names)
        now = at or timezone.now()
        recorder = Recorder(config, state, now, 1)
        for name in names:
            for decision in fire(config.engine, state, name, now):
                recorder.record(decision)
        recorder.write()

    locks.run(work)
    return _next_timer()


def _next_timer() -> datetime | None:
    [(first,)] = bulk.run("SELECT min(due_at) FROM notifier_memo WHERE due_at IS NOT NULL")
    return bulk.as_time(first) if first else None


def _accept(submissions: Sequence[Submission], locks: Locks, at: datetime | None) -> list[Outcome]:
    config = store.current()
    expected = sum(len(batch.events) for batch, _ in submissions)
    state = StoredState(locks, expected)
    if state_names := [name for batch, _ in submissions for name in batch.state_names]:
        state.load(names=state_names)
    batches = [
        (batch.derive(state, timezone.now()) if batch.derive else batch, token)
        for batch, token in submissions
    ]
    events = [event for batch, _ in batches for event in batch.events]
    keys, names = to_prefetch(config.engine, events)
    hashes = [
        [_idempotency_hash(event, token) for event in batch.events] for batch, token in batches
    ]
    wanted = set(filter(None, chain.from_iterable(hashes)))
    locks.take([*keys, *names, *wanted])
    state.load(keys, names)
    # After the locks, so that the times of one key's events are in the order of their ids.
    now = at or timezone.now()
    recorder, firsts = Recorder(config, state, now, expected), _accepted_before(wanted)

    outcomes = []
    for (batch, token), group in zip(batches, hashes, strict=True):
        outcome = Outcome([], list(batch.warnings))
        for event, idempotency_hash in zip(batch.events, group, strict=True):
            if idempotency_hash and idempotency_hash in firsts:
                outcome.events.append(Accepted(firsts[idempotency_hash], True))
                continue
            own, *alerts = decide(config.engine, state, event, now)
            recorder.record(own, token.id if token else None, idempotency_hash)
            for decision in alerts:
                recorder.record(decision)
            if idempotency_hash:
                firsts[idempotency_hash] = event.id
            outcome.events.append(Accepted(event.id, False))
            outcome.warnings.extend(it for it in own.warnings if it not in outcome.warnings)
        outcomes.append(outcome)
    recorder.write()
    for batch, token in batches:
        for key in batch.acknowledges:
            rows = NotificationRecord.objects.filter(fingerprint=fingerprint(key))
            triage.acknowledge(rows, str(token))
    return outcomes


def _idempotency_hash(event: Event, token: Token | None) -> str | None:
    if not event.idempotency_key:
        return None
    return fingerprint(str(token and token.id), event.kind, event.task, event.idempotency_key)


def _accepted_before(hashes: set[str]) -> dict[str, int]:
    if not hashes:
        return {}
    rows = bulk.select(EventRecord, [HASH_COLUMN, "id"], f"WHERE {HASH_COLUMN} IN %s", hashes)
    return {row[HASH_COLUMN]: row["id"] for row in rows}
