"""Finishes what the migration from data format 1 began, when a problem is first read."""

from notifier.engine import routing
from notifier.engine.config import Config
from notifier.engine.problem import Escalation, InheritedEscalation
from notifier.engine.routes import Route
from notifier.engine.state import Notification


def adopt(config: Config, notification: Notification) -> None:
    """`config` is that of the upgrade, which must send nothing that was not pending."""
    problem = notification.problem
    inherited = problem.inheritance.escalations if problem.inheritance else {}
    problem.inheritance = None
    for name, escalation in inherited.items():
        if (route := config.routes.get(name)) and route.escalate:
            problem.escalations[route.identity] = _carried_on(config, route, escalation)
    for route in filter(None, map(config.routes.get, problem.limited)):
        if route.escalate:
            problem.escalations.setdefault(route.identity, Escalation())
    if not problem.is_standing or problem.is_unannounced:
        return
    routes = routing.routes_of(config, notification)
    # One that is off hears nothing until somebody switches it on, and is then owed this.
    off = {name for name, notifier in config.notifiers.items() if not notifier.enabled}
    working = (
        it for it in routing.named_for(config, notification, routes) if it.notifier not in off
    )
    named = map(config.identity_of, working)
    problem.excused = {each: "" for each in named if each not in (*problem.heard, *problem.owed)}
    for route in routes:
        if route.escalate and route.identity not in problem.escalations:
            start = problem.announced_at or notification.last_at
            over = InheritedEscalation(start, len(route.escalate), None)
            problem.escalations[route.identity] = _carried_on(config, route, over)


def _carried_on(config: Config, route: Route, old: InheritedEscalation) -> Escalation:
    steps, escalation = route.escalate, Escalation(old.start)
    taken = len(steps) if old.due is None else min(old.step, len(steps))
    if old.due and taken < len(steps) and old.due > old.start + steps[taken].after:
        step = steps[taken]
        if step.repeat:
            taken, escalation.last_step_at = taken + 1, old.due - step.repeat
        else:  # The step before it was late, and it keeps its distance.
            escalation.started_at = old.due - step.after
    for step in steps[:taken]:
        escalation.told += map(config.identity_of, config.distinct(step.notify)[0])
    escalation.is_finished = old.due is None
    return escalation
