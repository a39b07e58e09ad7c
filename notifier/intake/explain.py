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
    event: Event
    notify: list[str]
    trace: list[Step]
    warnings: list[str]


def explain(config: Compiled, event: Event) -> list[Explanation]:
    """What would happen if it arrived now: to it, and then to each alert that it would raise."""
    return [
        Explanation(it.event, it.notify, _with_near_misses(it.trace, config, it.event), it.warnings)
        for it in decide(config.engine, StoredState(None), event, timezone.now())
    ]


def full_trace(record: EventRecord) -> list[Step]:
    """The stored trace, and the routes that it missed in the configuration of that moment."""
    return _with_near_misses(record.trace, store.as_of(record.revision), record.as_event())


def _with_near_misses(trace: list[Step], config: Compiled, event: Event) -> list[Step]:
    if event.status is Status.RESOLVED:
        return trace
    after = next((at for at, step in enumerate(trace) if step["stage"] != "routes"), len(trace))
    return [*trace[:after], *near_misses(config.engine, event), *trace[after:]]
