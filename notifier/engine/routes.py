from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

from notifier.engine.destinations import Destination
from notifier.engine.events import Event
from notifier.engine.matching import Match

EVERY_LABEL = "..."
FIELDS = ("kind", "task", "severity")


class Grouping(NamedTuple):
    # `kind`, `task`, `severity`, the name of a label, or `EVERY_LABEL`.
    by: tuple[str, ...]
    wait: timedelta
    # With one, the group lasts for as long as it has open problems.
    interval: timedelta | None = None
    # The route's part of the key by which others know a lasting group.
    key: str = ""

    def labels_of(self, event: Event) -> dict[str, str]:
        """What the events of one group share, in order. What an event lacks is left out."""
        if self.by == (EVERY_LABEL,):
            own = {} if "alertname" in event.labels else {"kind": event.kind, "task": event.task}
            found = {**own, **event.labels}
        else:
            found = {name.removeprefix("labels."): value_of(event, name) for name in self.by}
        return {name: found[name] for name in sorted(found) if found[name]}


def value_of(event: Event, name: str) -> str:
    if name in FIELDS:
        return str(getattr(event, name))
    return event.labels.get(name.removeprefix("labels."), "")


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
    schedules: tuple[str, ...] = ()
    outside_schedule: bool = False
    mute_during: tuple[str, ...] = ()
    hold_until_open: bool = False
    remind: timedelta | None = None
    escalate: tuple[EscalationStep, ...] = ()
    # The names of other routes.
    within: str = ""
    unless: frozenset[str] = frozenset()
    discard: bool = False
    # What Alertmanager's clients are to call it, if it discards.
    receiver: str = ""

    @property
    def lasts(self) -> bool:
        return bool(self.group and self.group.interval)

    def for_steps(self) -> "Route":
        """As it asks for the destinations of its steps, which none of its own holds keeps."""
        return Route(self.name, self.identity, self.match, ())

    def for_pages(self) -> "Route":
        """As it asks for a person's contacts: with its schedules, and nothing else."""
        return replace(self, rate_limit=timedelta(0), group=None, remind=None, escalate=())
