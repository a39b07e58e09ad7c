"""The catalogue of event kinds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, StrEnum
from functools import cached_property

from notifier.engine.severity import Severity
from notifier.engine.words import did_you_mean, quoted

DELIVERY_FAILED = "notify.delivery_failed"
FAULT = "notify.fault"
# Only Tocsin raises these, about itself.
OWN_KINDS = (DELIVERY_FAILED, FAULT)
HANDOFF = "notify.handoff"
CONTACT_LOST = "notify.contact_lost"
# Tocsin raises these too. Each goes to the person in its label, with no route.
FOR_A_PERSON = (HANDOFF, CONTACT_LOST)
RESERVED_KINDS = OWN_KINDS + FOR_A_PERSON
MESSAGE = "monitor.message"
# Of a test send, which no route sees.
TEST = "notify.test"


class Role(StrEnum):
    START = "start"
    PROGRESS = "progress"
    SUCCESS = "success"
    FAILURE = "failure"


class Reach(Enum):
    DEFAULT = "reaches the default notifiers with no route"
    ROUTED = "needs a route"
    NAMED = "needs a route that names it; `*` and `family.*` pass it over"


@dataclass(frozen=True)
class Kind:
    name: str
    family: str
    severity: Severity
    reach: Reach
    role: Role | None = None
    # Follows the task's name in the title of an event that brings none.
    phrase: str = ""

    @cached_property
    def is_routine(self) -> bool:
        """Whether it reports that all is well, so that nothing ever follows from it later."""
        return self.role is not None and self.role is not Role.FAILURE

    @cached_property
    def is_problem(self) -> bool:
        return not self.is_routine and self.name != MESSAGE

    @cached_property
    def weight(self) -> int:
        """A problem counts for more than a plain message, and that for more than routine news."""
        return self.is_problem + (not self.is_routine)

    @cached_property
    def is_own(self) -> bool:
        return self.name in OWN_KINDS

    @cached_property
    def is_reported_problem(self) -> bool:
        """Tocsin's own troubles never resolve, and must wait for no other problem."""
        return self.is_problem and not self.is_own

    @property
    def reach_in_words(self) -> str:
        if self.reach is Reach.DEFAULT and self.severity.rank < Severity.ERROR.rank:
            return "needs a route to go beyond the bell, unless it is sent at `error` or above"
        return self.reach.value

    @cached_property
    def selectors(self) -> tuple[str, ...]:
        """Every way a route can select this kind."""
        if self.reach is Reach.NAMED:
            return (self.name,)
        return (self.name, f"{self.family}.*", "*")


class Catalogue:
    def __init__(self, kinds: Iterable[Kind]) -> None:
        self._kinds = {kind.name.lower(): kind for kind in kinds}
        self.families: dict[str, list[Kind]] = {}
        for kind in self:
            self.families.setdefault(kind.family, []).append(kind)
        self.failures = {
            family: [kind.name for kind in members if kind.role is Role.FAILURE]
            for family, members in self.families.items()
        }

    def __iter__(self) -> Iterator[Kind]:
        return iter(self._kinds.values())

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._kinds

    def get(self, name: str) -> Kind:
        """An unknown kind may be a mistyped failure, so it errs on the side of being heard."""
        return self._kinds.get(name.lower()) or Kind(
            name, name.partition(".")[0], Severity.WARNING, Reach.DEFAULT
        )

    def selected_by(self, selectors: Iterable[str]) -> list[Kind]:
        wanted = set(selectors)
        return [kind for kind in self if wanted.intersection(kind.selectors)]

    def parse_selector(self, text: str) -> str:
        """A kind, `family.*` or `*`, in the catalogue's spelling."""
        name = text.strip()
        if name in self:
            return self.get(name).name
        wildcards = ["*", *(f"{family}.*" for family in self.families)]
        if name.lower() in wildcards:
            return name.lower()
        start = name.lower().removesuffix("*")
        if start.endswith(".") and (alike := [it for it in self._kinds if it.startswith(start)]):
            raise ValueError(f"{quoted(name)} is no family: name its kinds, such as `{alike[0]}`")
        known = [*(kind.name for kind in self), *wildcards]
        hint = did_you_mean(name, known, "use a kind such as `run.failed`, `run.*`, or `*` for all")
        raise ValueError(f"unknown kind {quoted(name)}: {hint}")


def _built_in() -> Iterator[Kind]:
    info, warning, error, critical = Severity
    default, routed, named = Reach
    start, progress, success, failure = Role

    yield Kind("run.started", "run", info, named, start, "started")
    yield Kind("run.succeeded", "run", info, routed, success, "succeeded")
    yield Kind("run.failed", "run", error, default, failure, "failed")
    yield Kind("run.timeout", "run", error, default, failure, "timed out")
    yield Kind("run.crashed", "run", error, default, failure, "crashed")
    yield Kind("run.stopped", "run", warning, routed, None, "stopped")

    yield Kind(DELIVERY_FAILED, "notify", warning, named)
    yield Kind(FAULT, "notify", error, named)
    yield Kind(HANDOFF, "notify", info, named, progress)
    yield Kind(CONTACT_LOST, "notify", warning, named, progress)

    yield Kind("runwisp.delivery_failed", "runwisp", warning, default)

    yield Kind("TeamSucceeded", "team", info, routed, success, "succeeded")
    yield Kind("TeamFailed", "team", error, default, failure, "failed")
    yield Kind("TeamTimedOut", "team", error, default, failure, "timed out")
    yield Kind("BudgetExceeded", "team", warning, default, None, "exceeded its budget")
    yield Kind("DailyLimitReached", "team", warning, default, None, "reached its daily limit")
    yield Kind("AgentDegraded", "team", warning, default, None, "is degraded")

    yield Kind("probe.passed", "probe", info, routed, success, "passed")
    yield Kind("probe.warning", "probe", warning, default, None, "has a warning")
    yield Kind("probe.failed", "probe", error, default, failure, "failed")
    yield Kind("probe.timeout", "probe", error, default, failure, "timed out")

    yield Kind("monitor.alert", "monitor", warning, default, None, "is firing")
    yield Kind(MESSAGE, "monitor", info, default, None, "sent a message")

    alerts = {
        "task_stuck": warning,
        "task_failed": warning,
        "consecutive_failures": critical,
        "service_unhealthy": critical,
        "daily_spend_exceeded": warning,
        "budget_depleted": critical,
        "usage_spike": warning,
        "unauthorized_access": critical,
        "sensitive_file_modified": critical,
        "unusual_pattern": warning,
        "failed_queue_high": warning,
        "circuit_breaker_trip": critical,
        "api_error_rate_high": warning,
        "pr_stuck_waiting_ci": info,
        "deadlock": critical,
        "escalation": critical,
        "heartbeat_timeout": critical,
    }
    for name, severity in alerts.items():
        yield Kind(f"alert.{name}", "alert", severity, default)

    yield Kind("task.started", "signal", info, named, start, "started")
    yield Kind("task.progress", "signal", info, named, progress, "made progress")
    yield Kind("task.completed", "signal", info, named, success, "completed")
    yield Kind("task.failed", "signal", info, named, failure, "failed")
    for name in (
        "cost.update",
        "service.health",
        "security.access_denied",
        "security.file_modified",
        "autopilot.metrics",
        "autopilot.transition",
        "api.error",
        "pr.state",
        "heartbeat",
    ):
        yield Kind(name, "signal", info, named)


BUILT_IN = Catalogue(_built_in())
