from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

from notifier.engine.destinations import Destination
from notifier.engine.routes import Route
from notifier.engine.state import Notification


class Step(TypedDict):
    """One line of a trace. Stored as it is, so it reads the same whatever changes later."""

    stage: str
    outcome: str
    # The route or destination that the step is about, if any.
    subject: str
    text: str


class Resolution(NamedTuple):
    notification: Notification
    tell: list[Destination]


@dataclass(slots=True)
class Decision:
    routes: list[Route] = field(default_factory=list)
    destinations: list[Destination] = field(default_factory=list)
    # The row that this event opened or folded into.
    notification: Notification | None = None
    resolutions: list[Resolution] = field(default_factory=list)
    trace: list[Step] = field(default_factory=list)

    @property
    def notify(self) -> list[str]:
        """Everyone who hears of the event, as news or as a resolve."""
        told = (each for resolution in self.resolutions for each in resolution.tell)
        return list(dict.fromkeys(map(str, [*self.destinations, *told])))

    def note(self, stage: str, outcome: str, subject: object, text: str) -> None:
        self.trace.append(Step(stage=stage, outcome=outcome, subject=str(subject), text=text))

    def add(self, destination: Destination) -> None:
        if destination not in self.destinations:
            self.destinations.append(destination)

    def hold(self, stage: str, destination: Destination, reason: str) -> None:
        self.destinations.remove(destination)
        self.note(stage, "held", destination, f"`{destination}` is not told: {reason}")
