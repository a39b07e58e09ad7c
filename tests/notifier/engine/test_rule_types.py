"""Each of the 17 types, on both sides of its threshold."""

import pytest

from notifier.config.default_rules import DEFAULT_RULES
from notifier.config.tables.rules import read_rule
from notifier.engine.rules.patterns import file_matches
from notifier.engine.rules.types import RULE_TYPES
from tests.notifier.engine.timeline import Timeline, compiled
from tests.toml import only_rule


def alone(type, condition="", more=""):
    return Timeline(only_rule(type, f"condition = {{ {condition} }}\n{more}"))


def test_there_is_a_default_rule_for_each_type_in_the_validators_spelling():
    assert sorted(rule["type"] for rule in DEFAULT_RULES) == sorted(RULE_TYPES)
    assert len(RULE_TYPES) == 17
    scope = compiled("").scope
    assert [read_rule(body, scope).body for body in DEFAULT_RULES] == list(DEFAULT_RULES)


def test_task_stuck():
    time = alone("task_stuck", 'progress_unchanged_for = "10m"')
    time.send("task.started")
    for data in ({"progress": "10"}, {"progress": 10, "phase": "build"}):
        assert time.wait("9m59s") == []
        time.send("task.progress", data=data)
    time.wait("5m")
    time.send("task.progress", data={"progress": 10, "phase": "build"})
    assert (time.wait("4m59s"), time.wait("1s"), time.wait("1d")) == ([], ["r a"], [])
    assert time.send("task.completed") == ["-r a"]
    assert not any(entry for name, entry in time.state.entries.items() if name.startswith("rule:"))


def test_task_failed():
    time = alone("task_failed")
    assert [time.send(kind) for kind in ("task.completed", "run.failed")] == [[], []]
    assert time.send("task.failed", message="tests red") == time.send("task.failed") == ["r a"]


def test_consecutive_failures_counts_per_project():
    time, shop = alone("consecutive_failures", "consecutive_failures = 3"), {"project": "shop"}
    kinds = ["task.failed", "task.failed", "task.completed", "task.failed", "task.failed"]
    assert not any(time.send(kind, str(at), labels=shop) for at, kind in enumerate(kinds))
    assert time.send("task.completed", labels={"project": "blog"}) == []
    assert time.send("task.failed", labels=shop) == ["r shop"]
    assert time.send("task.completed", labels=shop) == ["-r shop"]


def test_escalation_counts_per_source():
    time = alone("escalation", "escalation_retries = 2")
    assert (
        time.send("task.failed", "a", labels={"source": "x"}) == time.send("task.failed", "b") == []
    )
    assert time.send("task.failed", "c", labels={"source": "x"}) == ["r x"]
    assert time.send("task.failed", "b") == ["r b"]


def test_service_unhealthy():
    time = alone("service_unhealthy")
    found = [time.send("service.health", data={"healthy": it}) for it in (True, "false", "TRUE")]
    assert found == [[], ["r a"], ["-r a"]]


@pytest.mark.parametrize(
    ("type", "limit", "total", "rest_of_period"),
    [
        ("daily_spend_exceeded", "daily_spend_threshold", "daily_spend", "19h59m59s"),
        ("budget_depleted", "budget_limit", "total_spend", "29d19h59m59s"),
    ],
)
def test_spend(type, limit, total, rest_of_period):
    time = alone(type, f"{limit} = 0.3")
    assert [time.send("cost.update", data={total: it}) for it in ("0.3", 0.31, 0)] == [
        [],
        ["r"],
        ["-r"],
    ]
    assert not any(time.send("cost.update", task, {"amount": 0.1}) for task in "abc")
    assert time.send("cost.update", data={"amount": "0.01"}) == ["r"]
    assert (time.wait(rest_of_period), time.wait("1s")) == ([], ["-r"])
    assert time.send("cost.update", data={"amount": 0.3}) == []


def test_usage_spike():
    time = alone("usage_spike", "usage_spike_percent = 200")
    for usage in (1, 9, 20):  # Too few hours for a baseline yet.
        assert time.send("cost.update", data={"usage": usage, "amount": 999}) == []
        time.wait("1h")
    assert time.send("cost.update", data={"usage": 30}) == []
    assert time.send("cost.update", data={"amount": 1}) == ["r"]
    assert time.wait("1h") == ["-r"]


def test_unauthorized_access():
    time = alone("unauthorized_access")
    assert (time.send("security.file_modified"), time.send("security.access_denied")) == (
        [],
        ["r a"],
    )


def test_sensitive_file_modified():
    time = alone("sensitive_file_modified", 'file_pattern = "*.env*", paths = ["secrets/**"]')
    paths = ["app/.env.prod", "secrets/a/b.txt", "environment.py"]
    found = [time.send("security.file_modified", data={"file_path": path}) for path in paths]
    assert found == [["r a"], ["r a"], []]


@pytest.mark.parametrize(
    ("pattern", "path", "expected"),
    [
        ("conf/*.pem", "conf/x/a.pem", False),
        ("conf/**/*.pem", "conf/a.pem", True),
        ("conf/**.pem", "conf/x/a.pem", True),
        ("secrets/**", "docs/secrets/a", False),
        ("secrets/**", "/srv/shop/secrets/a", True),
        ("secrets/**", ".\\secrets\\a", True),
        ("id_[a-r]sa", "x/id_rsa", True),
        ("a.b", "axb", False),
    ],
)
def test_file_patterns(pattern, path, expected):
    assert file_matches(pattern, path) is expected


def test_unusual_pattern_reads_every_event_but_no_alert():
    time = alone("unusual_pattern", 'pattern = "(?i)oom|unusual"')
    assert time.send("run.failed", message="all well") == []
    assert (
        time.send("whatever", title="OOM killed")
        == time.send("heartbeat", message="oom")
        == ["r a"]
    )
    assert time.send("alert.task_failed", message="oom") == []


@pytest.mark.parametrize(
    ("type", "condition", "field", "below", "above"),
    [
        ("failed_queue_high", "failed_queue_threshold = 5", "failed_queue_depth", 5, "6"),
        ("api_error_rate_high", "api_error_rate_per_min = 10", "api_error_rate", 10, 10.1),
        ("pr_stuck_waiting_ci", 'pr_stuck_timeout = "15m"', "pr_max_wait_minutes", 14.9, 15),
        ("deadlock", 'deadlock_timeout = "1h"', "no_progress_minutes", 59, 60),
    ],
)
def test_reported_metrics(type, condition, field, below, above):
    time = alone(type, condition)
    found = [time.send("autopilot.metrics", data={field: it}) for it in (below, above, below)]
    assert found == [[], ["r a"], ["-r a"]]


def test_circuit_breaker_trip():
    time = alone("circuit_breaker_trip")
    found = [
        time.send("autopilot.metrics", data={"circuit_breaker_trips": n})
        for n in (2, 2, 3, 3, 0, 1)
    ]
    assert found == [[], [], ["r a"], [], [], ["r a"]]


def test_api_errors_are_counted_over_the_last_minute():
    time = alone("api_error_rate_high", "api_error_rate_per_min = 2")
    for _ in range(4):
        assert time.send("api.error") == []
        time.wait("30s")
    assert (time.send("api.error"), time.send("api.error")) == ([], ["r a"])
    assert (time.wait("29s"), time.wait("1s")) == ([], ["-r a"])


def test_a_pull_request_that_stays_waiting():
    time = alone("pr_stuck_waiting_ci", 'pr_stuck_timeout = "15m"')
    for task in "ab":
        time.send("pr.state", task, {"state": "waiting_ci"})
    assert time.wait("14m59s") == []
    time.send("pr.state", "a", {"state": "waiting_ci"})
    time.send("pr.state", "b", {"state": "merged"})
    assert time.wait("1s") == ["r a"]


def test_deadlock_from_transitions():
    time = alone("deadlock", 'deadlock_timeout = "1h"')
    for _ in range(2):
        time.send("autopilot.transition")
        assert time.wait("59m59s") == []
    assert (time.wait("1s"), time.send("autopilot.transition")) == (["r a"], ["-r a"])


def test_heartbeat_timeout():
    time = alone("heartbeat_timeout")
    time.send("heartbeat", "unwatched")
    assert "nothing is watched" in time.decisions[0].warnings[0]
    time.send("heartbeat", "a", {"interval": "1h"})
    time.send("heartbeat", "b", {"interval": 3600, "grace": "0"})
    assert [time.wait(it) for it in ("59m59s", "1s", "4m59s", "1s")] == [[], ["r b"], [], ["r a"]]
    assert time.send("heartbeat", "a") == ["-r a"]
    assert time.wait("65m") == ["r a"]
    assert time.send("heartbeat", "a", {"interval": 0}) == ["-r a"]
    assert time.wait("1d") == []


def test_the_condition_gives_an_interval_to_heartbeats_that_name_none():
    time = alone("heartbeat_timeout", 'heartbeat_timeout = "10m"')
    time.send("heartbeat")
    assert (time.decisions[0].warnings, time.wait("14m59s"), time.wait("1s")) == ([], [], ["r a"])
