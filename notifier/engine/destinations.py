from dataclasses import dataclass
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


@dataclass(frozen=True, slots=True)
class Notifier:
    """As much of a notifier as routing needs."""

    id: str
    enabled: bool = True
    # Empty lets every severity through.
    severities: frozenset[Severity] = frozenset()
    send_resolved: bool = False
    takes_groups: bool = True
    own_target: str = ""
