from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple, TypedDict

from notifier.engine.destinations import Destination
from notifier.engine.events import Event
from notifier.engine.kinds import Kind
from notifier.engine.routes import Route
from notifier.engine.state import Notification


class Step(TypedDict):
    """One line of a trace. Stored as it is, so it reads the same whatever changes later."""

    stage: str
    outcome: str
    # The route, rule or destination that the step is about, if any.
    subject: str
    text: str


class Resolution(NamedTuple):
    notification: Notification
    tell: list[Destination]


class Bundle(NamedTuple):
    """Messages to one destination that share a name are sent as one."""

    name: str
    due_at: datetime


@dataclass(slots=True)
class Decision:
    event: Event
    kind: Kind
    # False when a timer comes back to an event that was decided before.
    is_first: bool = True
    # The routes that matched and are not held back.
    routes: list[Route] = field(default_factory=list)
    # Each with the routes that ask for it; None stands for a rule or the defaults.
    destinations: dict[Destination, list[Route | None]] = field(default_factory=dict)
    bundles: dict[Destination, Bundle] = field(default_factory=dict)
    # How many a rate limit has kept from a destination since its last message.
    held_before: dict[Destination, int] = field(default_factory=dict)
    # Something may be sent later, so there must be a notification that can end that.
    is_awaited: bool = False
    is_silenced: bool = False
    # The row that this event opened or folded into, and what that row's key had before.
    notification: Notification | None = None
    previous: Notification | None = None
    is_fresh: bool = False
    rings: bool = False
    resolutions: list[Resolution] = field(default_factory=list)
    raised: list[Event] = field(default_factory=list)
    # For the sender, in the reply.
    warnings: list[str] = field(default_factory=list)
    trace: list[Step] = field(default_factory=list)

    @property
    def notify(self) -> list[str]:
        """Everyone who hears of the event, as news or as a resolve."""
        if not self.resolutions:
            return list(map(str, self.destinations))
        told = (each for resolution in self.resolutions for each in resolution.tell)
        return list(dict.fromkeys(map(str, [*self.destinations, *told])))

    def note(self, stage: str, outcome: str, subject: object, text: str) -> None:
        self.trace.append(
            {"stage": stage, "outcome": outcome, "subject": str(subject), "text": text}
        )

    def add(self, destination: Destination, route: Route | None = None) -> None:
        self.destinations.setdefault(destination, []).append(route)

    def hold(self, stage: str, destination: Destination, reason: str) -> None:
        del self.destinations[destination]
        self.note(stage, "held", destination, f"`{destination}` is not told: {reason}")

    def hold_route(self, stage: str, route: Route, reason: str) -> list[Destination]:
        """Returns the destinations that nothing else asks for, which are now not told."""
        self.routes.remove(route)
        self.note(stage, "held", route.name, f"route `{route.name}` is held {reason}")
        lost = []
        for destination, askers in list(self.destinations.items()):
            askers[:] = [each for each in askers if each is not route]
            if not askers:
                del self.destinations[destination]
                lost.append(destination)
        return lost
