"""What every inbound format is: a function from a request to events."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from notifier.engine.config import Config
from notifier.engine.events import Event


class Payload(NamedTuple):
    body: bytes
    query: Mapping[str, str] = {}


@dataclass(slots=True)
class Batch:
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


Source = Callable[[Payload, Config, datetime], Batch]
