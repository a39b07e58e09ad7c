"""Finds the destinations of an event, and those of an open problem."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from notifier.engine.config import Config, Destinations
from notifier.engine.decision import Decision, Step
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event
from notifier.engine.kinds import DELIVERY_FAILED, Reach
from notifier.engine.routes import Route
from notifier.engine.rules.rule import Rule
from notifier.engine.severity import Severity
from notifier.engine.state import Notification, State
from notifier.engine.words import listed, quoted

NEAR_MISSES = 10


def match_routes(config: Config, state: State, decision: Decision, now: datetime) -> None:
    decision.routes, asides = config.tree.walk(decision.kind, decision.event)
    if not decision.routes:
        decision.note("routes", "skipped", "", "no route matched")
    for route in decision.routes:
        told = _add_all(config, decision, of_route(config, route), route) or "it discards it"
        decision.note("routes", "matched", route.name, f"route `{route.name}` matched: {told}")
    for route, others, is_within in asides:
        names = listed(f"`{each.name}`" for each in others)
        cause = f"{names} took it" if is_within else f"it matches {names}"
        text = f"{cause}, so `{route.name}` stands aside"
        decision.note("routes", "skipped", route.name, text)


def discards(routes: Iterable[Route]) -> bool:
    return any(route.discard for route in routes)


def add_rule_notifiers(config: Config, state: State, decision: Decision, now: datetime) -> None:
    if (rule := config.rules.get(decision.event.rule)) is None:
        return
    severity = decision.event.severity
    told = _add_all(config, decision, of_rule(config, rule, severity)) or "there are none"
    unnamed = f"nobody, so it goes to the notifiers that list {severity}: {told}"
    text = f"rule `{rule.name}` names {told if rule.notify else unnamed}"
    decision.note("rules", "matched", rule.name, text)


def add_defaults(config: Config, state: State, decision: Decision, now: datetime) -> None:
    if decision.kind.reach is not Reach.DEFAULT:
        return
    if discards(decision.routes):
        text = "it is discarded, so the default notifiers are not told"
        decision.note("defaults", "skipped", "", text)
        return
    severity = decision.event.severity
    told = _add_all(config, decision, of_defaults(config, severity))
    if not config.default_notifiers:
        text = "there are no default notifiers"
    elif severity.rank >= Severity.ERROR.rank:
        text = f"at {severity}, the default notifiers are told: {told}"
    elif told:
        text = "below error, only the bell of the default notifiers is told"
    else:
        text = "below error, the default notifiers are not told"
    decision.note("defaults", "matched" if told else "skipped", "", text)


def routes_of(config: Config, notification: Notification) -> dict[Route, Event]:
    """Those that match a problem at its highest severity, each with the newest event that does."""
    found: dict[Route, Event] = {}
    for event in _variants(notification):
        for route in config.tree.taking(config.kinds.get(event.kind), event):
            found.setdefault(route, event)
    return found


def _variants(notification: Notification) -> Iterator[Event]:
    yield (newest := notification.as_event())
    for each in reversed(notification.problem.variants):
        yield replace(newest, kind=each.kind, task=each.task, labels=each.labels)


def _is_discarded(config: Config, notification: Notification) -> bool:
    return all(
        discards(config.tree.taking(config.kinds.get(event.kind), event))
        for event in _variants(notification)
    )


def named_for(
    config: Config,
    notification: Notification,
    routes: Collection[Route],
    severity: Severity | None = None,
) -> dict[Destination, list[Route | None]]:
    """Who is to hear of a problem, each with the routes that ask for that, as in a decision."""
    event, named = notification.as_event(), dict[Destination, list[Route | None]]()
    event.severity = severity or event.severity
    lists: list[tuple[Route | None, Destinations]] = [(it, of_route(config, it)) for it in routes]
    if rule := config.rules_by_identity.get(notification.problem.rule):
        lists.append((None, of_rule(config, rule, event.severity)))
    kind = config.kinds.get(event.kind)
    if kind.reach is Reach.DEFAULT and not (
        discards(routes) and _is_discarded(config, notification)
    ):
        lists.append((None, of_defaults(config, event.severity)))
    elif kind.is_own:
        lists.append((None, (BELL,)))
    for route, destinations in lists:
        for destination in fit(config, destinations, event):
            named.setdefault(destination, []).append(route)
    return named


def told_alone(
    config: Config,
    notification: Notification,
    routes: Collection[Route],
    severity: Severity | None = None,
) -> dict[Destination, list[Route | None]]:
    """Those of `named_for` that are not left to a lasting group."""
    named = named_for(config, notification, routes, severity)
    if not (config.lasting_routes and config.kinds.get(notification.kind).is_reported_problem):
        return named
    for destination, askers in named.items():
        if config.takes_lasting_groups(destination):
            askers[:] = [it for it in askers if not (it and it.lasts)]
    return {destination: askers for destination, askers in named.items() if askers}


def of_route(config: Config, route: Route) -> Destinations:
    return route.notify + config.default_notifiers if route.with_defaults else route.notify


def of_rule(config: Config, rule: Rule, severity: Severity) -> Destinations:
    asking = (each for each in config.notifiers.values() if severity in each.severities)
    return rule.notify or tuple(Destination(each.id) for each in asking)


def of_defaults(config: Config, severity: Severity) -> Destinations:
    if severity.rank >= Severity.ERROR.rank:
        return config.default_notifiers
    return (BELL,) if BELL in config.default_notifiers else ()


def fit(config: Config, destinations: Destinations, event: Event) -> list[Destination]:
    """Each once, without those that never take such an event."""
    distinct, _ = config.distinct(destinations)
    return [each for each in distinct if not why_unfit(config, each, event)]


def why_unfit(config: Config, destination: Destination, event: Event) -> str:
    if (notifier := config.notifiers.get(destination.notifier)) is None:
        return ""
    if notifier.severities and event.severity not in notifier.severities:
        wanted = listed(sorted(notifier.severities, key=lambda each: each.rank))
        return f"it takes only {wanted}, and this is {event.severity}"
    if event.kind == DELIVERY_FAILED and event.labels.get("notifier") == notifier.id:
        return "it is the notifier that failed"
    return ""


def near_misses(config: Config, event: Event) -> list[Step]:
    """The routes that asked for this kind and still did not match, closest first.

    Not a stage, and never stored: it is worked out on request from the revision that decided,
    so a trace costs the same beside ten routes or a thousand.
    """
    kind = config.kinds.get(event.kind)
    taking, asides = config.tree.walk(kind, event)
    entered = {"", *(it.name for it in taking), *(it.route.name for it in asides if it.is_within)}
    missed = [
        (route, reason)
        for route in config.routes.values()
        if route.match.selects(kind) and (reason := _why_missed(route, event, entered))
    ]
    missed.sort(key=lambda pair: not pair[0].match.takes_task(event.task))
    found = Decision(event, kind)
    for route, reason in missed[:NEAR_MISSES]:
        text = f"route `{route.name}` skipped: {reason}{route.match.hint(event)}"
        found.note("routes", "skipped", route.name, text)
    if (more := len(missed) - NEAR_MISSES) > 0:
        found.note("routes", "skipped", "", f"{more} more for {quoted(event.kind)} skipped")
    return found.trace


def _why_missed(route: Route, event: Event, entered: set[str]) -> str | None:
    miss = route.match.miss(event)
    if route.within not in entered:  # A branch that was not entered is named once, by its top.
        return None if miss else f"it is within `{route.within}`, which does not apply"
    return miss or (None if route.enabled else "it is switched off")


def _add_all(
    config: Config,
    decision: Decision,
    destinations: tuple[Destination, ...],
    route: Route | None = None,
) -> str:
    """Returns them as a trace lists them."""
    distinct, text = config.distinct(destinations)
    for destination in distinct:
        decision.destinations.setdefault(destination, []).append(route)
    return text
