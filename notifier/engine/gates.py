"""The stages that keep an event from a destination, for good or for now."""

from datetime import datetime

from notifier.engine import holds, rate_limits
from notifier.engine.config import Config
from notifier.engine.decision import Decision, Held, Hold
from notifier.engine.destinations import BELL
from notifier.engine.holds import Call, Context, Purpose
from notifier.engine.kinds import DELIVERY_FAILED
from notifier.engine.routing import why_unfit
from notifier.engine.state import State


def filter_notifiers(config: Config, state: State, decision: Decision, now: datetime) -> None:
    for destination in list(decision.destinations):
        if reason := why_unfit(config, destination, decision.event):
            decision.drop("notifiers", destination, reason)


def guard_failure_loop(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """News of a failed delivery must not cause more of them without end."""
    if not decision.kind.is_own:
        return
    if decision.event.data.get("kind") == DELIVERY_FAILED:
        decision.routes = []
        for destination in [each for each in decision.destinations if each != BELL]:
            decision.drop(holds.LOOP_GUARD, destination, "what failed was itself news of a failure")
    decision.add(BELL)
    decision.note(holds.LOOP_GUARD, "matched", BELL, "Tocsin's own troubles always ring the bell")


def apply_holds(config: Config, state: State, decision: Decision, now: datetime) -> None:
    may_hold = config.has_holds or decision.kind.is_own
    if not (may_hold or state.silences.items or config.inhibits):
        return
    event = decision.event
    notification = state.notification(event.key)
    context = Context.of(config, state, event, notification.problem if notification else None)
    if not (context.cause(now, is_now=True) or may_hold or context.silences):
        return
    for route in list(decision.routes):
        if hold := holds.first_hold(context, Call(BELL, route, Purpose.EVENT), now):
            _note(decision, hold, route.name, f"route `{route.name}` is held {hold.reason}")
            decision.held.append(Held(hold, route, decision.drop_route(route)))
    for destination in list(decision.destinations):
        if hold := holds.first_hold(context, Call(destination, None, Purpose.EVENT), now):
            _note(decision, hold, str(destination), f"`{destination}` is not told: {hold.reason}")
            del decision.destinations[destination]
            decision.held.append(Held(hold, None, [destination]))


def _note(decision: Decision, hold: Hold, subject: str, text: str) -> None:
    """What holds the whole event is said once."""
    if hold.stage not in (holds.SILENCE, holds.INHIBITION):
        decision.note(hold.stage, "held", subject, text)
    elif not (decision.is_silenced or decision.is_inhibited):
        decision.is_silenced = hold.stage == holds.SILENCE
        decision.is_inhibited = hold.stage == holds.INHIBITION
        decision.note(hold.stage, "held", hold.subject, hold.reason)


def open_windows(config: Config, state: State, decision: Decision, now: datetime) -> None:
    for route in decision.routes:
        if not route.rate_limit:
            continue
        told = {each: askers for each, askers in decision.destinations.items() if route in askers}
        # An event that the route tells nobody of must not use up its window.
        held = rate_limits.open_window(state, route, decision.event, now) if told else 0
        for destination, askers in told.items():
            if held and all(each and each.rate_limit for each in askers):
                decision.held_before[destination] = held
