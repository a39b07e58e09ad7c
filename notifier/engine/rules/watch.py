"""What a rule remembers of one subject, and the names that it is kept under."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

from notifier.engine.events import joined_key, key_part


@dataclass(slots=True)
class Baseline:
    trips: float


@dataclass(slots=True)
class Reading:
    value: float
    at: datetime


@dataclass(slots=True)
class Count:
    count: int


@dataclass(slots=True)
class Sums:
    # By the Unix time at which each period starts.
    sums: dict[int, float]


@dataclass(slots=True)
class Clock:
    since: datetime
    overdue_at: datetime | None = None
    # Of a task that has started.
    phase: str = ""
    progress: float = 0
    # Of a heartbeat, in seconds.
    interval: float | None = None
    grace: float | None = None
    # Of an alert that should always be firing.
    has_ended: bool = False


# Each has a required field that no other has, by which a stored one is told apart.
Memory = Baseline | Reading | Count | Sums | Clock


@dataclass(slots=True)
class LastRead:
    """The subject's last event. A deadline may come after that has expired."""

    id: int
    kind: str
    task: str
    labels: dict[str, str]
    # Of very many labels, only those that tell subjects apart or that the rule matches are kept.
    has_all_labels: bool = True


@dataclass(slots=True)
class Dismissal:
    """Its alert was resolved while the condition held. The next event may raise it again."""

    # For a heartbeat, which sends nothing while it is wrong: when it has been missed once more.
    until: datetime | None = None


@dataclass(slots=True)
class Watch:
    # The rule's identity.
    rule: str
    type: str
    subject: str
    scope: list[str] = field(default_factory=list)
    # By the mechanism's place in its type.
    kept: dict[str, Memory] = field(default_factory=dict)
    last: LastRead | None = None
    # The key of its open alert, if it has one.
    alert: str = ""
    # Since when its cooldown has kept a standing condition quiet.
    held_at: datetime | None = None
    dismissal: Dismissal | None = None


def owner_of(rule_identity: str) -> str:
    return f"rule:{rule_identity}"


def entry_name(rule_identity: str, subject: str, scope: list[str]) -> str:
    """Also the key of the subject's alerts."""
    about = joined_key(subject, *scope) if scope else key_part(subject)
    return _name_start(rule_identity) + about


@lru_cache(maxsize=4096)
def _name_start(rule_identity: str) -> str:
    return joined_key("rule", rule_identity, "")
