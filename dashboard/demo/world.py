"""The jobs, probes and agents of an invented shop, which now and then go wrong."""

from collections.abc import Iterator
from datetime import timedelta
from random import Random
from typing import Any, NamedTuple


class Actor(NamedTuple):
    task: str
    # How often it reports, against the others.
    weight: int
    fails: float
    good: str
    bad: str
    message: str
    labels: dict[str, str]
    severity: str = ""


_PROD = {"env": "prod"}
_RUN = ("run.succeeded", "run.failed")
ACTORS = [
    Actor("dump-orders", 2, 0.12, *_RUN, "pg_dump: error: no space left on device", _PROD),
    Actor("dump-customers", 2, 0.06, *_RUN, "pg_dump: error: connection refused", _PROD),
    Actor("sync-prices", 8, 0.1, *_RUN, "The supplier's feed answered 502.", _PROD),
    Actor("reindex-search", 3, 0.15, "run.succeeded", "run.timeout", "Killed after 30m.", _PROD),
    Actor("send-invoices", 2, 0.08, *_RUN, "3 of 412 invoices were refused.", _PROD),
    Actor("e2e-tests", 4, 0.3, *_RUN, "test_checkout timed out.", {"env": "staging"}),
    Actor(
        "checkout",
        8,
        0.05,
        "probe.passed",
        "probe.failed",
        "status: expected 200, actual 503.",
        _PROD,
    ),
    Actor(
        "support-triage",
        3,
        0.15,
        "TeamSucceeded",
        "TeamFailed",
        "Step draft failed.",
        {"namespace": "agents"},
    ),
    Actor(
        "product-copy",
        1,
        0.3,
        "TeamSucceeded",
        "BudgetExceeded",
        "Used 210,000 of 200,000 tokens.",
        {"namespace": "agents"},
    ),
    Actor(
        "DiskAlmostFull",
        1,
        0.3,
        "",
        "monitor.alert",
        "/var is 96% full.",
        {"instance": "db-1"},
        "critical",
    ),
    Actor("HighLatency", 1, 0.3, "", "monitor.alert", "p99 is 2.4 s.", {"instance": "web-2"}),
]


class World:
    def __init__(self, seed: int = 7) -> None:
        self.random = Random(seed)
        self._broken: set[str] = set()

    def next_event(self) -> dict[str, Any]:
        if self.random.random() < 0.05:
            return {"kind": "heartbeat", "task": "queue-runner", "data": {"interval": "8h"}}
        [actor] = self.random.choices(ACTORS, [each.weight for each in ACTORS])
        was_broken = actor.task in self._broken
        return self.report(actor, self.random.random() < (0.6 if was_broken else actor.fails))

    def report(self, actor: Actor, is_broken: bool) -> dict[str, Any]:
        (self._broken.add if is_broken else self._broken.discard)(actor.task)
        event = {"task": actor.task, "labels": actor.labels}
        if is_broken:
            return event | {"kind": actor.bad, "message": actor.message, "severity": actor.severity}
        return event | (
            {"kind": actor.good} if actor.good else {"kind": actor.bad, "status": "resolved"}
        )

    def outage(self) -> Iterator[dict[str, Any]]:
        """A cause, its symptoms, two alerts of one group, and one that is discarded."""
        alerts = [
            ("HostDown", "cache-1", "critical", "No answer from the host for 2 minutes."),
            ("RedisUnreachable", "cache-1", "error", "Connection to port 6379 timed out."),
            ("ReplicaLagging", "cache-1", "warning", "The replica is 120 s behind."),
            ("ExporterDown", "cache-1", "warning", "The last 8 scrapes failed."),
            ("QueueGrowing", "mail-1", "warning", "4,200 messages are waiting."),
            ("BouncesHigh", "mail-1", "warning", "9% of the last hour's mail bounced."),
            ("Watchdog", "prometheus", "info", "This always fires, to show that alerts arrive."),
        ]
        for task, instance, severity, message in alerts:
            alert = {"kind": "monitor.alert", "task": task, "labels": {"instance": instance}}
            yield alert | {"severity": severity, "message": message}

    def noise(self, day: int) -> Iterator[tuple[timedelta, dict[str, Any]]]:
        """For Insights to find: a probe that flaps at night, and pods that restart together."""
        probe, at = {"task": "cdn-edge", "labels": _PROD}, timedelta(hours=2)
        failed = probe | {"kind": "probe.failed", "message": "No answer from one edge in 5 s."}
        for _ in range(self.random.randint(2, 5)):
            for _ in range(self.random.choice([1, 1, 1, 2, 4])):
                yield (at := at + timedelta(minutes=2)), failed
            yield (at := at + timedelta(minutes=2)), probe | {"kind": "probe.passed"}
            at += timedelta(minutes=self.random.uniform(10, 30))
        for number in range(6 if day % 2 else 0):
            pod, at = f"web-{number}", timedelta(hours=11, seconds=10 * number)
            alert = {"kind": "monitor.alert", "task": "PodRestarting", "key": f"restart:{pod}"}
            alert_of_pod = alert | {"labels": {"pod": pod}, "message": f"{pod} is restarting."}
            yield at, alert_of_pod
            yield at + timedelta(minutes=4), alert_of_pod | {"status": "resolved"}
