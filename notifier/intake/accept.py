"""Decides about events and commits them with all that follows from them."""

from collections.abc import Sequence
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from notifier.config import store
from notifier.db import chunks, lock
from notifier.engine.decide import decide
from notifier.engine.events import Event, fingerprint
from notifier.engine.notifications import keys_resolved_by
from notifier.intake.ledger import Ledger
from notifier.intake.stored_state import StoredState
from notifier.models import EventRecord, Token


class Submission(NamedTuple):
    events: Sequence[Event]
    # None for events that Tocsin raises itself.
    token: Token | None = None


class Accepted(NamedTuple):
    id: int
    duplicate: bool


def accept(submissions: Sequence[Submission]) -> list[list[Accepted]]:
    """One transaction: each event, its trace, its notification and its deliveries, or nothing."""
    arrivals = [
        [(event, token, _once(event, token)) for event in events] for events, token in submissions
    ]
    flat = [arrival for group in arrivals for arrival in group]
    with transaction.atomic():
        config = store.current()
        keys = {
            key
            for event, *_ in flat
            for key in (event.key, *keys_resolved_by(config.engine, event))
        }
        onces = {once for *_, once in flat if once}
        lock("intake", keys | onces)
        # After the lock, so that the times of one key's events are in the order of their ids.
        now = timezone.now()
        state = StoredState(for_update=True)
        state.load_notifications(keys)
        ledger, firsts = Ledger(config, state, now), _accepted_before(onces)

        def take(event: Event, token: Token | None, once: str | None) -> tuple[EventRecord, bool]:
            if once and once in firsts:
                return firsts[once], True
            record = ledger.record(event, decide(config.engine, state, event, now), token, once)
            if once:
                firsts[once] = record
            return record, False

        taken = [[take(*arrival) for arrival in group] for group in arrivals]
        ledger.write()
    return [[Accepted(record.id, duplicate) for record, duplicate in group] for group in taken]


def _once(event: Event, token: Token | None) -> str | None:
    if not event.idempotency_key:
        return None
    return fingerprint(str(token and token.id), event.kind, event.task, event.idempotency_key)


def _accepted_before(onces: set[str]) -> dict[str, EventRecord]:
    return {
        str(record.once): record
        for some in chunks(onces)
        for record in EventRecord.objects.filter(once__in=some).only("once")
    }
