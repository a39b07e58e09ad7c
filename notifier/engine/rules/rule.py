from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Generic, NamedTuple, TypeVar

from notifier.engine.destinations import Destination
from notifier.engine.events import Event, scope_of
from notifier.engine.kinds import Kind, Role
from notifier.engine.matching import Match
from notifier.engine.severity import Severity
from notifier.engine.state import State

SIGNALS = "signal"
# What a mechanism remembers of one subject.
M = TypeVar("M")


class Unusable(ValueError):
    """An event lacks what a mechanism needs. The text goes into its trace."""


class Missing(Unusable):
    pass


class Unwatched(Unusable):
    """The sender is told too, since it probably believes that it is being watched."""


class Verdict(NamedTuple):
    holds: bool
    # How things stand, as the trace and the alert say it.
    text: str
    # When time alone could change this.
    review_at: datetime | None = None
    # Whether there is anything left to remember.
    is_kept: bool = True


@dataclass(frozen=True, kw_only=True)
class Mechanism(Generic[M]):
    # The signals that it reads by name, and the roles that it reads in any family.
    kinds: tuple[str, ...] = ()
    roles: tuple[Role | str, ...] = ()
    subject: "Callable[[Rule, Event], str]" = lambda rule, event: event.task
    # What tells two subjects of one name apart.
    scope: Callable[[Event], list[str]] = lambda event: scope_of(event.labels)

    def reads(self, kind: Kind, family: str) -> bool:
        if family == SIGNALS and self.kinds:
            return kind.name in self.kinds
        return kind.family == family and (kind.role in self.roles or kind.name in self.roles)

    def test(self, rule: "Rule", kept: M | None, event: Event) -> Verdict | None:
        """About the event itself. Such a verdict does not last."""
        return None

    def take(
        self, rule: "Rule", kept: M | None, event: Event, role: Role | None, now: datetime
    ) -> M | None:
        """What to remember from now on. May raise `Unusable`, and then changes nothing."""
        raise NotImplementedError

    def judge(self, rule: "Rule", kept: M, state: State, now: datetime) -> Verdict | None:
        """About the standing condition; None once there is nothing left to remember."""
        raise NotImplementedError


@dataclass(frozen=True, slots=True)
class RuleType:
    name: str
    summary: str
    # Follows the subject in the title of an alert whose rule has no description.
    phrase: str
    # Its condition's fields, each with its default.
    condition: Mapping[str, Any]
    # Of several that read one kind, the first that finds its field is used.
    mechanisms: tuple[Mechanism[Any], ...]
    # Who it is about when its subject is empty.
    everyone: str = "Something"


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    # What its state and its alerts' keys are kept under. A rename does not change it.
    identity: str
    type: RuleType
    condition: Mapping[str, Any]
    match: Match
    # Empty for every family, which only a pattern can read.
    family: str
    # By kind, the mechanisms that read it, each with its name in a state entry.
    readers: Mapping[str, list[tuple[str, Mechanism[Any]]]]
    severity: Severity
    notify: tuple[Destination, ...]
    cooldown: timedelta
    per_task: bool
    labels: Mapping[str, str]
    description: str
