"""The simple stages that hold an event back from a destination."""

from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import BELL
from notifier.engine.events import fingerprint
from notifier.engine.kinds import DELIVERY_FAILED
from notifier.engine.state import State, StateEntry
from notifier.engine.times import clock_time
from notifier.engine.words import listed

FAILURE_QUIET_TIME = timedelta(minutes=5)


def keep_schedules(config: Config, state: State, decision: Decision, now: datetime) -> None:
    for route in [each for each in decision.routes if each.schedule] if config.schedules else ():
        schedule = config.schedules[route.schedule]
        if (is_inside := schedule.holds(now)) == route.outside_schedule:
            local = f"{now.astimezone(schedule.zone):%a %H:%M} in {schedule.zone.key}"
            where = "inside" if is_inside else "outside"
            reason = f"by its schedule: {local} is {where} `{route.schedule}`"
            decision.hold_route("schedule", route, reason)


def filter_notifiers(config: Config, state: State, decision: Decision, now: datetime) -> None:
    severity = decision.event.severity
    for destination in [each for each in decision.destinations if each != BELL]:
        notifier = config.notifiers.get(destination.notifier)
        if not (notifier and notifier.enabled):
            decision.hold("notifiers", destination, "it is switched off")
        elif notifier.severities and severity not in notifier.severities:
            wanted = listed(sorted(notifier.severities, key=lambda each: each.rank))
            reason = f"it takes only {wanted}, and this is {severity}"
            decision.hold("notifiers", destination, reason)


def suppress_duplicates(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """Per destination, so that one rule never takes away what only another would have told."""
    event = decision.event
    rule = config.rules.get(event.rule)
    if not (rule and rule.cooldown and config.suppress_duplicates and decision.destinations):
        return
    name = f"duplicate:{fingerprint(event.kind, event.task, event.message)}"
    entry = state.recall(name, now)
    told: dict[str, list[str]] = entry.value if entry else {}
    for destination in list(decision.destinations):
        by, severity = told.get(str(destination), (rule.name, ""))
        if by != rule.name and severity == event.severity:
            decision.hold("duplicates", destination, f"rule `{by}` has just told it the same")
        else:
            told[str(destination)] = [rule.name, event.severity]
    state.remember(name, StateEntry(told, entry.expires_at if entry else now + rule.cooldown))


def guard_failure_loop(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """News of a failed delivery must not cause more of them without end."""
    event = decision.event
    if event.kind != DELIVERY_FAILED:
        return
    failed = event.data.get("notifier")
    entry_name = f"delivery-failed:{failed}"
    quiet = state.recall(entry_name, now) if decision.is_first else None
    for destination in [each for each in decision.destinations if each != BELL]:
        if destination.notifier == failed:
            decision.hold("loop guard", destination, "it is the notifier that failed")
        elif event.data.get("kind") == DELIVERY_FAILED:
            decision.hold("loop guard", destination, "what failed was itself news of a failure")
        elif quiet:
            reason = f"routes heard of `{failed}`; next after {clock_time(quiet.expires_at, now)}"
            decision.hold("loop guard", destination, reason)
    if any(destination != BELL for destination in decision.destinations):
        state.remember(entry_name, StateEntry(True, now + FAILURE_QUIET_TIME))
    if decision.is_first or decision.is_fresh:
        decision.add(BELL)
        decision.note("loop guard", "matched", BELL, "a failed delivery always rings the bell")
