"""The stages that find an event's destinations."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.decision import Decision, Step
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event
from notifier.engine.kinds import Reach
from notifier.engine.routes import Route
from notifier.engine.severity import Severity
from notifier.engine.state import State
from notifier.engine.words import quoted

NEAR_MISSES = 10


def match_routes(config: Config, state: State, decision: Decision, now: datetime) -> None:
    decision.routes = config.route_index.matching(decision.kind, decision.event)
    if not decision.routes:
        decision.note("routes", "skipped", "", "no route matched")
    for route in decision.routes:
        notify = route.notify + config.default_notifiers if route.with_defaults else route.notify
        told = add_all(config, decision, notify, route)
        decision.note("routes", "matched", route.name, f"route `{route.name}` matched: {told}")


def add_rule_notifiers(config: Config, state: State, decision: Decision, now: datetime) -> None:
    if (rule := config.rules.get(decision.event.rule)) is None:
        return
    severity = decision.event.severity
    if rule.notify:
        text = f"names {add_all(config, decision, rule.notify)}"
    else:
        notifiers = config.notifiers.values()
        asking = [
            Destination(it.id) for it in notifiers if it.enabled and severity in it.severities
        ]
        told = add_all(config, decision, tuple(asking)) or "there are none"
        text = f"names nobody, so it goes to the notifiers that list {severity}: {told}"
    decision.note("rules", "matched", rule.name, f"rule `{rule.name}` {text}")


def add_defaults(config: Config, state: State, decision: Decision, now: datetime) -> None:
    if decision.kind.reach is not Reach.DEFAULT:
        return
    severity = decision.event.severity
    if not config.default_notifiers:
        outcome, text = "skipped", "there are no default notifiers"
    elif severity.rank >= Severity.ERROR.rank:
        told = add_all(config, decision, config.default_notifiers)
        outcome, text = "matched", f"at {severity}, the default notifiers are told: {told}"
    elif BELL in config.default_notifiers:
        decision.add(BELL)
        outcome, text = "matched", "below error, only the bell of the default notifiers is told"
    else:
        outcome, text = "skipped", "below error, the default notifiers are not told"
    decision.note("defaults", outcome, "", text)


def near_misses(config: Config, event: Event) -> list[Step]:
    """The routes that asked for this kind and still did not match, closest first.

    Not a stage, and never stored: it is worked out on request from the revision that decided,
    so a trace costs the same beside ten routes or a thousand.
    """
    kind = config.kinds.get(event.kind)
    missed = [
        (route, reason)
        for route in config.routes.values()
        if route.match.selects(kind)
        and (reason := route.match.miss(event) or ("" if route.enabled else "it is switched off"))
    ]
    missed.sort(key=lambda pair: not pair[0].match.takes_task(event.task))
    found = Decision(event, kind)
    for route, reason in missed[:NEAR_MISSES]:
        found.note("routes", "skipped", route.name, f"route `{route.name}` skipped: {reason}")
    if (more := len(missed) - NEAR_MISSES) > 0:
        found.note("routes", "skipped", "", f"{more} more for {quoted(event.kind)} skipped")
    return found.trace


def add_all(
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
