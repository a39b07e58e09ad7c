"""Takes back, snoozes and resolves a problem, and undoes those. `triage` acknowledges in bulk.

Each takes the problem's lock, so two people who act at once act one after the other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated

from django.utils import timezone
from pydantic import AfterValidator

from notifier.config import store
from notifier.database import bulk
from notifier.database.bulk import Row
from notifier.engine import actions
from notifier.engine.decide import decide
from notifier.engine.problem import Snooze
from notifier.engine.state import Notification
from notifier.intake import codec
from notifier.intake.accept import report
from notifier.intake.locks import Locks
from notifier.intake.recorder import Recorder
from notifier.intake.stored_state import StoredState
from notifier.models import Action, NotificationRecord
from notifier.validation.schema import LongerThanZero, Table

LONGEST_SNOOZE = timedelta(days=365)
_OPEN, _ACKNOWLEDGED, _RESOLVED = NotificationRecord.State.values
_COLUMNS = [field.attname for field in NotificationRecord._meta.concrete_fields]


class Conflict(Exception):
    """The problem is not in a state that allows it. The text says why."""


def _within_reason(duration: timedelta) -> timedelta:
    if duration > LONGEST_SNOOZE:
        raise ValueError(f"is longer than the limit of {LONGEST_SNOOZE.days} days")
    return duration


class NewSnooze(Table):
    duration: Annotated[LongerThanZero, AfterValidator(_within_reason)]


@dataclass(slots=True)
class Holder:
    by: str
    at: datetime
    until: datetime | None = None
    # Of the problem, as they had it.
    severity: str = ""


def holder_before(action: Action) -> Holder | None:
    return codec.decode(action.before, Holder) if action.before else None


def take_back(id: int, who: str) -> Action | None:
    """Returns nothing if nobody had it. Raises `Conflict`."""
    return _run(id, who, lambda turn: turn.take_back())


def snooze(id: int, who: str, until: datetime) -> Action | None:
    return _run(id, who, lambda turn: turn.hold(Holder(who, turn.now, until)))


def resolve(id: int, who: str) -> Action | None:
    """Returns nothing if it was resolved already."""
    return _run(id, who, lambda turn: turn.resolve())


def undo(action: Action, who: str) -> Action | None:
    """Only while it is the last thing that was done to its problem. Raises `Conflict`."""
    return _run(action.notification_id or 0, who, lambda turn: turn.undo(action))


def _run(id: int, who: str, act: Callable[["_Turn"], Action | None]) -> Action | None:
    locks = Locks()

    def work() -> tuple[Action | None, StoredState]:
        turn = _Turn(id, who, StoredState(locks))
        action = act(turn)
        turn.recorder.write()
        return action, turn.state

    action, state = locks.run(work)
    report(state.unreadable)
    return action


class _Turn:
    def __init__(self, id: int, who: str, state: StoredState) -> None:
        self.who, self.state = who, state
        rows = NotificationRecord.objects.filter(id=id)
        if (key := rows.values_list("key", flat=True).first()) is None:
            raise Conflict("it has been removed")
        newest = state.notification(key)
        # Read under the lock. A row that a newer one has replaced stands for the same problem.
        [self.asked] = bulk.select(NotificationRecord, _COLUMNS, "WHERE id = %s", id)
        self._notification = None if self.asked["state"] == _RESOLVED else newest
        compiled, self.now = store.current(), timezone.now()
        self.config, self.recorder = compiled.engine, Recorder(compiled, state, self.now, 1)

    @property
    def notification(self) -> Notification:
        if self._notification is None:
            raise Conflict("it has been resolved")
        return self._notification

    @property
    def row(self) -> Row:
        return self.state.rows[self.notification]

    def take_back(self) -> Action | None:
        if not self.notification.acknowledged:
            return None
        action = self._log(Action.Type.UNACKNOWLEDGE)
        self.recorder.change(
            self.notification, state=_OPEN, acknowledged_by="", acknowledged_at=None
        )
        self.recorder.record(
            actions.take_back(self.config, self.state, self.notification, self.who, self.now)
        )
        return action

    def hold(self, holder: Holder) -> Action:
        config, state, notification, now = self.config, self.state, self.notification, self.now
        if holder.until:
            self._refuse_routine("snooze")
            action = self._log(Action.Type.SNOOZE, holder.until)
            snooze = Snooze(now, holder.until, holder.by)
        else:
            action, snooze = self._log(Action.Type.ACKNOWLEDGE), None
        taken = {"state": _ACKNOWLEDGED, "acknowledged_by": holder.by, "acknowledged_at": holder.at}
        self.recorder.change(notification, **taken, snoozed_until=holder.until)
        if snooze:
            self.recorder.record(actions.snooze(config, state, notification, snooze, now))
        else:
            self.recorder.record(actions.acknowledge(config, state, notification, now))
        older = NotificationRecord.objects.filter(
            fingerprint=self.row["fingerprint"], state=_OPEN, is_latest=False
        )
        older.update(**taken, changed_at=now)
        return action

    def resolve(self) -> Action | None:
        if self._notification is None:
            return None
        self._refuse_routine("resolve")
        action, title = self._log(Action.Type.RESOLVE), self.row["title"]
        event = actions.resolve_of(self.config, self.notification, title, self.who, self.now)
        for decision in decide(self.config, self.state, event, self.now):
            self.recorder.record(decision)
        return action

    def undo(self, action: Action) -> Action | None:
        later = Action.objects.filter(id__gt=action.id, key=action.key)
        if later.exclude(type=Action.Type.NOTE).exists():
            raise Conflict("something else has happened to it since")
        if action.type == Action.Type.RESOLVE:
            return self._reopen(action)
        if (holder := holder_before(action)) is None:
            return self.take_back()
        if holder.until and holder.until <= self.now:
            raise Conflict("its snooze would be over by now")
        if self.row["id"] != action.notification_id or self.row["severity"] != holder.severity:
            raise Conflict("there has been news of it since")
        return self.hold(holder)

    def _reopen(self, resolve: Action) -> Action:
        row = self.asked
        decision = actions.reopen(self.config, self.state, row["key"], self.who, self.now)
        if decision is None or decision.notification is None:
            raise Conflict("it is too late, or there has been news of it since")
        self._notification = notification = decision.notification
        self.state.add_row(notification, row)
        state = _ACKNOWLEDGED if notification.acknowledged else _OPEN
        closed_with_it = NotificationRecord.objects.filter(
            fingerprint=row["fingerprint"], state=_RESOLVED, resolved_at=resolve.at
        )
        closed_with_it.filter(acknowledged_at=None).update(state=_OPEN, resolved_at=None)
        closed_with_it.update(state=_ACKNOWLEDGED, resolved_at=None)
        self.recorder.change(notification, state=state, resolved_at=None, is_latest=True)
        self.recorder.record(decision)
        return self._log(Action.Type.REOPEN)

    def _refuse_routine(self, verb: str) -> None:
        if self.config.kinds.get(self.notification.kind).is_routine:
            raise Conflict(f"it reports no problem, so there is nothing to {verb}")

    def _log(self, type: Action.Type, until: datetime | None = None) -> Action:
        row, before = self.row, None
        if row["state"] == _ACKNOWLEDGED:
            since = row["acknowledged_at"] or self.now
            holder = Holder(row["acknowledged_by"], since, row["snoozed_until"], row["severity"])
            before = codec.encode(holder)
        return Action.objects.create(
            key=row["key"],
            notification_id=row["id"],
            type=type,
            at=self.now,
            by=self.who,
            until=until,
            before=before,
        )
