"""Lasting groups through edits, and what the plan and replay say of those."""

import pytest

from notifier.config.importing import File
from notifier.intake.impact import import_files
from tests.problems.test_lasting_groups import (
    GROUP,
    INHIBIT,
    NO_BUDGET,
    RESOLVES,
    STEP,
    end,
    fire,
    heard,
    lasting,
    runs,
)
from tests.toml import branch


def plan(text):
    return import_files([File("test.toml", text.encode())], "me", check=True)[1]


def test_a_silenced_failed_run_goes_to_whoever_the_route_names_when_that_ends(scene):
    hooks = scene.hook("ops") + scene.hook("new")
    scene.configure(hooks + runs("ops"))
    scene.silence("30m", task="a")
    scene.send()
    scene.configure(hooks + runs("new"))
    scene.wait("2h", "5m")
    assert (scene.heard("ops"), scene.heard("new")) == ([], ["a"])


@pytest.mark.parametrize(
    "before", ["", GROUP.replace("alertname", "task")], ids=["interval added", "by changed"]
)
def test_reminders_of_a_failed_run_survive_an_edit_of_its_group(scene, before):
    scene.configure(scene.hook("ops") + runs(more='remind = "30m"', group=before))
    scene.send()
    scene.wait("1m")
    scene.configure(scene.hook("ops") + runs(more='remind = "30m"'))
    scene.wait("2h", "5m")
    assert len(scene.heard("ops")) > 1, (scene.trace(), scene.waiting())


def test_the_trace_says_when_an_edit_drops_a_groups_waiting_destination(scene):
    hooks = scene.hook("ops") + scene.hook("new")
    scene.configure(hooks + runs("ops"))
    scene.send()
    scene.configure(hooks + runs("new"))
    scene.wait("20m", "1m")
    assert scene.heard("ops") + scene.heard("new") == []
    assert "`ops` will not be told" in scene.trace()


@pytest.mark.parametrize("what", ["resolve", "reminder"])
def test_the_plan_counts_what_saving_sends(scene, what):
    def text(hook="", more=""):
        return scene.hook("ops", f"{RESOLVES}\n{hook}") + lasting(more=more)

    scene.configure(text())
    fire(scene, "a")
    scene.wait("1m")
    if what == "resolve":
        scene.configure(text("enabled = false"))
        end(scene, "a")
    scene.wait("1h", "10m")
    draft, before = text(NO_BUDGET, 'remind = "30m"' * (what == "reminder")), len(heard(scene))
    planned = plan(draft).send
    scene.configure(draft)
    scene.wait("5m", "1m")
    assert planned == len(heard(scene)) - before == 1


def test_a_problem_that_gets_worse_is_not_said_to_have_been_edited(scene):
    worse = '[[route]]\nname = "crit"\nwithin = "all"\nnotify = ["crit"]\n'
    worse += 'match = { kind = ["*"], severity = "critical" }\n'
    hooks = scene.hook("ops") + scene.hook("phone") + scene.hook("crit")
    scene.configure(hooks + runs(more=STEP, group="") + worse)
    scene.send()
    scene.send(severity="critical")
    scene.wait("30m", "5m")
    assert "its escalation stops: the route that had it stands aside now" in scene.trace()


@pytest.mark.parametrize("change", ["wait", "inhibit", "discard"])
def test_replay_says_who_would_go_unheard_in_a_group(scene, change):
    text = scene.hook("ops") + lasting(where='host!=""')
    scene.configure(text)
    fire(scene, "a")
    scene.wait("10s")
    scene.alert("Net")
    scene.wait("50s")
    scene.wait("2m")
    end(scene, "a")
    scene.wait("20m", "5m")
    assert heard(scene) == ["a"]
    draft = {
        "wait": text.replace('"1m"', '"10m"'),
        "inhibit": text + INHIBIT,
        "discard": text + branch("no", "", within="all"),
    }[change]
    report = scene.api.post("/api/v1/replay?source=test.toml", draft).json()
    assert (report["notifiers"]["ops"], report["changed"]) == ({"before": 1, "after": 0}, 1)
    # The bell has rung, unless it is discarded.
    assert report["unheard"] == (change == "discard")


@pytest.mark.parametrize("first", [GROUP, ""], ids=["from a group", "from a plain route"])
def test_a_moved_problem_that_opens_again_is_not_left_as_resolved(scene, first):
    parent = scene.hook("ops", RESOLVES) + lasting(group=first)
    scene.configure(parent)
    fire(scene, "a")
    scene.wait("3m", "1m")
    scene.configure(parent + lasting(name="child", where='host="a"', within="all"))
    for change in (end, fire):
        scene.wait("2m", "1m")
        change(scene, "a")
    scene.wait("15m", "5m")
    assert heard(scene)[-2:] == ["-a", "a"]
