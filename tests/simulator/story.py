"""Days of history, as plain data. Times are seconds from a midnight."""

from dataclasses import dataclass, field
from typing import NamedTuple

from tests.simulator.setups import (
    DAY,
    HOUR,
    MINUTE,
    Setup,
)

LENGTH = 2 * DAY
# With no new trouble, so that all that is owed can arrive.
CALM_END = 6 * HOUR + 7 * MINUTE
# Prometheus repeats an alert this often, and each report is good for twice as long.
RESEND, GOOD_FOR = 4 * MINUTE, 8 * MINUTE
BEAT, BEAT_GRACE = 6 * MINUTE, 2 * MINUTE
CLOCK_STEP = 2 * HOUR
RESPONSES = ("snoozes", "take_backs", "resolves", "undoing")
LAYERS = ("trees", "muting", "inhibition", "lasting")
FEATURES = (
    *("limits", "groups", "schedules", "holding", "escalations", "reminders", "templates"),
    *("rules", "watchdog", "silences", "acknowledgements", "dates", "waiting"),
    *("edits", "renames", "renamed_from", "outages", "downtime", "clock"),
    *RESPONSES,
    *LAYERS,
)
TROUBLE = {"edits", "renames", "outages", "downtime", "clock"}


class Thing(NamedTuple):
    """Something that can be wrong."""

    sender: str
    kind: str
    task: str
    env: str = ""

    def __str__(self):
        name = f"{self.task}/{self.env}" if self.env else self.task
        return f"{name} (its absence)" if self.sender == "watchdog" else name

    @property
    def is_ruled(self):
        return self.sender in ("health", "heartbeat", "watchdog")

    @property
    def is_standing(self):
        return self.is_ruled or self.kind == "monitor.alert"


WATCHDOG = Thing("prometheus", "monitor.alert", "Watchdog")
NO_WATCHDOG = Thing("watchdog", "alert.heartbeat_timeout", "Watchdog")
THINGS = (
    *(Thing("events", "run.failed", "dump", env) for env in ("prod", "test")),
    Thing("events", "run.failed", "mail"),
    Thing("runwisp", "run.failed", "sync"),
    Thing("ark", "TeamFailed", "blog"),
    Thing("pilot", "alert.task_stuck", "agent"),
    Thing("lace", "probe.failed", "shop"),
    Thing("slack", "monitor.message", "bot"),
    *(Thing("prometheus", "monitor.alert", "HostDown", env) for env in ("prod", "test", "edge")),
    Thing("alertmanager", "monitor.alert", "DiskFull", "prod"),
    Thing("grafana", "monitor.alert", "DiskFull", "test"),
    Thing("pagerduty", "monitor.alert", "switch"),
    *(Thing("health", "alert.service_unhealthy", "db", env) for env in ("prod", "test")),
    Thing("health", "alert.service_unhealthy", "cache"),
    *(Thing("heartbeat", "alert.heartbeat_timeout", "cron", env) for env in ("prod", "test")),
    Thing("heartbeat", "alert.heartbeat_timeout", "tick"),
)
KINDS = tuple(dict.fromkeys(thing.kind for thing in THINGS))


class Report(NamedTuple):
    at: float
    thing: Thing
    is_wrong: bool
    severity: str = "critical"
    # The time that the sender puts on it, if any.
    dated: float | None = None
    # Prometheus says again what it has said.
    is_resend: bool = False


class Acknowledgement(NamedTuple):
    at: float
    thing: Thing


class Hold(NamedTuple):
    """Someone has it until `end`: by a snooze, or by an acknowledgement that they take back."""

    at: float
    thing: Thing
    end: float
    is_snooze: bool


class Resolve(Report):
    """By hand. It counts as a report that all is well."""


class Mistake(NamedTuple):
    """A resolve by hand that is undone at `end`. If that is refused, it counts as a `Resolve`."""

    at: float
    thing: Thing
    end: float

    @property
    def resolve(self):
        return Resolve(self.at, self.thing, False)


class Silence(NamedTuple):
    at: float
    task: str
    # Someone ends it at `end`, if that is before `planned_end`.
    end: float
    planned_end: float


class Edit(NamedTuple):
    at: float
    text: str
    setup: Setup
    renamed: dict


class Outage(NamedTuple):
    at: float
    end: float
    address: str
    # `down`, `busy` with Retry-After, or `gone`, which is permanent.
    how: str


class Downtime(NamedTuple):
    at: float
    end: float
    worker_runs: bool


class FastClock(NamedTuple):
    """Every clock is `CLOCK_STEP` ahead for this long."""

    at: float
    end: float


class Look(NamedTuple):
    """Someone asks what each open problem waits for."""

    at: float


@dataclass
class Story:
    seed: int
    features: set
    setup: Setup
    acts: list = field(default_factory=list)

    def all(self, type):
        return [act for act in self.acts if isinstance(act, type)]

    @property
    def is_calm(self):
        return not self.features & TROUBLE
