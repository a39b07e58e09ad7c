"""Notes on a problem what one event did: whom it told, and whom it leaves owed."""

from datetime import datetime

from notifier.engine import escalation, holds, incidents, rate_limits, routing
from notifier.engine.config import Config
from notifier.engine.decision import Decision, Held
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event
from notifier.engine.problem import Heard, Problem, Summons, Variant
from notifier.engine.severity import Severity
from notifier.engine.state import Notification, State

MOST_VARIANTS = 10


def note_event(
    config: Config, state: State, decision: Decision, notification: Notification, now: datetime
) -> None:
    event, problem = decision.event, notification.problem
    if event.severity.rank > problem.severity.rank:
        problem.severity = event.severity
    problem.is_standing |= event.is_standing
    if rule := config.rules.get(event.rule):
        problem.rule = rule.identity
    for destination in decision.destinations:
        note_told(config, state, decision, notification, destination, event.severity, now)
    # An acknowledgement can be taken back, so it is no reason to leave anything unnoted.
    if decision.kind.is_routine:
        return
    for destination, key in decision.excused.items():
        problem.excused[config.identity_of(destination)] = key
    if decision.destinations or decision.is_silenced:
        problem.is_unannounced = decision.is_silenced
    if problem.escalations:  # An edit may have come, and its review not yet.
        routes = routing.routes_of(config, notification)
        escalation.hand_over(config, decision, problem, routes, now)
    if decision.held or problem.passed_over:
        _note_held(config, decision, problem, now)
    for route in decision.routes:
        problem.limited.pop(route.identity, None)
        if route.escalate:
            escalation.take_up(problem, route)


def note_told(
    config: Config,
    state: State,
    decision: Decision,
    notification: Notification,
    destination: Destination,
    severity: Severity,
    now: datetime,
) -> None:
    problem, identity = notification.problem, config.identity_of(destination)
    bundle = decision.bundles.get(destination)
    heard, before = Heard(bundle.due_at if bundle else now, severity), problem.heard.get(identity)
    if before and not before.is_outdated and before.severity.rank > severity.rank:
        # A milder message does not make up for one that failed.
        heard.severity, heard.failure = before.severity, before.failure
    heard.is_failing = bool(before and before.is_still_failing(now))
    notifier = config.notifiers.get(destination.notifier)
    heard.via = notifier.type if notifier and problem.is_standing else ""
    if notifier and notifier.keeps_incidents:
        incidents.choose(state, notification, notifier, heard, before, now)
    if config.is_people(destination):
        label = decision.later.get(destination, "")
        problem.summon(identity, Summons(heard.at, bundle.name if bundle else "", label))
    problem.heard[identity] = heard
    problem.announced_at = problem.announced_at or heard.at
    if identity in problem.owed:
        problem.owed.remove(identity)


def is_awaited(decision: Decision) -> bool:
    """Whether a hold has kept something that may be sent later."""
    return any(_ends_later(decision, held) and _is_missed(decision, held) for held in decision.held)


def needs_reconciling(decision: Decision, problem: Problem) -> bool:
    """False for an ordinary event that nothing holds, which is then spared a timer."""
    if problem.owed or problem.escalations or problem.due_at or problem.is_unannounced:
        return True
    if problem.summonses or problem.pages:
        return True
    held = (each.route for each in decision.held if each.route)
    reminding = (route for route in (*decision.routes, *held) if route.remind)
    # A lasting group sends its own reminders.
    return any(not it.lasts or it.with_defaults or BELL in it.notify for it in reminding)


def count_limited(
    config: Config, state: State, decision: Decision, previous: Notification | None, now: datetime
) -> None:
    for held in decision.held:
        if held.route and held.hold.stage == holds.RATE_LIMIT:
            problem = previous.problem if previous else Problem(decision.event.severity)
            unheard = (
                _unheard(config, decision, problem, held) if _ends_later(decision, held) else []
            )
            is_owed = any(identity not in problem.owed for identity in unheard)
            rate_limits.count_held(state, held.route, decision.event, now, is_owed=is_owed)


def keep_variant(config: Config, previous: Notification, event: Event) -> None:
    """A route that has taken a problem keeps it, though a repeat has other labels."""
    if (previous.kind, previous.task, previous.labels) == (event.kind, event.task, event.labels):
        return
    old, variants = previous.as_event(), previous.problem.variants
    routes = config.tree.taking(config.kinds.get(old.kind), old)
    kind, variant = config.kinds.get(event.kind), Variant(old.kind, old.task, dict(old.labels))
    repeat = previous.as_event()
    repeat.task, repeat.labels = event.task, event.labels
    taking = config.tree.taking(kind, repeat)
    is_lost = any(each not in taking for each in routes)
    is_lost |= routing.discards(taking) and not routing.discards(routes)
    if is_lost and variant not in variants:
        variants[:] = [*variants, variant][-MOST_VARIANTS:]


def restart_escalations(config: Config, decision: Decision, previous: Notification) -> None:
    """A new notification of an open problem starts again those that have run out."""
    escalations, event = previous.problem.escalations, previous.as_event()
    held = [each.route for each in decision.held if each.route and _ends_later(decision, each)]
    for route in [*decision.routes, *held]:
        running = escalations.get(route.identity)
        if running and escalation.has_run_out(config, route, running, event):
            escalations[route.identity] = escalation.restarted(config, running)


def _note_held(config: Config, decision: Decision, problem: Problem, now: datetime) -> None:
    was_owed, passed_over = set(problem.owed), set[str]()
    taken = [each for route in decision.routes for each in routing.of_route(config, route)]
    for held in decision.held:
        route = held.route
        if not _ends_later(decision, held):
            if route and held.hold.stage == holds.SCHEDULE:
                named = [*held.destinations, *escalation.first_to_hear(route)]
                passed_over.update(map(config.identity_of, named))
            continue
        taken += held.destinations
        unheard = _unheard(config, decision, problem, held)
        for identity in unheard:
            problem.owe(identity)
        if route and route.escalate:
            escalation.take_up(problem, route)
        if route and held.hold.stage == holds.RATE_LIMIT:
            problem.limited[route.identity] = now
    for identity in map(config.identity_of, taken):
        problem.passed_over.pop(identity, None)
    # What an earlier event left owed stays so, whatever a schedule makes of this one.
    problem.passed_over |= {identity: [now] for identity in passed_over - was_owed}


def _ends_later(decision: Decision, held: Held) -> bool:
    if decision.kind.is_routine:
        return False
    if held.hold.stage == holds.SCHEDULE:
        return bool(held.route and held.route.hold_until_open)
    return decision.kind.is_problem or held.hold.stage == holds.SILENCE


def _is_missed(decision: Decision, held: Held) -> bool:
    is_untold = any(each not in decision.destinations for each in held.destinations)
    return is_untold or bool(held.route and held.route.escalate)


def _unheard(config: Config, decision: Decision, problem: Problem, held: Held) -> list[str]:
    untold = [config.identity_of(it) for it in held.destinations if it not in decision.destinations]
    if held.hold.stage not in (holds.RATE_LIMIT, holds.LOOP_GUARD):
        return untold
    # A repeat of what a destination has heard stays dropped.
    return [each for each in untold if not problem.has_heard(each, decision.event.severity)]
