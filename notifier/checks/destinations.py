"""Notifiers that something depends on and that may not deliver."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.readers import ANY_SEVERITY
from notifier.checks.wording import some_of
from notifier.config.compiled import Compiled
from notifier.config.go_templates import failing_calls
from notifier.delivery.health import Condition, Health, health_of_all
from notifier.engine import routing
from notifier.engine.destinations import BELL, Destination
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted
from notifier.validation.errors import InputError


class Use(NamedTuple):
    """Something that is on and sends, with all the notifiers that it tells."""

    what: str
    notifiers: frozenset[str]
    # It sends these kinds at their usual severity, and nothing below the floor.
    kinds: frozenset[str]
    floor: Severity


def is_any_in_use(config: Compiled) -> bool:
    return bool(_uses(config))


def of_notifiers(config: Compiled) -> Iterator[Finding]:
    in_use = _uses(config)
    for health in health_of_all(config):
        if health.notifier.id in in_use and (finding := _of_notifier(health, config)):
            yield finding


def unheard_without(config: Compiled, notifier: str) -> str:
    """Who goes unheard while this notifier is off. Empty if nothing that is on uses it."""
    shared = [use.what for use in _uses(config).get(notifier, [])]
    if alone := _left_alone(config, notifier):
        return f"While `{notifier}` is off, no notifier hears of {some_of(alone)}."
    if shared:
        return f"While `{notifier}` is off, only other notifiers hear of {some_of(shared)}."
    return ""


def switched_off(config: Compiled, notifier: str) -> Finding | None:
    if not (unheard := unheard_without(config, notifier)):
        return None
    message = f"{unheard} Switch it on, or name another notifier there."
    level = Level.ERROR if _left_alone(config, notifier) else Level.WARNING
    return Finding(level, About.NOTIFIER, notifier, Label.OFF, message, ("enabled",))


def _left_alone(config: Compiled, notifier: str) -> list[str]:
    """What has no other notifier that is on and takes its severities."""
    taken = {
        id: each.item.body.get("severities") or list(Severity)
        for id, each in config.notifiers.items()
        if each.enabled or id == notifier
    }
    alone = []
    for use in _uses(config).get(notifier, []):
        elsewhere = {it for id in use.notifiers - {notifier} for it in taken.get(id, ())}
        if not elsewhere:
            alone.append(use.what)
        elif lost := set(taken[notifier]) - elsewhere:
            kinds = config.kinds.selected_by(use.kinds)
            may_be_any = any(kind.family in ANY_SEVERITY for kind in kinds)
            usual = list(Severity) if may_be_any else [kind.severity for kind in kinds]
            sent = {it for it in usual if it.rank >= use.floor.rank} or {use.floor}
            unheard = listed((it for it in Severity if it in lost & sent), "or")
            alone += [f"{use.what} at {unheard}"] if unheard else []
    return alone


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
    if doubts := _failing_calls(config)[id]:
        message = f"In its template, {doubts[0].message}. Mend the template, or add what it calls."
        return finding(Level.WARNING, Label.BROKEN_TEMPLATE, message)
    if not health.is_tested:
        message = "Nothing has been sent with these settings yet. Send a test."
        return finding(Level.WARNING, Label.UNTESTED, message)
    return None


@lru_cache(maxsize=2)
def _failing_calls(config: Compiled) -> dict[str, list[InputError]]:
    return {id: failing_calls(each.item, config) for id, each in config.notifiers.items()}


@lru_cache(maxsize=2)
def _uses(compiled: Compiled) -> dict[str, list[Use]]:
    """By notifier. One that lists severities takes the alerts of rules that name nobody."""
    config = compiled.engine
    uses: dict[str, list[Use]] = {}

    def add(what: str, told: Iterable[Destination], kinds: Iterable[str], floor: Severity) -> None:
        notifiers = frozenset(each.notifier for each in told if each != BELL)
        use = Use(what, notifiers, frozenset(kinds), floor)
        for notifier in notifiers:
            uses.setdefault(notifier, []).append(use)

    add("failures that have no route", config.default_notifiers, (), Severity.ERROR)
    for route in config.tree.routes:
        later = (each for step in route.escalate for each in step.notify)
        told, floor = [*routing.of_route(config, route), *later], route.match.severity
        add(f"route {quoted(route.name, 200)}", told, route.match.kinds, floor or Severity.INFO)
    for rule in config.rules.values():
        named = routing.of_rule(config, rule, rule.severity)
        add(f"rule {quoted(rule.name, 200)}", named, (), rule.severity)
    return uses
