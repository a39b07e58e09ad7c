"""The stages that hold an event back from a destination."""

from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import BELL
from notifier.engine.events import Event
from notifier.engine.kinds import DELIVERY_FAILED
from notifier.engine.state import Memo, State
from notifier.engine.words import listed

FAILURE_QUIET_TIME = timedelta(minutes=5)


def filter_notifiers(
    config: Config, state: State, event: Event, now: datetime, decision: Decision
) -> None:
    for destination in [each for each in decision.destinations if each != BELL]:
        notifier = config.notifiers[destination.notifier]
        if not notifier.enabled:
            decision.hold("notifiers", destination, "it is switched off")
        elif notifier.severities and event.severity not in notifier.severities:
            wanted = listed(sorted(notifier.severities, key=lambda each: each.rank))
            reason = f"it takes only {wanted}, and this is {event.severity}"
            decision.hold("notifiers", destination, reason)


def guard_failure_loop(
    config: Config, state: State, event: Event, now: datetime, decision: Decision
) -> None:
    """News of a failed delivery must not cause more of them without end."""
    if event.kind != DELIVERY_FAILED:
        return
    failed = event.data.get("notifier")
    memo_name = f"delivery-failed:{failed}"
    quiet = state.recall(memo_name, now)
    for destination in [each for each in decision.destinations if each != BELL]:
        if destination.notifier == failed:
            decision.hold("loop guard", destination, "it is the notifier that failed")
        elif event.data.get("kind") == DELIVERY_FAILED:
            decision.hold("loop guard", destination, "what failed was itself news of a failure")
        elif quiet:
            reason = f"routes heard of `{failed}`; next after {quiet.expires_at:%H:%M:%S %Z}"
            decision.hold("loop guard", destination, reason)
    if any(destination != BELL for destination in decision.destinations):
        state.remember(memo_name, Memo(True, now + FAILURE_QUIET_TIME))
    decision.add(BELL)
    decision.note("loop guard", "matched", BELL, "a failed delivery always rings the bell")
