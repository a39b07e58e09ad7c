from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from notifier.engine.destinations import Destination
from notifier.engine.events import Event
from notifier.engine.kinds import Kind, Role
from notifier.engine.matching import Match
from notifier.engine.severity import Severity

SIGNALS = "signal"
# What a mechanism remembers of one subject. Plain JSON; empty when there is nothing to remember.
Kept = dict[str, Any]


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


@dataclass(frozen=True, kw_only=True)
class Mechanism:
    # The signals that it reads by name, and the roles that it reads in any family.
    kinds: tuple[str, ...] = ()
    roles: tuple[Role | str, ...] = ()
    subject: "Callable[[Rule, Event], str]" = lambda rule, event: event.task

    def reads(self, kind: Kind, family: str) -> bool:
        if family == SIGNALS and self.kinds:
            return kind.name in self.kinds
        return kind.family == family and (kind.role in self.roles or kind.name in self.roles)

    def take(
        self, rule: "Rule", kept: Kept, event: Event, role: Role | None, now: datetime
    ) -> Verdict | None:
        """Changes `kept`. Returns a verdict only about the event itself, which does not last."""
        raise NotImplementedError

    def judge(self, rule: "Rule", kept: Kept, now: datetime) -> Verdict | None:
        """About the standing condition; None once there is nothing left to remember."""
        return None


@dataclass(frozen=True, slots=True)
class RuleType:
    name: str
    summary: str
    # Follows the subject in the title of an alert whose rule has no description.
    phrase: str
    # Its condition's fields, each with its default.
    condition: Mapping[str, Any]
    # Of several that read one kind, the first that finds its field is used.
    mechanisms: tuple[Mechanism, ...]
    # Who it is about when its subject is empty.
    everyone: str = "Something"


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    type: RuleType
    condition: Mapping[str, Any]
    match: Match
    # Empty for every family, which only a pattern can read.
    family: str
    # By kind, the mechanisms that read it, each with its name in a state entry.
    readers: Mapping[str, list[tuple[str, Mechanism]]]
    severity: Severity
    notify: tuple[Destination, ...]
    cooldown: timedelta
    per_task: bool
    labels: Mapping[str, str]
    description: str
