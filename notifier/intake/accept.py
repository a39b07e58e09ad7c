"""Runs the engine on events, and commits its decisions with all that follows from them."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import chain
from typing import NamedTuple

from django.utils import timezone

from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.database import bulk
from notifier.engine import causes
from notifier.engine.decide import SET_ASIDE_PREFIX, decide, decide_repeat, to_prefetch
from notifier.engine.decision import Decision
from notifier.engine.events import Event, fingerprint
from notifier.engine.expiry import is_repeat
from notifier.engine.kinds import FAULT
from notifier.engine.state import StateEntry
from notifier.intake import triage
from notifier.intake.faults import OF_THE_TRANSACTION, Fault, news_of
from notifier.intake.locks import Locks
from notifier.intake.recorder import Recorder
from notifier.intake.stored_state import StoredState
from notifier.models import EventRecord, NotificationRecord, Token
from notifier.models.event import HASH_COLUMN
from notifier.sources.base import Batch

# How soon what has raised is first tried again.
AFTER_A_FAULT = timedelta(seconds=10)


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


class _Raised(Exception):
    """Deciding an event raised, and may have left the state half changed."""


def accept(submissions: Sequence[Submission], at: datetime | None = None) -> list[Outcome]:
    """One transaction: each event, its trace, its notification and its deliveries, or nothing.

    An event that cannot be decided is stored all the same, and decided later.
    `at` stands in for the clock, to make up a past.
    """
    intake = _Intake(submissions, at)
    while True:
        try:
            outcomes = intake.locks.run(intake.run)
            break
        except _Raised:
            continue
    # A fault in the news of a fault would otherwise be reported without end.
    if not any(event.kind == FAULT for batch, _ in submissions for event in batch.events[:1]):
        report(intake.faults)
    return outcomes


def accept_own(events: Sequence[Event]) -> list[int]:
    return [each.id for each in accept([Submission(Batch(list(events)))])[0].events]


def report(faults: list[Fault]) -> None:
    if faults:
        accept_own(news_of(faults))


class _Intake:
    def __init__(self, submissions: Sequence[Submission], at: datetime | None) -> None:
        self._submissions, self._at, self.locks = submissions, at, Locks()
        # By place among all the events and repeats, those that raised in an earlier try.
        self._errors: dict[int, Exception] = {}
        self.faults: list[Fault] = []

    def run(self) -> list[Outcome]:
        config = store.current()
        expected = sum(len(batch.events) for batch, _ in self._submissions)
        state = StoredState(self.locks, expected)
        batches = self._derived(state)
        hashes = [[_idempotency_hash(it, token) for it in batch.events] for batch, token in batches]
        wanted = set(filter(None, chain.from_iterable(hashes)))
        events = [event for batch, _ in batches for event in batch.events]
        keys, names = _prefetched(config, events)
        self.locks.take([*keys, *names, *wanted])
        state.load(keys, names)
        if config.engine.inhibits:
            causes.prefetch(config.engine, state, events)
        # After the locks, so that the times of one key's events are in the order of their ids.
        now = self._at or timezone.now()
        recorder, firsts = Recorder(config, state, now, expected), _accepted_before(wanted)

        outcomes, place, known_errors, self.faults = [], 0, len(self._errors), []
        for (batch, token), group in zip(batches, hashes, strict=True):
            outcome, token_id = Outcome([], list(batch.warnings)), token.id if token else None
            for event, idempotency_hash in zip(batch.events, group, strict=True):
                place += 1
                if idempotency_hash and idempotency_hash in firsts:
                    outcome.events.append(Accepted(firsts[idempotency_hash], True))
                    continue
                if batch.may_repeat and is_repeat(state, event, now):
                    self._repeat(config, state, recorder, event, place, now)
                    continue
                try:
                    if place in self._errors:
                        own, alerts = self._set_aside(config, state, event, place, now), []
                    else:
                        own, *alerts = decide(config.engine, state, event, now)
                    recorder.record(own, token_id, idempotency_hash)
                    for decision in alerts:
                        recorder.record(decision)
                except Exception as error:
                    self._note(place, error)
                    continue
                if idempotency_hash:
                    firsts[idempotency_hash] = event.id
                outcome.events.append(Accepted(event.id, False))
                outcome.warnings.extend(it for it in own.warnings if it not in outcome.warnings)
            for event in batch.repeats:
                place += 1
                self._repeat(config, state, recorder, event, place, now)
            outcomes.append(outcome)
        if len(self._errors) > known_errors:
            raise _Raised
        recorder.write()
        self.faults += state.unreadable
        for batch, token in batches:
            for key in batch.acknowledges:
                rows = NotificationRecord.objects.filter(fingerprint=fingerprint(key))
                triage.acknowledge(rows, str(token))
        return outcomes

    def _derived(self, state: StoredState) -> list[Submission]:
        if names := [name for batch, _ in self._submissions for name in batch.state_names]:
            state.load(names=names)
        now = self._at or timezone.now()
        return [
            Submission(batch.derive(state, now) if batch.derive else batch, token)
            for batch, token in self._submissions
        ]

    def _note(self, place: int, error: Exception) -> None:
        if isinstance(error, OF_THE_TRANSACTION) or place in self._errors:
            raise error
        self._errors[place] = error

    def _repeat(
        self,
        config: Compiled,
        state: StoredState,
        recorder: Recorder,
        event: Event,
        place: int,
        now: datetime,
    ) -> None:
        """One that raises is passed over: its sender will repeat it again."""
        try:
            for each in (
                () if place in self._errors else decide_repeat(config.engine, state, event, now)
            ):
                recorder.record(each)
        except Exception as error:
            self._note(place, error)

    def _set_aside(
        self, config: Compiled, state: StoredState, event: Event, place: int, now: datetime
    ) -> Decision:
        state.admit(event)
        due_at = now + AFTER_A_FAULT
        state.set_aside(f"{SET_ASIDE_PREFIX}{event.id}", StateEntry(event.id, due_at, due_at), now)
        self.faults.append(Fault("event", str(event.id), self._errors[place]))
        decision = Decision(event, config.kinds.get(event.kind))
        text = "a fault in Tocsin kept it from being routed: it is set aside, and tried again"
        decision.note("fault", "held", "", text)
        decision.warnings.append(f"the event is stored, but {text}")
        return decision


def _prefetched(config: Compiled, events: list[Event]) -> tuple[set[str], set[str]]:
    try:
        return to_prefetch(config.engine, events)
    except Exception:  # Deciding the event at fault will raise again, and set it aside.
        return set(), set()


def _idempotency_hash(event: Event, token: Token | None) -> str | None:
    if not event.idempotency_key:
        return None
    return fingerprint(str(token and token.id), event.kind, event.task, event.idempotency_key)


def _accepted_before(hashes: set[str]) -> dict[str, int]:
    if not hashes:
        return {}
    rows = bulk.select(EventRecord, [HASH_COLUMN, "id"], f"WHERE {HASH_COLUMN} IN %s", hashes)
    return {row[HASH_COLUMN]: row["id"] for row in rows}
