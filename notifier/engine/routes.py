from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from notifier.engine.destinations import Destination
from notifier.engine.matching import Match


class Grouping(NamedTuple):
    # `kind`, `task`, `severity`, or the name of a label.
    by: tuple[str, ...]
    wait: timedelta


class EscalationStep(NamedTuple):
    # Counted from the first message, not from the step before.
    after: timedelta
    notify: tuple[Destination, ...]
    repeat: timedelta | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Route:
    name: str
    # What its state is kept under. A rename does not change it.
    identity: str
    match: Match
    notify: tuple[Destination, ...]
    with_defaults: bool = False
    enabled: bool = True
    rate_limit: timedelta = timedelta(0)
    group: Grouping | None = None
    schedule: str = ""
    outside_schedule: bool = False
    hold_until_open: bool = False
    remind: timedelta | None = None
    escalate: tuple[EscalationStep, ...] = ()

    def for_steps(self) -> "Route":
        """As it asks for the destinations of its steps, which none of its own holds keeps."""
        return Route(self.name, self.identity, self.match, ())
