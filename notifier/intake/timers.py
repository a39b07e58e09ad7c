"""Fires the timers that are due. One that raises is set aside, and stops no other."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from django.utils import timezone

from notifier.config import store
from notifier.database import bulk
from notifier.database.backend import UNAVAILABLE
from notifier.engine.decide import SET_ASIDE_PREFIX, fire
from notifier.engine.problem import TIMER_PREFIX
from notifier.intake import review
from notifier.intake.accept import AFTER_A_FAULT, report
from notifier.intake.faults import Fault
from notifier.intake.locks import Locks
from notifier.intake.recorder import Recorder
from notifier.intake.stored_state import StoredState
from notifier.models import StateRecord

TIMERS_AT_ONCE = 200
LONGEST_SET_ASIDE = timedelta(minutes=5)
# Timers that are this far behind are worth a warning.
LATE = timedelta(seconds=30)


def fire_timers(at: datetime | None = None) -> datetime | None:
    """Fires some of those that are due. Returns when the next is, which may be now."""
    if (first := _earliest("due_at")) is None or first > (at or timezone.now()):
        return first
    due = "WHERE due_at <= %s ORDER BY due_at LIMIT %s"
    rows = bulk.select(StateRecord, ["due_at", "name"], due, at or timezone.now(), TIMERS_AT_ONCE)
    # In one order when they are due together, so that replay gives a cooldown to the same one.
    names, faults = [name for _, name in sorted(tuple(row.values()) for row in rows)], []
    if must_review := StateRecord.REVIEW in names:
        names.remove(StateRecord.REVIEW)
    try:
        faults += _fire(names, at) if names else []
    except UNAVAILABLE:
        raise
    except Exception:
        for name in names:
            faults += _alone(name, partial(_fire, [name], at), at)
    if must_review:  # Last, so that what an edit of a rule resolves is not announced first.
        faults += _alone(StateRecord.REVIEW, partial(review.next_batch, at), at)
    report(faults)
    return _earliest("due_at")


def lag(now: datetime) -> timedelta:
    """The age of the oldest timer that is overdue, or set aside."""
    oldest = min(filter(None, [_earliest("due_at"), _earliest("late_since"), now]))
    return now - oldest


def late_since(now: datetime) -> datetime | None:
    """Only if that is worth a warning, as one that is set aside is from the start."""
    due_at, set_aside_at = _earliest("due_at"), _earliest("late_since")
    oldest = min(filter(None, [due_at, set_aside_at, now]))
    return oldest if set_aside_at or now - oldest >= LATE else None


def _earliest(column: str) -> datetime | None:
    [(first,)] = bulk.run(f"SELECT min({column}) FROM notifier_memo WHERE {column} IS NOT NULL")
    return bulk.as_time(first) if first else None


def _fire(names: list[str], at: datetime | None) -> list[Fault]:
    prefix, locks = TIMER_PREFIX, Locks()

    def work() -> list[Fault]:
        state = StoredState(locks)
        # Read again under their locks: another worker may have fired them meanwhile.
        state.load([name.removeprefix(prefix) for name in names if name.startswith(prefix)], names)
        config, now = store.current(), at or timezone.now()
        recorder = Recorder(config, state, now, 1)
        for name in names:
            for number, decision in enumerate(fire(config.engine, state, name, now)):
                is_stored = number == 0 and name.startswith(SET_ASIDE_PREFIX)
                recorder.record(decision, is_stored=is_stored)
        recorder.write()
        return state.unreadable

    return locks.run(work)


def _alone(name: str, work: Callable[[], list[Fault]], at: datetime | None) -> list[Fault]:
    """Returns the faults that are news."""
    try:
        return work()
    except UNAVAILABLE:
        raise
    except Exception as error:
        now = at or timezone.now()
        timer = StateRecord.objects.filter(handle=StateRecord.handle_of(name), due_at__isnull=False)
        for due_at, known_since in timer.values_list("due_at", "late_since"):
            since = known_since or due_at or now
            wait = min(max(now - since, AFTER_A_FAULT), LONGEST_SET_ASIDE)
            timer.update(due_at=now + wait, late_since=since)
            return [] if known_since else [Fault("timer", name, error)]
        return []
