"""Tells further destinations for as long as nobody acknowledges or resolves a problem.

Progress is kept as who has been told, and not as the number of a step. So it means the same
after an edit, and under another route.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine import routing
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import Destination
from notifier.engine.events import Event
from notifier.engine.problem import Escalation, Problem
from notifier.engine.routes import Route


class NextStep(NamedTuple):
    number: int
    # When its escalation started.
    since: datetime
    due_at: datetime
    destinations: list[Destination]
    is_repeat: bool = False


def next_step(
    config: Config, route: Route, escalation: Escalation, event: Event
) -> NextStep | None:
    if escalation.started_at is None or escalation.is_finished:
        return None
    told, last_at, previous = Counter(escalation.told), escalation.last_step_at, None
    for number, step in enumerate(route.escalate, start=1):
        destinations = routing.fit(config, step.notify, event)
        if untold := [each for each in destinations if told[config.identity_of(each)] < 1]:
            due_at = escalation.started_at + step.after - escalation.ahead
            # After a silence or an outage, those just told still get their time to answer.
            if previous and last_at and due_at <= last_at:
                due_at = last_at + step.after - previous.after
            return NextStep(number, escalation.started_at, due_at, untold)
        told.subtract(map(config.identity_of, destinations))
        previous = step
    if previous and previous.repeat and last_at and destinations:
        due_at = last_at + previous.repeat
        return NextStep(len(route.escalate), escalation.started_at, due_at, destinations, True)
    return None


def has_run_out(config: Config, route: Route, escalation: Escalation, event: Event) -> bool:
    return bool(escalation.started_at) and next_step(config, route, escalation, event) is None


def restarted(config: Config, old: Escalation) -> Escalation:
    people = filter(config.is_people, config.destinations_of({*old.told, *old.paged}))
    return Escalation(paged=sorted(map(config.identity_of, people)))


def first_to_hear(route: Route) -> tuple[Destination, ...]:
    return route.escalate[0].notify if route.escalate else ()


def told_before(config: Config, route: Route, step: NextStep, event: Event) -> list[Destination]:
    """Those of the step before, or of the route itself."""
    stages = [routing.of_route(config, route), *(each.notify for each in route.escalate)]
    return routing.fit(config, stages[step.number - 1], event)


def take_up(problem: Problem, route: Route) -> None:
    """For a route that has taken an event. Reconciling starts it, once nothing holds the route."""
    problem.escalations.setdefault(route.identity, Escalation()).is_finished = False


def join(problem: Problem, route: Route) -> None:
    """For a route that an edit has brought. It tells nobody of a step that they have had."""
    told = _merged(list(problem.escalations.values())).told
    problem.escalations[route.identity] = Escalation(told=told)


def hand_over(
    config: Config, decision: Decision, problem: Problem, routes: Iterable[Route], now: datetime
) -> None:
    """Gives the escalations of routes that no longer match to those that do, and have none."""
    routes = [route for route in routes if route.escalate]
    escalations, matching = problem.escalations, {route.identity for route in routes}
    orphans = {name: each for name, each in escalations.items() if name not in matching}
    for route in routes:
        if own := escalations.get(route.identity):
            own.is_orphaned = False
    if not orphans:
        return
    # A one-off whose escalation was stopped is not taken up by a route that comes later.
    left = [each for each in orphans.values() if problem.is_standing or not each.is_orphaned]
    if not left:
        return
    merged = _merged(left)
    times = (now, merged.started_at or now)
    heirs = [
        route
        for route in routes
        if route.identity not in escalations
        and (route.hold_until_open or any(config.is_active(route, at) for at in times))
    ]
    is_news = not (merged.is_finished or all(each.is_orphaned for each in orphans.values()))
    # A worse repeat can move a problem within its tree, with no edit.
    stays = (it for it in config.tree.routes if it.identity in orphans and it.escalate)
    is_aside = any(route.match.holds(decision.kind, decision.event) for route in stays)
    why = "the route that had it stands aside now" if is_aside else ""
    for route in heirs:
        escalations[route.identity] = replace(merged, told=list(merged.told))
        if not merged.is_finished:
            text = f"{f'{why}, so' if why else 'after an edit,'} its escalation goes on under"
            text += f" route `{route.name}`"
            decision.note("escalation", "matched", route.name, text)
    if is_news and not heirs:
        why = why or "after an edit, the route that had it no longer escalates it"
        text = f"its escalation stops: {why}"
        decision.note("escalation", "skipped", "", text)
    for name, orphan in orphans.items():
        orphan.is_orphaned = True
        # One whose route is only switched off or narrowed may be taken up again.
        if heirs and name not in config.route_identities:
            del escalations[name]


def _merged(escalations: list[Escalation]) -> Escalation:
    told: list[str] = []
    for each in escalations:
        told += (Counter(each.told) - Counter(told)).elements() if told else each.told
    return Escalation(
        started_at=min(filter(None, (each.started_at for each in escalations)), default=None),
        told=told,
        last_step_at=max(filter(None, (each.last_step_at for each in escalations)), default=None),
        ahead=max(each.ahead for each in escalations) if escalations else timedelta(0),
        paged=sorted({identity for each in escalations for identity in each.paged}),
        is_finished=all(each.is_finished for each in escalations),
    )
