import pytest

from tests.notifier.engine.timeline import Timeline
from tests.toml import only_rule, route, rule, webhook

DUMPS = 'watch = { family = "run", task = "dump-*" }\n'
ILL = {"healthy": False}


def test_a_cooldown_is_per_rule_and_says_what_it_held():
    time = Timeline(only_rule("task_failed", 'cooldown = "15m"'))
    assert time.send("task.failed", "a") == ["r a"]
    time.wait("14m59s")
    assert time.send("task.failed", "b") == []
    assert "held by its cooldown until 04:15:00 UTC" in time.trace
    assert (time.wait("1s"), time.send("task.failed", "b")) == ([], ["r b"])


def test_per_task_one_task_hides_no_other():
    time = Timeline(only_rule("task_failed", 'cooldown = "15m"\ncooldown_per = "task"'))
    assert [time.send("task.failed", task) for task in "aba"] == [["r a"], ["r b"], []]


def test_what_a_cooldown_held_fires_when_it_ends_if_it_still_holds():
    time = Timeline(only_rule("service_unhealthy", 'cooldown = "15m"'))
    assert [time.send("service.health", task, ILL) for task in "abcd"] == [["r a"], [], [], []]
    assert time.send("service.health", "b", {"healthy": True}) == []
    assert [time.wait(it) for it in ("14m59s", "1s", "1d")] == [[], ["r c", "r d"], []]


def test_three_failures_of_a_dump_in_a_row_page_somebody():
    more = DUMPS + 'cooldown_per = "task"\nnotify = ["pager"]\nlabels = { team = "db" }'
    time = Timeline(webhook("pager") + rule("dumps", "consecutive_failures", more))
    for kind in ("run.failed", "run.stopped", "run.timeout"):
        assert time.send(kind, "dump-a", labels={"env": "prod"}) == time.send(kind, "reindex") == []
    assert time.send("run.crashed", "dump-a", labels={"env": "prod"}) == ["dumps dump-a"]
    assert "pager" in time.told
    assert time.decisions[1].event.labels == {"env": "prod", "team": "db"}


def test_a_stopped_run_is_not_stuck():
    time = Timeline(only_rule("task_stuck", DUMPS))
    for task in ("dump-a", "dump-b"):
        time.send("run.started", task)
    time.send("run.stopped", "dump-a")
    assert time.wait("1h") == ["r dump-b"]


def test_a_rule_that_names_nobody_tells_those_who_list_its_severity_and_the_routes():
    notifiers = [
        ("asks", '["warning"]'),
        ("other", '["critical"]'),
        ("plain", "[]"),
        ("routed", "[]"),
    ]
    text = "".join(webhook(id, more=f"severities = {wanted}") for id, wanted in notifiers)
    time = Timeline(text + route("routed asks", "alert.*"))
    time.send("task.failed")
    assert time.told == ["asks", "inapp", "routed"]


def test_a_rule_of_the_same_name_replaces_a_default_and_takes_the_defaults():
    defaults = '[alerts]\ndefaults = { cooldown = "1h", default_severity = "info" }\n'
    time = Timeline(defaults + rule("task_failed", "task_failed", 'description = "Broken"'))
    assert time.send("task.failed") == ["task_failed a"]
    assert (time.decisions[1].event.severity, time.decisions[1].event.title) == ("info", "Broken")
    assert time.send("task.failed") == []


def test_the_master_switch():
    time = Timeline("[alerts]\nenabled = false")
    assert time.send("task.failed") == []
    assert "no rule that is switched on reads this" in time.trace


@pytest.mark.parametrize(("suppress", "expected"), [("true", "a b"), ("false", "a a b")])
def test_duplicates_are_suppressed_for_each_destination(suppress, expected):
    text = f"[alerts.defaults]\nsuppress_duplicates = {suppress}\n" + webhook("a") + webhook("b")
    rules = [("one", '["a"]'), ("two", '["a", "b"]')]
    time = Timeline(
        text + "".join(rule(name, "task_failed", f"notify = {to}") for name, to in rules)
    )
    time.send("task.failed")
    assert " ".join(name for name in time.told if name != "inapp") == expected


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({}, "`data` has no `failed_queue_depth`"),
        *(
            ({"failed_queue_depth": it}, "not a number")
            for it in ("many", "nan", "1e999", True, [6])
        ),
    ],
)
def test_a_signal_that_no_rule_can_use_says_why(data, expected):
    time = Timeline()
    assert time.send("autopilot.metrics", data=data) == []
    assert "rule `failed_queue_high` cannot use this" in time.trace
    assert expected in time.trace


def test_an_alert_has_its_labels_even_if_its_last_event_has_expired():
    time = Timeline()
    time.send("heartbeat", data={"interval": "31d"}, labels={"env": "prod"})
    time.state.events.clear()
    assert time.wait("32d") == ["heartbeat_timeout a"]
    assert time.decisions[-1].event.labels == {"env": "prod"}
