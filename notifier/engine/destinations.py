from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from notifier.engine.severity import Severity


class Destination(NamedTuple):
    """`ops`, or `ops:#deploys`: a notifier, and the target that replaces its own."""

    notifier: str
    target: str = ""

    def __str__(self) -> str:
        return f"{self.notifier}:{self.target}" if self.target else self.notifier

    @classmethod
    def parse(cls, token: str) -> "Destination":
        notifier, _, target = token.partition(":")
        return cls(notifier.strip(), target.strip())


BELL = Destination("inapp")
# As in `person:ada` and `rota:primary`, unless a notifier has that id.
PERSON, ROTA = "person", "rota"
# The notifier that sends to browsers. No declared one can have this id.
PUSH = "web/push"


@dataclass(frozen=True, slots=True)
class Notifier:
    """As much of a notifier as routing needs."""

    id: str
    # What its queue and its state are kept under. A rename does not change it.
    identity: str
    type: str
    # Changes each time that it is saved.
    version: int
    # How long after a delivery has failed it is tried again.
    retry_after: timedelta
    enabled: bool = True
    # Empty lets every severity through.
    severities: frozenset[Severity] = frozenset()
    send_resolved: bool = False
    # It has an incident for each problem, so it takes no groups.
    keeps_incidents: bool = False
    # It names an incident by type and task, as Pilot does, which two problems can share.
    has_pilot_keys: bool = False
    own_target: str = ""
    # A contact can have an address of its own there.
    takes_addresses: bool = False
    # Its message may ring until the problem is acknowledged.
    rings: bool = False
