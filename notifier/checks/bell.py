"""Failures and alerts that reach no notifier, and so ring only the bell."""

from collections.abc import Iterator
from dataclasses import replace

from notifier.checks.destinations import is_any_in_use
from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.recent import HEARTBEAT, Profile
from notifier.checks.wording import some_of
from notifier.config.compiled import Compiled
from notifier.engine import routing
from notifier.engine.config import Config
from notifier.engine.destinations import BELL
from notifier.engine.events import Event, make_event
from notifier.engine.kinds import Reach
from notifier.engine.notifications import opened_by
from notifier.engine.rules.mechanisms import Absence
from notifier.engine.rules.rule import Rule
from notifier.engine.severity import Severity
from notifier.engine.words import quoted

_CHOOSE = "Choose who is told, or the bell if that is enough."


def of_failures(config: Compiled, profile: Profile) -> Iterator[Finding]:
    def finding(message: str, event_id: int | None = None) -> Finding:
        label = Label.ONLY_THE_BELL
        return Finding(Level.WARNING, About.ROUTING, "", label, message, event_id=event_id)

    if not is_any_in_use(config):
        remedy = "Add a route to a notifier" if config.notifiers else "Add a notifier and a route"
        yield finding(f"Failures reach only the bell, which nobody sees at night. {remedy}.")
        return
    engine = config.engine
    missed = [
        each
        for each in profile.failures.values()
        if _is_overlooked(engine, each) and not _is_told_by_a_rule(engine, each)
    ]
    if missed:
        missed.sort(key=lambda each: -each.id)
        about = (quoted(it.kind) + (f" of {quoted(it.task)}" if it.task else "") for it in missed)
        yield finding(
            f"Some failures reach no notifier, only the bell: {some_of(about)}. "
            "Add a route for them, or a default notifier. If the bell is enough, route them to it.",
            missed[0].id,
        )


def of_rule(rule: Rule, config: Config, profile: Profile, *, is_default: bool) -> Iterator[Finding]:
    """A built-in rule counts once its signals come, unless its alerts are too mild to page."""
    is_idle = profile.kinds.keys().isdisjoint(rule.readers)
    is_mild = rule.severity.rank < Severity.ERROR.rank
    if rule.notify or not config.notifiers or (is_default and (is_idle or is_mild)):
        return
    kind = config.kinds.get(_alert_kind(rule))
    alert = _alert_of(rule, make_event(kind, profile.made_at))
    if routing.of_rule(config, rule, rule.severity) or _reaches_a_notifier(config, alert):
        return
    if not any(route.match.selects(kind) for route in config.tree.routes):
        message = f"Its alerts reach no notifier. {_CHOOSE}"
    elif tasks := _overlooked_heartbeats(rule, config, profile):
        message = f"If {some_of(map(quoted, tasks))} stopped, no notifier would be told. {_CHOOSE}"
    else:
        return
    yield Finding(Level.WARNING, About.RULE, rule.name, Label.ONLY_THE_BELL, message, ("notify",))


def _overlooked_heartbeats(rule: Rule, config: Config, profile: Profile) -> list[str]:
    beats = profile.heartbeats.values() if HEARTBEAT in rule.readers else ()
    watched = (beat for beat in beats if not rule.match.miss(beat))
    return [beat.task for beat in watched if _is_overlooked(config, _alert_of(rule, beat))]


def _is_overlooked(config: Config, event: Event) -> bool:
    """A route, even to the bell or to nobody, shows that somebody has thought about it."""
    kind = config.kinds.get(event.kind)
    if kind.reach is not Reach.DEFAULT or not kind.is_problem:
        return False
    for route in config.tree.taking(kind, event):
        told = routing.fit(config, routing.of_route(config, route), event)
        if told or route.escalate or route.discard:
            return False
    if event.rule and ((rule := config.rules.get(event.rule)) is None or rule.notify):
        return False
    return not _reaches_a_notifier(config, event)


def _is_told_by_a_rule(config: Config, failure: Event) -> bool:
    for rule in config.rule_index.matching(config.kinds.get(failure.kind), failure):
        # A rule about silence reads a failure only to stop waiting.
        readers = rule.readers.get(failure.kind, ())
        raises = any(not isinstance(mechanism, Absence) for _, mechanism in readers)
        if raises and _reaches_a_notifier(config, _alert_of(rule, failure)):
            return True
    return False


def _reaches_a_notifier(config: Config, event: Event) -> bool:
    routes = config.tree.taking(config.kinds.get(event.kind), event)
    notification = opened_by(event, event.occurred_at)
    if rule := config.rules.get(event.rule):
        notification.problem.rule = rule.identity
    later = (each for route in routes for step in route.escalate for each in step.notify)
    return bool({*routing.named_for(config, notification, routes), *later} - {BELL})


def _alert_of(rule: Rule, cause: Event) -> Event:
    labels = {**cause.labels, **rule.labels}
    return replace(
        cause, kind=_alert_kind(rule), severity=rule.severity, labels=labels, rule=rule.name
    )


def _alert_kind(rule: Rule) -> str:
    return f"alert.{rule.type.name}"
