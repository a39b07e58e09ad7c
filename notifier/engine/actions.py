"""What people do to a problem. Each is an input to the engine, as an event or a timer is."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from notifier.engine import causes, dismissals, owing, reconcile, successes
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import RESOLVED_BY, Event, Status, make_event
from notifier.engine.lasting import membership
from notifier.engine.problem import Cause, Comeback, Failure, Heard, Problem, Snooze
from notifier.engine.state import Notification, State, StateEntry

# How long a resolve by hand can be undone.
UNDO_WITHIN = timedelta(minutes=10)


@dataclass(slots=True)
class Resolved:
    notification: Notification
    # Of the resolve.
    event_id: int
    at: datetime


def acknowledge(
    config: Config, state: State, notification: Notification, now: datetime
) -> Decision:
    """For good, though it was snoozed."""
    _end_snooze(notification)
    notification.acknowledged = True
    membership.pass_on_acknowledgement(config, state, notification.problem, now)
    return reconcile.review(config, state, notification, now)


def snooze(
    config: Config, state: State, notification: Notification, snooze: Snooze, now: datetime
) -> Decision:
    _end_snooze(notification)
    notification.acknowledged, notification.problem.snooze = True, snooze
    membership.pass_on_acknowledgement(config, state, notification.problem, now)
    return reconcile.review(config, state, notification, now)


def take_back(
    config: Config, state: State, notification: Notification, by: str, now: datetime
) -> Decision:
    """Its escalations, reminders and debts go on from where they were."""
    problem = notification.problem
    _end_snooze(notification)
    notification.acknowledged, problem.comeback = False, Comeback(Cause.TAKEN_BACK, by)
    problem.taken_back_at = now
    for identity in problem.heard:
        destination = config.destination_of(identity)
        # An incident that was acknowledged there wakes nobody any more, so it needs a new one.
        if destination and config.keeps_incidents(destination):
            problem.owe_again(identity)
    _ring_again(config, problem)
    for identity, heard in problem.heard_in_groups:
        if any(map(config.keeps_incidents, config.destinations_of([identity]))):
            heard.outdate()
    return reconcile.review(config, state, notification, now)


def resolve_of(
    config: Config, notification: Notification, title: str, by: str, now: datetime
) -> Event:
    """To be decided like any other event."""
    return make_event(
        config.kinds.get(notification.kind),
        now,
        task=notification.task,
        title=title,
        key=notification.key,
        severity=notification.severity,
        labels=notification.labels,
        data={RESOLVED_BY: by},
        status=Status.RESOLVED,
    )


def keep_for_undo(config: Config, state: State, decision: Decision, now: datetime) -> None:
    for notification, _ in decision.resolutions if decision.event.resolved_by else ():
        resolved = Resolved(notification, decision.event.id, now)
        state.remember(_undo_name(notification.key), StateEntry(resolved, now + UNDO_WITHIN))


def note_failure(
    state: State, event: Event, destination: str, failure: Failure | None, now: datetime
) -> None:
    """A delivery has ended while its problem is resolved, which may yet be undone."""
    name = _undo_name(event.key)
    if entry := state.recall(name, Resolved, now):
        heard = entry.value.notification.problem.heard
        heard.setdefault(destination, Heard(now, event.severity)).failure = failure
        state.remember(name, entry)


def reopen(config: Config, state: State, key: str, by: str, now: datetime) -> Decision | None:
    """Undoes a resolve by hand. None if it is too late, or if there has been news of it since."""
    entry = state.recall(_undo_name(key), Resolved, now)
    if entry is None or state.notification(key) or _has_news(config, state, entry.value, now):
        return None
    notification = entry.value.notification
    if not dismissals.withdraw(state, notification, now):
        return None
    state.remember(_undo_name(key), None)
    state.set_notification(key, notification)
    causes.refile(state, key, [], causes.filed_under(config, notification), now)
    membership.rejoin(config, state, notification, now)
    problem, comeback = notification.problem, Comeback(Cause.REOPENED, by)
    decision = Decision.about(notification, config.kinds)
    decision.comeback = comeback
    problem.comeback = None if notification.acknowledged else comeback
    for destination in config.awaiting_resolve(problem.heard):
        problem.owe_again(config.identity_of(destination))
        if not config.keeps_incidents(destination):
            # No hold kept the resolve, so none may leave it as the last word.
            decision.add(destination)
            decision.later[destination] = ""
            decision.corrections.append(destination)
            owing.note_told(
                config, state, decision, notification, destination, problem.severity, now
            )
    _ring_again(config, problem)
    reconcile.reconcile(config, state, notification, decision, now)
    return decision


def _ring_again(config: Config, problem: Problem) -> None:
    """An acknowledgement or a resolve stops a phone that rings, so undoing one must start it."""
    for destination in config.destinations_of(problem.heard):
        notifier = config.notifiers.get(destination.notifier)
        if notifier and notifier.rings:
            problem.page_again(config.identity_of(destination))


def _has_news(config: Config, state: State, resolved: Resolved, now: datetime) -> bool:
    notification = resolved.notification
    event = notification.as_event()
    event.id, event.is_standing = resolved.event_id, notification.problem.is_standing
    times = [successes.latest_success(state, config.kinds.get(event.kind), event, now)]
    if notification.problem.rule and not event.is_standing:  # Its task's success would end it.
        times += [successes.of_task(state, family, event, now) for family in config.kinds.failures]
    has_succeeded = any(at > event.occurred_at or at >= resolved.at for at in times if at)
    return has_succeeded or bool(state.newer_status(event))


def _end_snooze(notification: Notification) -> None:
    problem = notification.problem
    # A repeat that it held may have named somebody who has heard nothing.
    problem.is_unannounced |= bool(problem.snooze and problem.snooze.has_held)
    problem.snooze = None


def _undo_name(key: str) -> str:
    return f"resolved:{key}"
