"""Notifiers that something depends on and that may not deliver, and failures that reach none."""

from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.recent import Profile
from notifier.config.compiled import Compiled
from notifier.delivery.health import Condition, Health, health_of_all
from notifier.engine import routing
from notifier.engine.config import Config
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event
from notifier.engine.kinds import Reach
from notifier.engine.notifications import opened_by
from notifier.engine.words import counted, listed, quoted

MOST_NAMED = 3


class Use(NamedTuple):
    """Something that is on and sends, with all the notifiers that it tells."""

    what: str
    notifiers: frozenset[str]


def of_notifiers(config: Compiled) -> Iterator[Finding]:
    in_use = _uses(config)
    for health in health_of_all(config):
        if health.notifier.id in in_use and (finding := _of_notifier(health, config)):
            yield finding


def unheard_without(config: Compiled, notifier: str) -> str:
    """Who goes unheard while this notifier is off. Empty if nothing that is on uses it."""
    shared = [use.what for use in _uses(config).get(notifier, [])]
    if alone := _left_alone(config, notifier):
        return f"While `{notifier}` is off, no notifier hears of {_some(alone)}."
    if shared:
        return f"While `{notifier}` is off, only other notifiers hear of {_some(shared)}."
    return ""


def switched_off(config: Compiled, notifier: str) -> Finding | None:
    if not (unheard := unheard_without(config, notifier)):
        return None
    message = f"{unheard} Switch it on, or name another notifier there."
    level = Level.ERROR if _left_alone(config, notifier) else Level.WARNING
    return Finding(level, About.NOTIFIER, notifier, Label.OFF, message, ("enabled",))


def _left_alone(config: Compiled, notifier: str) -> list[str]:
    """What has no other notifier that is on."""
    still_on = {id for id, each in config.notifiers.items() if each.enabled and id != notifier}
    uses = _uses(config).get(notifier, [])
    return [use.what for use in uses if use.notifiers.isdisjoint(still_on)]


def only_the_bell(config: Compiled, profile: Profile, now: datetime) -> Iterator[Finding]:
    def finding(message: str, event_id: int | None = None) -> Finding:
        label = Label.ONLY_THE_BELL
        return Finding(Level.WARNING, About.ROUTING, "", label, message, event_id=event_id)

    if not _uses(config):
        remedy = "Add a route to a notifier" if config.notifiers else "Add a notifier and a route"
        yield finding(f"Failures reach only the bell, which nobody sees at night. {remedy}.")
        return
    engine = config.engine
    missed = [it for it in profile.failures.values() if _reaches_no_notifier(engine, it, now)]
    if missed:
        missed.sort(key=lambda each: -each.id)
        about = (quoted(it.kind) + (f" of {quoted(it.task)}" if it.task else "") for it in missed)
        yield finding(
            f"Some failures reach no notifier, only the bell: {_some(list(dict.fromkeys(about)))}. "
            "Add a route for them, or a default notifier. If the bell is enough, route them to it.",
            missed[0].id,
        )


def _reaches_no_notifier(config: Config, event: Event, now: datetime) -> bool:
    """A route, even to the bell, shows that somebody has thought about it, as does a rule."""
    kind = config.kinds.get(event.kind)
    if kind.reach is not Reach.DEFAULT:
        return False
    for route in config.route_index.matching(kind, event):
        if route.escalate or routing.fit(config, routing.of_route(config, route), event):
            return False
    rules = config.rule_index.matching(kind, event)
    if not kind.is_problem or any(it.notify and kind.name in it.readers for it in rules):
        return False
    notification = opened_by(event, now)
    if event.rule:
        rule = config.rules.get(event.rule)
        if rule is None or rule.notify:
            return False
        notification.problem.rule = rule.identity
    return set(routing.named_for(config, notification, ())) <= {BELL}


def _of_notifier(health: Health, config: Compiled) -> Finding | None:
    id, failure = health.notifier.id, health.failure

    def finding(level: Level, label: Label, message: str) -> Finding:
        return Finding(level, About.NOTIFIER, id, label, message)

    if health.condition is Condition.OFF:
        return switched_off(config, id)
    if health.missing:
        message = f"It cannot send: {health.missing}. Supply that, then send a test."
        return finding(Level.ERROR, Label.MISSING_SECRET, message)
    if failure:
        where = f" to {quoted(str(Destination(id, failure.target)))}" if failure.target else ""
        return finding(
            Level.ERROR,
            Label.FAILING,
            f"Its last {'test' if failure.is_test else 'delivery'}{where} failed: "
            f"{failure.error.rstrip('.')}. Mend that, then send a test{' there' * bool(where)}.",
        )
    if not health.is_tested:
        message = "Nothing has been sent with these settings yet. Send a test."
        return finding(Level.WARNING, Label.UNTESTED, message)
    return None


@lru_cache(maxsize=2)
def _uses(compiled: Compiled) -> dict[str, list[Use]]:
    """By notifier. One that lists severities takes the alerts of rules that name nobody."""
    config = compiled.engine
    told = {"failures that have no route": list(config.default_notifiers)}
    for route in config.route_index.items:
        later = (each for step in route.escalate for each in step.notify)
        told[f"route {quoted(route.name, 200)}"] = [*routing.of_route(config, route), *later]
    for rule in config.rules.values():
        told[f"rule {quoted(rule.name, 200)}"] = list(routing.of_rule(config, rule, rule.severity))
    uses: dict[str, list[Use]] = {}
    for what, destinations in told.items():
        use = Use(what, frozenset(each.notifier for each in destinations if each != BELL))
        for notifier in use.notifiers:
            uses.setdefault(notifier, []).append(use)
    return uses


def _some(names: list[str]) -> str:
    if len(names) <= MOST_NAMED + 1:
        return listed(names)
    return listed([*names[:MOST_NAMED], counted(len(names) - MOST_NAMED, "other")])
