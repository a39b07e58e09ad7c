"""After an edit, looks at every open problem again, a batch in each transaction."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.utils import timezone

from notifier.config import store
from notifier.database import bulk
from notifier.database.backend import UNAVAILABLE, is_postgres
from notifier.engine import causes, reconcile
from notifier.engine.problem import timer_name
from notifier.engine.state import StateEntry
from notifier.intake.faults import Fault
from notifier.intake.locks import Locks
from notifier.intake.recorder import Recorder
from notifier.intake.stored_state import StoredState
from notifier.models import NotificationRecord, StateRecord

# On SQLite, intake waits for one batch.
BATCH = 100
# On PostgreSQL, a transaction that read the configuration before an edit can commit after the
# review has passed. None lasts this long, so a second pass then takes those that changed.
STRAGGLERS = timedelta(seconds=30)


@dataclass(slots=True)
class Progress:
    asked_at: datetime
    after_id: int = 0
    is_second_pass: bool = False


def open_problems(after_id: int, changed_since: datetime | None = None) -> dict[int, str]:
    """The next batch of keys, by their notifications' ids."""
    # Written so that no index but that of the ids fits, or each batch would sort them all.
    rest = "WHERE id > %s AND is_latest AND state || '' = 'open'"
    values: list[object] = [after_id]
    if changed_since:
        rest += " AND changed_at >= %s"
        values.append(changed_since)
    rest += f" ORDER BY id LIMIT {BATCH}"
    rows = bulk.select(NotificationRecord, ["id", "key"], rest, *values)
    return {row["id"]: row["key"] for row in rows}


def next_batch(at: datetime | None) -> list[Fault]:
    locks = Locks()
    try:
        return locks.run(lambda: _next_batch(locks, at, by_timers=False))
    except UNAVAILABLE:
        raise
    except Exception:  # Given a timer each, the one at fault is found and set aside.
        return locks.run(lambda: _next_batch(locks, at, by_timers=True))


def _next_batch(locks: Locks, at: datetime | None, *, by_timers: bool) -> list[Fault]:
    state = StoredState(locks)
    entry = state.recall(StateRecord.REVIEW, Progress, at or timezone.now())
    now = at or timezone.now()
    if entry is None or entry.due_at is None or entry.due_at > now:
        state.save_entries()
        return state.unreadable
    progress = entry.value
    since = progress.asked_at - STRAGGLERS if progress.is_second_pass else None
    keys = open_problems(progress.after_id, since)
    if by_timers:
        _give_timers(state, keys.values(), now)
    else:
        state.load(keys.values())
    config, now = store.current(), at or timezone.now()
    recorder = Recorder(config, state, now, 1)
    for key in () if by_timers else keys.values():
        if notification := state.notification(key):
            if progress.is_second_pass:  # It may have opened too late to be filed by the edit.
                causes.refile(state, key, [], causes.filed_under(config.engine, notification), now)
            recorder.record(reconcile.review(config.engine, state, notification, now))
    state.remember(StateRecord.REVIEW, _following(progress, list(keys), now))
    recorder.write()
    return state.unreadable


def _give_timers(state: StoredState, keys: Iterable[str], now: datetime) -> None:
    # One that is set aside will be tried again as it is, and must go on counting as late.
    late = StateRecord.objects.filter(late_since__isnull=False).values_list("name", flat=True)
    for name in set(map(timer_name, keys)) - set(late):
        state.remember(name, StateEntry(True, now, now))


def _following(progress: Progress, ids: list[int], now: datetime) -> StateEntry[Progress] | None:
    if len(ids) == BATCH:
        return StateEntry(Progress(progress.asked_at, max(ids), progress.is_second_pass), now, now)
    if progress.is_second_pass or not is_postgres():
        return None
    due_at = now + STRAGGLERS
    return StateEntry(Progress(progress.asked_at, is_second_pass=True), due_at, due_at)
