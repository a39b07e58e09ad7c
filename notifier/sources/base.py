"""What every inbound format is: a function from a request to events."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from notifier.engine.config import Config
from notifier.engine.events import Event
from notifier.engine.state import State
from notifier.validation.errors import InputError


class Payload(NamedTuple):
    body: bytes
    query: Mapping[str, str] = {}
    token_id: int = 0
    token_name: str = ""


@dataclass(slots=True)
class Batch:
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # For a sender whose events depend on what it said before: this runs inside the transaction,
    # with `state_names` read, and gives the batch to accept. It may be run more than once.
    derive: "Callable[[State, datetime], Batch] | None" = None
    state_names: list[str] = field(default_factory=list)
    # Alerts that are firing as before. They are not stored, but a rule may be watching for them.
    repeats: list[Event] = field(default_factory=list)
    # Whether an event of it is such a repeat if its key is open at that severity or above.
    may_repeat: bool = False
    # The keys of notifications to acknowledge.
    acknowledges: list[str] = field(default_factory=list)
    # For a sender that expects the good part of a request to be kept: what was not.
    refused: list[InputError] = field(default_factory=list)
    # What this sender expects to find in the reply.
    reply: dict[str, Any] = field(default_factory=dict)
    # The further pieces of a long request. Each is committed by itself, so others get their turn.
    rest: "Iterator[Batch] | None" = None


Source = Callable[[Payload, Config, datetime], Batch]
