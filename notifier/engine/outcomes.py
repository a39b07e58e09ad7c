"""What follows when a delivery ends without arriving: its destination stays owed."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine import actions, holds, notifications, reconcile, successes
from notifier.engine.config import Config
from notifier.engine.decision import Decision, Hold
from notifier.engine.destinations import Destination
from notifier.engine.events import Event, make_event
from notifier.engine.kinds import MESSAGE
from notifier.engine.people.directory import PersonalTarget
from notifier.engine.problem import Failure, Heard
from notifier.engine.state import Notification, State, StateEntry

# How long the message of a one-off problem is tried, and how long a resolve is.
ONE_OFF_TRIED = timedelta(days=1)
FOLLOW_UP_TRIED = timedelta(days=30)
# An edit that was being saved as a delivery ended did not find its timer, and is seen by then.
SECOND_LOOK = timedelta(seconds=30)
NEXT_LOOK = timedelta(minutes=5)
# A person's contact that fails for this long gives way to the next, and rests as long.
PERSONAL_PATIENCE = timedelta(minutes=1)
FOLLOW_UP_PREFIX = "follow-up:"


class Outcome(NamedTuple):
    """How the last delivery about a problem to one destination has ended."""

    delivery: int
    event: int
    # The destination's identity, and its notifier's version when the delivery ended.
    destination: str
    version: int
    has_arrived: bool
    # Trying again is of no use until the notifier is changed or switched on.
    is_permanent: bool
    first_failed_at: datetime
    # A mail that some of its recipients have, or may well have.
    has_reached_some: bool = False
    # It was a page, and nobody needed one by the time that it was to go.
    is_withdrawn: bool = False

    @property
    def is_personal(self) -> bool:
        return bool(PersonalTarget.parse(Destination.parse(self.destination).target))


@dataclass(slots=True)
class OwedFollowUp:
    destination: str
    failure: Failure
    # The key that it resolves, if it is a resolve.
    key: str = ""


def owner_of(notifier_identity: str) -> str:
    return f"notifier:{notifier_identity}"


def message_ended(
    config: Config,
    state: State,
    outcome: Outcome,
    event: Event,
    had_notification: bool,
    now: datetime,
) -> Decision | None:
    kind = config.kinds.get(event.kind)
    if kind.is_routine or not (kind.is_problem or (outcome.is_personal and had_notification)):
        return None
    notification = state.notification(event.key)
    if notification and not kind.is_problem and config.kinds.get(notification.kind).is_problem:
        return None
    is_late = notification is None and not (had_notification or outcome.has_arrived)
    if is_late:
        notification = _open_late(config, state, event, now)
    if notification is None:
        failure = None if outcome.has_arrived else failure_of(config, outcome, False, now)
        actions.note_failure(state, event, outcome.destination, failure, now)
        return None
    problem = notification.problem
    heard = problem.heard.setdefault(outcome.destination, Heard(now, event.severity))
    is_worn_out = not problem.is_standing and now - outcome.first_failed_at >= ONE_OFF_TRIED
    heard.failure = None if outcome.has_arrived else failure_of(config, outcome, is_worn_out, now)
    if outcome.is_personal and not outcome.is_withdrawn:
        heard.is_failing = not outcome.has_arrived
    decision = reconcile.review(config, state, notification, now)
    if is_late:
        decision.event = event  # The new row takes its text from it.
    return decision


def note_on_contact(
    config: Config, state: State, outcome: Outcome, key: str, now: datetime
) -> Decision | None:
    """For a page that is still queued, or that a later one stands in for, so nothing is owed."""
    notification = state.notification(key)
    heard = notification.problem.heard.get(outcome.destination) if notification else None
    if not (notification and heard) or outcome.is_withdrawn:
        return None
    heard.is_failing = not outcome.has_arrived
    return reconcile.review(config, state, notification, now)


def _open_late(config: Config, state: State, event: Event, now: datetime) -> Notification | None:
    """A failure that nothing else needed a notification for needs one now, unless it is over."""
    success_at = successes.latest_success(state, config.kinds.get(event.kind), event, now)
    if success_at and success_at >= event.occurred_at:
        return None
    notification = notifications.opened_by(event, now)
    notification.silenced = False
    if rule := config.rules.get(event.rule):
        notification.problem.rule = rule.identity
    state.set_notification(event.key, notification)
    return notification


def failure_of(config: Config, outcome: Outcome, is_worn_out: bool, now: datetime) -> Failure:
    failure = Failure(outcome.delivery, outcome.event, outcome.version)
    failure.has_reached_some = outcome.has_reached_some
    destination = config.destination_of(outcome.destination)
    if outcome.is_withdrawn:
        failure.is_withdrawn, failure.retry_at = True, now
    elif destination and not (outcome.is_permanent or is_worn_out):
        rest = config.notifiers[destination.notifier].retry_after
        failure.retry_at = now + (min(rest, PERSONAL_PATIENCE) if outcome.is_personal else rest)
    return failure


def follow_up_ended(
    config: Config, state: State, outcome: Outcome, key: str, now: datetime
) -> None:
    """A resolve, its undoing or an acknowledgement is owed whatever becomes of its problem."""
    name, expires_at = (
        f"{FOLLOW_UP_PREFIX}{outcome.delivery}",
        outcome.first_failed_at + FOLLOW_UP_TRIED,
    )
    if outcome.has_arrived or expires_at <= now:
        state.remember(name, None)
        return
    owed = OwedFollowUp(outcome.destination, failure_of(config, outcome, False, now), key)
    hold = _notifier_hold(config, owed, now)
    due_at = (hold.until or now + SECOND_LOOK) if hold else now
    owner = owner_of(Destination.parse(outcome.destination).notifier)
    state.remember(name, StateEntry(owed, expires_at, due_at, owner))


def follow_up_hold(config: Config, state: State, owed: OwedFollowUp, now: datetime) -> Hold | None:
    """No silence, schedule or rate limit holds one."""
    if hold := _notifier_hold(config, owed, now):
        return hold
    reopened = state.notification(owed.key) if owed.key else None
    if reopened is None or not config.kinds.get(reopened.kind).is_problem:
        return None
    # Either a later message stands in for it, or it ends an incident that has been left behind.
    destination = config.destination_of(owed.destination)
    keeps_incidents = destination and config.keeps_incidents(destination)
    if keeps_incidents and owed.destination in reopened.problem.heard:
        return None
    return Hold("resolve", "it is wrong again, so that would not be true", now + NEXT_LOOK)


def _notifier_hold(config: Config, owed: OwedFollowUp, now: datetime) -> Hold | None:
    destination = config.destination_of(owed.destination)
    if destination is None:
        return Hold("notifiers", "its notifier has been deleted", None)
    notifier = config.notifiers[destination.notifier]
    return holds.after_failure(notifier, owed.failure, now) if notifier.enabled else holds.OFF


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry[OwedFollowUp], now: datetime
) -> list[Decision]:
    owed = entry.value
    if hold := follow_up_hold(config, state, owed, now):
        state.remember(name, entry._replace(due_at=hold.until))
        return []
    state.remember(name, None)
    destination, kind = config.destination_of(owed.destination), config.kinds.get(MESSAGE)
    # Nothing is decided about its event, so that is not read.
    decision = Decision(make_event(kind, now, id=owed.failure.event), kind, is_first=False)
    decision.retries = {owed.failure.delivery: destination} if destination else {}
    return [decision]
