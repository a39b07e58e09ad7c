"""Why an event is, or was, routed as it is. Stores and sends nothing."""

from typing import NamedTuple

from django.utils import timezone

from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.engine.decide import decide
from notifier.engine.decision import Step
from notifier.engine.events import Event, Status
from notifier.engine.routing import near_misses
from notifier.intake.stored_state import StoredState
from notifier.models import EventRecord


class Explanation(NamedTuple):
    notify: list[str]
    trace: list[Step]


def explain(config: Compiled, event: Event) -> Explanation:
    """What would happen if it arrived now."""
    decision = decide(config.engine, StoredState(for_update=False), event, timezone.now())
    return Explanation(decision.notify, _with_near_misses(decision.trace, config, event))


def full_trace(record: EventRecord) -> list[Step]:
    """The stored trace, and the routes that it missed in the configuration of that moment."""
    return _with_near_misses(record.trace, store.as_of(record.revision), record.as_event())


def _with_near_misses(trace: list[Step], config: Compiled, event: Event) -> list[Step]:
    if event.status is Status.RESOLVED:
        return trace
    after = max((at for at, step in enumerate(trace, 1) if step["stage"] == "routes"), default=0)
    return [*trace[:after], *near_misses(config.engine, event), *trace[after:]]
