"""PagerDuty is paged for each problem, and each of its incidents is resolved."""

import pytest

from tests.toml import route


@pytest.mark.parametrize("app", ["tocsin", "pilot"])
@pytest.mark.parametrize(("pause", "severity"), [("2h", "error"), ("1m", "critical")])
def test_an_acknowledged_problem_that_opens_again_pages_again(scene, app, pause, severity):
    scene.configure(scene.pagerduty(more=f'app = "{app}"') + route("pager"))
    scene.send()
    scene.acknowledge()
    scene.send()
    assert scene.incidents == ["acknowledged"]
    scene.wait(pause)
    scene.send(severity=severity)
    assert scene.incidents == ["acknowledged", "triggered"]
    scene.acknowledge()
    assert scene.incidents == ["acknowledged"] * 2
    scene.send(kind="run.succeeded")
    assert scene.incidents == ["resolved"] * 2


def test_two_problems_never_share_one_of_pilots_dedup_keys(scene):
    scene.configure(scene.pagerduty(more='app = "pilot"') + route("pager"))
    for env in ("prod", "test"):
        scene.send("db", labels={"env": env})
    scene.send("db", "run.succeeded", labels={"env": "test"})
    assert scene.incidents == ["triggered", "resolved"]
    assert next(iter(scene.pager.incidents)) == "pilot-run.failed-task:db"


def test_a_new_problem_pages_though_the_last_ones_resolve_never_got_through(scene):
    scene.configure(scene.pagerduty(more='retry_budget = "0"') + route("pager"))
    scene.send()
    scene.acknowledge()
    scene.pager.script.append((503, "down"))
    scene.send(kind="run.succeeded")
    scene.wait("1s")
    scene.send()
    scene.wait("10m", "5m")
    assert scene.incidents == ["triggered"]


def test_reminders_do_not_hide_that_a_problem_has_opened_again(scene):
    scene.configure(scene.pagerduty() + route("pager inapp", more='remind = "30m"'))
    scene.send()
    scene.wait("150m", "30m")
    scene.acknowledge()
    scene.wait("30m")
    scene.send()
    assert scene.incidents == ["acknowledged", "triggered"]
