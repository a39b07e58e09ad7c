"""Says that something raised, and was set aside so that it stops nothing else."""

import logging
from typing import NamedTuple

from django.db import Error
from django.utils import timezone

from notifier.engine.events import Event, make_event
from notifier.engine.kinds import BUILT_IN, FAULT
from notifier.intake.locks import Contended

log = logging.getLogger(__name__)

# These are about the transaction as a whole, and not about the one thing being worked on.
OF_THE_TRANSACTION = (Error, Contended)


class Fault(NamedTuple):
    # `timer`, `event`, `delivery`, `record` or `retention`. Each has one notification.
    what: str
    name: str
    error: Exception


_OUTCOMES = {
    "record": "could not be read, so Tocsin went on without it",
    "retention": "raised an error, and will be tried again",
}


def news_of(faults: list[Fault]) -> list[Event]:
    """Logs them, and returns the events that ring the bell."""
    by_what: dict[str, list[Fault]] = {}
    for fault in faults:
        by_what.setdefault(fault.what, []).append(fault)
    return [_news(what, same) for what, same in by_what.items()]


def _news(what: str, faults: list[Fault]) -> Event:
    first = faults[0]
    outcome = _OUTCOMES.get(what, "raised an error. It is set aside, and will be tried again")
    more = f" So did {len(faults) - 1:,} more." if faults[1:] else ""
    text = f"The {what} {first.name:.200} {outcome}.{more}"
    log.error("%s", text, exc_info=first.error)
    return make_event(
        BUILT_IN.get(FAULT),
        timezone.now(),
        title=f"A fault in Tocsin: {what}",
        # Only the type: the text of an error may hold anything.
        message=f"{text} The log has the {type(first.error).__name__}.",
        key=f"{FAULT}:{what}",
    )
