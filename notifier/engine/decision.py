from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple, TypedDict

from notifier.engine.destinations import Destination
from notifier.engine.events import Event
from notifier.engine.kinds import Catalogue, Kind
from notifier.engine.lasting.group import Listing
from notifier.engine.problem import Comeback
from notifier.engine.routes import Route
from notifier.engine.severity import Severity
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


class Hold(NamedTuple):
    stage: str
    reason: str
    # Empty if it lasts until somebody changes something.
    until: datetime | None
    # What holds it, if that is not the route or the destination itself.
    subject: str = ""


class Held(NamedTuple):
    """A hold kept an event from a whole route, or from one destination."""

    hold: Hold
    route: Route | None
    # Another route may tell one of them all the same.
    destinations: list[Destination]


class Wait(NamedTuple):
    """A message that is still to come."""

    destination: Destination
    # Tells it from others to the same destination: a step, a reminder, or empty for the first.
    label: str
    reason: str
    # When to look again, which is not always when it goes.
    until: datetime | None


class StepTaken(NamedTuple):
    number: int
    # Since when nobody has had the problem that it escalates.
    since: datetime


class Says(StrEnum):
    """Under the names of a delivery's actions."""

    OPEN = "notify"
    ACKNOWLEDGED = "acknowledge"
    RESOLVED = "resolve"


class GroupMessage(NamedTuple):
    destination: Destination
    listing: Listing
    says: Says
    severity: Severity
    # Which of its group's incidents it belongs to.
    incident: int
    # The events that it is the first to tell this destination of.
    mentions: list[int]
    is_reminder: bool


@dataclass(slots=True)
class Decision:
    event: Event
    kind: Kind
    # False when the engine comes back to an event that was decided before.
    is_first: bool = True
    # The routes that matched and are not held back.
    routes: list[Route] = field(default_factory=list)
    # Each with the routes that ask for it; None stands for a rule, the defaults or a step.
    destinations: dict[Destination, list[Route | None]] = field(default_factory=dict)
    # Those of them that reconciling added, each with the label of its wait.
    later: dict[Destination, str] = field(default_factory=dict)
    steps: dict[Destination, StepTaken] = field(default_factory=dict)
    comeback: Comeback | None = None
    bundles: dict[Destination, Bundle] = field(default_factory=dict)
    groups: dict[Route, Bundle] = field(default_factory=dict)
    # The destinations that it leaves to lasting groups, and those for which it will be news there.
    diverted: dict[Route, list[Destination]] = field(default_factory=dict)
    grouped: list[Destination] = field(default_factory=list)
    # Those that a lasting group has just told of it.
    listed: list[Destination] = field(default_factory=list)
    group_message: GroupMessage | None = None
    # How many a rate limit has kept from a destination since its last message.
    held_before: dict[Destination, int] = field(default_factory=dict)
    held: list[Held] = field(default_factory=list)
    # Those that another rule's alert has just told the same, each with that alert's key.
    excused: dict[Destination, str] = field(default_factory=dict)
    # Those for which it only says again what may still be waiting in the queue.
    repeats: list[Destination] = field(default_factory=list)
    # Those for which it takes back a resolve. That is owed as the resolve was, whatever follows.
    corrections: list[Destination] = field(default_factory=list)
    is_silenced: bool = False
    is_inhibited: bool = False
    is_snoozed: bool = False
    # Its problem's snooze has just ended.
    has_woken: bool = False
    # The contacts that it uses, each with the person or rota that asked for it.
    paged: dict[Destination, Destination] = field(default_factory=dict)
    # The fallbacks that it tells, each with the reason.
    unreached: dict[Destination, str] = field(default_factory=dict)
    # Deliveries that did not arrive, to be queued again.
    retries: dict[int, Destination] = field(default_factory=dict)
    waits: list[Wait] = field(default_factory=list)
    # The row that this event opened or folded into, or whose problem was reconciled.
    notification: Notification | None = None
    rings: bool = False
    resolutions: list[Resolution] = field(default_factory=list)
    # For a failure that a success has overtaken: the resolve that follows its own messages.
    closing: Resolution | None = None
    raised: list[Event] = field(default_factory=list)
    # For the sender, in the reply.
    warnings: list[str] = field(default_factory=list)
    trace: list[Step] = field(default_factory=list)

    @classmethod
    def about(cls, notification: Notification, kinds: Catalogue) -> "Decision":
        """For coming back to a problem with no new event."""
        event = notification.as_event()
        return cls(event, kinds.get(event.kind), is_first=False, notification=notification)

    @property
    def notify(self) -> list[str]:
        """Everyone who hears of the event, as news or as a resolve."""
        if not (self.resolutions or self.grouped):
            return list(map(str, self.destinations))
        told = (each for resolution in self.resolutions for each in resolution.tell)
        return list(dict.fromkeys(map(str, [*self.destinations, *told, *self.grouped])))

    def note(self, stage: str, outcome: str, subject: object, text: str) -> None:
        self.trace.append(
            {"stage": stage, "outcome": outcome, "subject": str(subject), "text": text}
        )

    def add(self, destination: Destination, route: Route | None = None) -> None:
        self.destinations.setdefault(destination, []).append(route)

    def drop(self, stage: str, destination: Destination, reason: str) -> None:
        del self.destinations[destination]
        self.note(stage, "held", destination, f"`{destination}` is not told: {reason}")

    def drop_route(self, route: Route) -> list[Destination]:
        """Returns the destinations that it asked for."""
        self.routes.remove(route)
        asked = [each for each, askers in self.destinations.items() if route in askers]
        for destination in asked:
            askers = self.destinations[destination]
            askers[:] = [each for each in askers if each is not route]
            if not askers:
                del self.destinations[destination]
        return asked
