"""A standing problem that is resolved by hand opens again when it is next reported."""

from datetime import datetime, timedelta

from notifier.engine import expiry
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import scope_of
from notifier.engine.rules.mechanisms import Absence
from notifier.engine.rules.watch import Clock, Dismissal, Watch, entry_name
from notifier.engine.state import Notification, State, StateEntry

# For an alert that should always be firing, whose sender's interval is not known.
USUAL_INTERVAL = timedelta(minutes=5)


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    if decision.event.is_standing:  # Its sender or its rule says so, and knows already.
        return
    for notification, _ in decision.resolutions:
        if notification.problem.is_standing:
            _mark_report(state, notification.key, now, is_dismissed=True)
            _dismiss_watch(config, state, notification, now)


def withdraw(state: State, notification: Notification, now: datetime) -> bool:
    """Undoes `apply`. False if its sender or its rule has meanwhile let go of it."""
    if not notification.problem.is_standing:
        return True
    if not notification.problem.rule:
        is_leased = state.recall(expiry.entry_name(notification.key), expiry.Reported, now)
        return not is_leased or _mark_report(state, notification.key, now, is_dismissed=False)
    for name, entry in _watches(state, notification, now):
        watch = entry.value
        # It may have been missed again, with its cooldown holding the new alert.
        if watch.dismissal or watch.held_at:
            watch.alert, watch.dismissal, watch.held_at = notification.key, None, None
            state.remember(name, entry._replace(due_at=now))
            return True
    return False


def _mark_report(state: State, key: str, now: datetime, *, is_dismissed: bool) -> bool:
    name = expiry.entry_name(key)
    entry = state.recall(name, expiry.Reported, now)
    if entry is None or entry.value.firing is None:
        return False
    entry.value.firing.is_dismissed = is_dismissed
    state.remember(name, entry)
    return True


def _dismiss_watch(config: Config, state: State, notification: Notification, now: datetime) -> None:
    for name, entry in _watches(state, notification, now):
        watch = entry.value
        if watch.alert == notification.key:
            until = _next_beat(config, watch, now)
            watch.alert, watch.dismissal = "", Dismissal(until)
            due_at = min(filter(None, [entry.due_at, until]), default=None)
            state.remember(name, entry._replace(due_at=due_at))


def _watches(
    state: State, notification: Notification, now: datetime
) -> list[tuple[str, StateEntry[Watch]]]:
    if not notification.problem.rule:
        return []
    # An alert of data format 1 has a key that is not its watch's name.
    by_subject = entry_name(
        notification.problem.rule, notification.task, scope_of(notification.labels)
    )
    names = dict.fromkeys(it for it in (notification.key, by_subject) if it.startswith("rule:"))
    return [(name, entry) for name in names if (entry := state.recall(name, Watch, now))]


def _next_beat(config: Config, watch: Watch, now: datetime) -> datetime | None:
    rule = config.rules_by_identity.get(watch.rule)
    if rule is None or not rule.type.name == watch.type == "heartbeat_timeout":
        return None
    for slot, kept in watch.kept.items():
        mechanism = rule.type.mechanisms[int(slot)]
        if isinstance(mechanism, Absence) and isinstance(kept, Clock):
            return now + mechanism.patience(rule, kept)
    return now + USUAL_INTERVAL
