"""What happens next to an open problem, if nothing else does."""

from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine import reconcile
from notifier.engine.config import Config
from notifier.engine.decision import Decision, Wait
from notifier.engine.destinations import Destination
from notifier.engine.lasting.waits import waits_of
from notifier.engine.problem import Heard, Problem
from notifier.engine.state import Notification, State

MOST_ROUNDS = 500
SOUGHT_AHEAD = timedelta(days=8)


class Waiting(NamedTuple):
    destination: Destination
    reason: str
    # When it goes. Empty if it waits for somebody to change something.
    until: datetime | None


def forecast(
    config: Config, state: State, notification: Notification, now: datetime
) -> list[Waiting]:
    """Lets time pass and reconciles, so `state` must be one that is thrown away."""
    reasons: dict[tuple[Destination, str], str] = {}
    times: dict[tuple[Destination, str], datetime] = {}
    problem, at = notification.problem, now
    for _ in range(MOST_ROUNDS):
        decision = reconcile.review(config, state, notification, at)
        for message, goes_at in _sent(decision, at).items():
            times.setdefault(message, goes_at)
            awaited = "its snooze has to end" if decision.has_woken else "its silence has to end"
            awaited = "it is due now" if at == now else awaited
            reasons.setdefault(message, _of_page(decision, message[0]) or awaited)
        for wait in waits_of(config, state, notification, at):
            _assume_told(config, problem, wait)
            if (message := (wait.destination, wait.label)) not in reasons:
                reasons[message] = "its snooze has to end" if decision.has_woken else wait.reason
                times |= {message: wait.until} if wait.until else {}
        for wait in decision.waits:
            # A step to a notifier that is off becomes a plain debt, which is the same message.
            if wait.label or not any(it == wait.destination for it, _ in reasons.keys() - times):
                reasons.setdefault((wait.destination, wait.label), wait.reason)
            if wait.until is None and (wait.destination, wait.label) not in times:
                reasons[wait.destination, wait.label] = wait.reason
        coming = [it.until for it in decision.waits if (it.destination, it.label) not in times]
        # What has gone once, such as a reminder, is not followed any further.
        next_at = min(filter(None, [*coming, _undecided_until(problem, now)]), default=None)
        if next_at is None:
            break
        at = next_at
    found = [Waiting(message[0], reason, times.get(message)) for message, reason in reasons.items()]
    # A person or rota comes before the contacts that it leads to.
    found.sort(key=lambda each: (not config.is_people(each.destination), each.destination))
    return sorted(found, key=lambda each: (each.until is None, each.until or now))


def _of_page(decision: Decision, destination: Destination) -> str:
    if asker := decision.paged.get(destination):
        return f"the first way to reach `{asker}`"
    return decision.unreached.get(destination, "")


def _assume_told(config: Config, problem: Problem, wait: Wait) -> None:
    """No group is flushed here, and an escalation counts from its message."""
    if wait.until and (membership := problem.groups.get(wait.label)):
        identity = config.identity_of(wait.destination)
        if membership.is_news(identity, problem.severity):
            membership.heard[identity] = Heard(wait.until, problem.severity)


def _undecided_until(problem: Problem, now: datetime) -> datetime | None:
    """When to look again, if it is not yet known who will be owed a message."""
    is_held = any(not (it.started_at or it.is_orphaned) for it in problem.escalations.values())
    if is_held or problem.is_unannounced or problem.snooze or problem.summonses:
        return problem.due_at
    # A page that has fallen back goes to whoever comes on call.
    is_seeking = any(each.fallback for each in problem.pages)
    is_soon = problem.due_at and problem.due_at - now < SOUGHT_AHEAD
    return problem.due_at if is_seeking and is_soon else None


def _sent(decision: Decision, at: datetime) -> dict[tuple[Destination, str], datetime]:
    sent = {(destination, ""): at for destination in decision.retries.values()}
    for destination, label in decision.later.items():
        bundle = decision.bundles.get(destination)
        sent[destination, label] = bundle.due_at if bundle else at
    return sent
