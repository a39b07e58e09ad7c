"""A snoozed problem is acknowledged and keeps quiet, and is announced again when that ends."""

from datetime import datetime

from notifier.engine import routing
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.problem import Cause, Comeback, Escalation, Snooze
from notifier.engine.state import Notification, State
from notifier.engine.times import clock_time, is_ahead

STAGE = "snooze"


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """Holds a repeat. One that is worse than what was snoozed also ends the snooze at once."""
    event = decision.event
    notification = None if decision.kind.is_routine else state.notification(event.key)
    if notification is None or (snooze := notification.problem.snooze) is None:
        return
    if decision.kind.weight != config.kinds.get(notification.kind).weight:
        return
    decision.routes, decision.destinations = [], {}
    decision.is_snoozed = snooze.has_held = True
    if event.severity.rank > notification.severity.rank:
        # Ended as time would end it, so that all which it has held is told, past any rate limit.
        snooze.at, snooze.until, snooze.is_cut_short = now, now, True
        return
    text = f"snoozed until {clock_time(snooze.until, now)} by {snooze.by}"
    decision.note(STAGE, "held", "", text)


def ends_at(snooze: Snooze, now: datetime) -> datetime:
    if is_ahead(snooze.at, now):  # The clock has been set back, which must not make it longer.
        snooze.at, snooze.until = now, now + (snooze.until - snooze.at)
    return snooze.until


def wake(
    config: Config, notification: Notification, snooze: Snooze, decision: Decision, now: datetime
) -> None:
    """Reconciling then routes it afresh, and its escalations start from their first step."""
    problem = notification.problem
    cause = Cause.WORSE if snooze.is_cut_short else Cause.SNOOZE_OVER
    problem.comeback = Comeback(cause, snooze.by)
    notification.acknowledged, problem.snooze = False, None
    problem.outdate()
    problem.is_unannounced, problem.announced_at = True, None
    problem.excused, problem.limited = {}, {}
    problem.escalations = {
        name: Escalation() for name, each in problem.escalations.items() if not each.is_orphaned
    }
    # Owed outright, so that a schedule which is closed now only makes them wait.
    named = routing.told_alone(config, notification, routing.routes_of(config, notification))
    for identity in map(config.identity_of, named):
        if identity in problem.heard:
            problem.owe(identity)
    decision.has_woken = True
    text = f"at {clock_time(now, now)} its snooze was over, and it was still open"
    if snooze.is_cut_short:
        text = f"it has become {notification.severity}, which ends the snooze by {snooze.by}"
    decision.note(STAGE, "matched", "", text)
