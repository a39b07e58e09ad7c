"""Notifiers that something depends on and that may not deliver."""

from collections.abc import Iterator
from functools import lru_cache

from django.utils import timezone

from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.on_call import duties_of
from notifier.checks.uses import uses_of
from notifier.checks.wording import some_of
from notifier.config import directory
from notifier.config.compiled import Compiled
from notifier.config.go_templates import failing_calls
from notifier.delivery.health import Condition, Health, health_of_all
from notifier.delivery.reach import Reachability
from notifier.engine.destinations import Destination
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted
from notifier.validation.errors import InputError


def is_any_in_use(config: Compiled) -> bool:
    return bool(uses_of(config))


def of_notifiers(config: Compiled) -> Iterator[Finding]:
    uses, reach = uses_of(config), Reachability(config, directory.current())
    for health in health_of_all(config):
        is_in_use = health.notifier.id in uses or reach.users_of(health.notifier.id)
        if is_in_use and (finding := _of_notifier(health, config)):
            yield finding


def unheard_without(config: Compiled, notifier: str) -> str:
    """Who goes unheard while this notifier is off. Empty if nothing that is on uses it."""
    effects = []
    if alone := _left_alone(config, notifier):
        effects.append(f"no notifier hears of {some_of(alone)}")
    elif shared := [use.what for use in uses_of(config).get(notifier, [])]:
        effects.append(f"only other notifiers hear of {some_of(shared)}")
    if unreached := unreached_without(config, notifier):
        effects.append(unreached)
    return f"While `{notifier}` is off, {', and '.join(effects)}." if effects else ""


def unreached_without(config: Compiled, notifier: str) -> str:
    """What becomes of the people who have a contact there, as part of a sentence."""
    if cut_off := _cut_off(config, notifier):
        return f"{some_of(map(quoted, cut_off))} cannot be reached"
    users = [quoted(it.name) for it in Reachability(config, directory.current()).users_of(notifier)]
    return f"only other contacts reach {some_of(users)}" if users else ""


def switched_off(config: Compiled, notifier: str) -> Finding | None:
    if not (unheard := unheard_without(config, notifier)):
        return None
    other = (
        "name another notifier there" if notifier in uses_of(config) else "change their contacts"
    )
    message = f"{unheard} Switch it on, or {other}."
    duties = duties_of(config, directory.current(), timezone.now())
    is_any_paged = any(name in duties and duties[name].uses for name in _cut_off(config, notifier))
    level = Level.ERROR if is_any_paged or _left_alone(config, notifier) else Level.WARNING
    return Finding(level, About.NOTIFIER, notifier, Label.OFF, message, ("enabled",))


def _cut_off(config: Compiled, notifier: str) -> list[str]:
    reach = Reachability(config, directory.current())
    return [each.name for each in reach.users_of(notifier) if reach.depends_on(each, notifier)]


def _left_alone(config: Compiled, notifier: str) -> list[str]:
    """What tells no people, and has no other notifier that is on and takes its severities."""
    taken = {
        id: each.item.body.get("severities") or list(Severity)
        for id, each in config.notifiers.items()
        if each.enabled or id == notifier
    }
    alone = []
    for use in uses_of(config).get(notifier, []):
        if any(map(config.engine.is_people, use.told)):
            continue
        others = {each.notifier for each in use.told} - {notifier}
        elsewhere = {it for id in others for it in taken.get(id, ())}
        if not elsewhere:
            alone.append(use.what)
        elif lost := (set(taken[notifier]) - elsewhere) & use.severities(config):
            alone.append(f"{use.what} at {listed((it for it in Severity if it in lost), 'or')}")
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
