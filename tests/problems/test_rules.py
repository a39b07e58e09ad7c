"""A rule's alerts are problems like any other."""

import pytest

from notifier.config import editing
from notifier.config.document import Key, Section
from tests.helpers import text_of, work
from tests.toml import only_rule, route, rule

ILL, WELL = {"healthy": False}, {"healthy": True}
BEAT = {"interval": "10m", "grace": 0}
NO_DEFAULT = rule("heartbeat_timeout", "heartbeat_timeout", "enabled = false")


@pytest.fixture
def ops(scene):
    scene.configure(scene.hook("ops", "send_resolved = true") + route("ops", "alert.*"), "ops.toml")


def beats(name, more=""):
    return NO_DEFAULT + rule(name, "heartbeat_timeout", f"cooldown = 0\n{more}")


def test_switching_off_a_rule_that_held_a_subject_stops_no_timer(scene, admin, ops):
    for task in "ab":
        scene.send(task, "service.health", data=ILL)
    scene.send("job", "heartbeat", data=BEAT)
    assert "`b` unhealthy" in text_of(admin.get("/rules/edit/?name=service_unhealthy"))
    editing.switch(Key(Section.RULE, "service_unhealthy"), False, "tests")
    work()
    scene.wait("20m", "10m")
    assert scene.heard("ops") == ["a", "-a", "job"]


@pytest.mark.parametrize("label", ["env", "namespace"])
def test_one_environments_health_says_nothing_of_anothers(scene, ops, label):
    scene.send("db", "service.health", data=ILL, labels={label: "prod"})
    scene.send("db", "service.health", data=WELL, labels={label: "staging"})
    assert scene.heard("ops", label) == ["prod"]
    scene.send("db", "service.health", data=WELL, labels={label: "prod"})
    assert scene.heard("ops", label) == ["prod", "-prod"]


def test_one_environments_heartbeats_do_not_hide_anothers_silence(scene, ops):
    scene.send("job", "heartbeat", data=BEAT, labels={"env": "prod"})
    for _ in range(3):
        scene.send("job", "heartbeat", data=BEAT, labels={"env": "staging"})
        scene.wait("5m")
    assert scene.heard("ops", "env") == ["prod"]


@pytest.mark.parametrize("more", ["", 'renamed_from = "old"\nseverity = "critical"'])
def test_a_renamed_rule_keeps_its_alerts_and_its_watches(scene, ops, more):
    scene.configure(beats("old"))
    scene.send("dead", "heartbeat", data=BEAT)
    scene.wait("10m")
    scene.send("dying", "heartbeat", data=BEAT)
    scene.configure(beats("new", more))
    assert scene.heard("ops") == ["dead"]
    scene.wait("10m")
    scene.send("dead", "heartbeat")
    assert scene.heard("ops") == ["dead", "dying", "-dead"]
    assert scene.bodies("ops")[1]["data"]["rule"] == "new"


def test_a_default_rule_can_hand_its_watches_to_a_rule_of_another_name(scene, ops):
    scene.send("job", "heartbeat", data=BEAT)
    scene.configure(rule("beats", "heartbeat_timeout", 'renamed_from = "heartbeat_timeout"'))
    scene.wait("10m")
    assert [body["data"]["rule"] for body in scene.bodies("ops")] == ["beats"]


def test_a_narrowed_rule_lets_go_of_the_tasks_that_it_no_longer_watches(scene, ops):
    scene.configure(beats("r"))
    scene.send("old-dead", "heartbeat", data=BEAT)
    scene.wait("10m")
    for task in ("old-dying", "kept"):
        scene.send(task, "heartbeat", data=BEAT)
    assert scene.configure(beats("r", 'watch.task = "kept"'))["messages"]["send"] == 1
    scene.wait("10m")
    assert scene.heard("ops") == ["old-dead", "-old-dead", "kept"]


def test_twelve_heartbeats_that_stop_together_are_all_announced_after_one_cooldown(scene, ops):
    for number in range(12):
        scene.send(f"job-{number}", "heartbeat", data=BEAT)
    scene.wait("10m")
    assert len(scene.heard("ops")) == 1
    scene.wait("5m")
    assert len(set(scene.heard("ops"))) == 12


def test_a_completed_task_resolves_the_alert_of_its_failure(scene, ops):
    scene.send(kind="task.failed")
    scene.send(kind="task.completed", occurred_at="2026-01-01")
    assert scene.heard("ops") == ["a"]
    for _ in range(2):
        scene.send(kind="task.completed")
    assert (scene.heard("ops"), scene.row()["state"]) == (["a", "-a"], "resolved")


def watchdog(more=""):
    return rule(
        "dog", "heartbeat_timeout", f'watch = {{ family = "monitor", task = "Watchdog" }}\n{more}'
    )


def test_an_always_firing_alert_that_stops_raises_one_and_its_return_resolves_that(scene, ops):
    scene.alert("Watchdog", good_for="4m")
    scene.configure(watchdog())
    for _ in range(4):
        scene.wait("3m")
        scene.alert("Watchdog", good_for="4m")
    scene.alert("Other", good_for="1m")
    scene.wait("3m59s")
    assert scene.heard("ops") == []
    scene.wait("1s")
    assert scene.heard("ops") == ["Watchdog"]
    scene.alert("Watchdog", good_for="4m")
    assert scene.heard("ops") == ["Watchdog", "-Watchdog"]
    report = scene.api.post("/api/v1/replay", "#").json()
    assert report["notifiers"]["ops"] == {"before": 2, "after": 2}


def test_one_prometheus_does_not_hide_that_another_has_stopped(scene, ops):
    scene.configure(watchdog())
    scene.alert("Watchdog", good_for="4m", replica="b")
    for _ in range(3):
        scene.alert("Watchdog", good_for="4m", replica="a")
        scene.wait("3m")
    assert scene.heard("ops", "replica") == ["b"]


def test_an_alert_that_never_expires_is_missed_after_the_rules_own_time(scene, ops):
    scene.configure(watchdog('condition.heartbeat_timeout = "10m"'))
    relayed = {"alerts": [{"labels": {"alertname": "Watchdog"}}]}
    for _ in range(3):
        scene.api.post("/api/v1/intake/alertmanager", relayed)
        scene.wait("9m")
    assert scene.heard("ops") == []
    scene.wait("1m")
    assert scene.heard("ops") == ["Watchdog"]
    scene.api.post("/api/v1/intake/alertmanager", relayed)
    work()
    assert scene.heard("ops") == ["Watchdog", "-Watchdog"]


@pytest.mark.parametrize("edit", ["enabled = false", 'watch = { task = "other-*" }'])
def test_a_duplicate_alert_is_told_once_the_one_that_stood_for_it_has_gone(scene, edit):
    pager = scene.pagerduty(more='severities = ["critical"]')
    scene.configure(pager + rule("backups", "heartbeat_timeout", 'severity = "critical"'))
    scene.send("job", "heartbeat", data=BEAT)
    scene.wait("11m")
    assert scene.incidents == ["triggered"]
    scene.configure(pager + rule("backups", "heartbeat_timeout", f'severity = "critical"\n{edit}'))
    scene.wait("1m")
    assert scene.incidents == ["resolved", "triggered"]


def test_a_page_that_fails_after_its_task_has_completed_opens_no_problem(scene):
    alerts = only_rule("task_failed", 'notify = ["ops"]')
    notifier = scene.hook("ops", 'retry_budget = "10s"')
    scene.configure("[notify]\ndefault_notifiers = []\n" + notifier + alerts)
    scene.refuse("ops", 503, "down")
    scene.send(kind="task.failed")
    scene.wait("2s")
    scene.send(kind="task.completed")
    scene.wait("20s", "2s")
    assert scene.api.items("events", kind="notify.delivery_failed")
    still_open = [row["kind"] for row in scene.api.items("notifications", state="open")]
    assert still_open == ["notify.delivery_failed"]
