from collections.abc import Callable
from datetime import datetime

from notifier.engine import gates, notifications, routing
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import Event, Status
from notifier.engine.state import State

Stage = Callable[[Config, State, Event, datetime, Decision], None]

STAGES: dict[Status, tuple[Stage, ...]] = {
    Status.FIRING: (
        routing.match_routes,
        routing.add_defaults,
        gates.filter_notifiers,
        gates.guard_failure_loop,
        notifications.resolve,
        notifications.keep_notification,
    ),
    # Only those who were told of a problem hear that it is over, so no route is asked.
    Status.RESOLVED: (notifications.resolve,),
}


def decide(config: Config, state: State, event: Event, now: datetime) -> Decision:
    """Who hears of this event, and why. Changes `state`; the caller keeps it or drops it."""
    decision = Decision()
    for stage in STAGES[event.status]:
        stage(config, state, event, now, decision)
    if not decision.notify:
        decision.note("result", "skipped", "", "nobody is told")
    return decision
