"""A symptom waits under its cause, and is announced if it outlasts it."""

import pytest

from notifier.config.importing import File
from notifier.intake.impact import import_files
from notifier.models import MemberRecord
from tests.problems.test_holds import IN_OFFICE, OFFICE
from tests.toml import branch, route

RULE = """
[[inhibit]]
name = "host"
source = { task = "HostDown" }
target = { task = ["DiskFull", "backup"] }
equal = ["host"]
"""
ALERTS = route("ops", "monitor.alert")
STEP = 'escalate = [{ after = "10m", notify = ["phone"] }]'


def rung(scene):
    return sorted(row["task"] for row in scene.api.items("notifications", state="open"))


def test_a_symptom_is_held_while_its_cause_is_open_and_told_when_that_ends(scene):
    scene.configure(scene.hook("ops") + ALERTS + RULE)
    scene.alert(host="a")
    scene.alert("backup", host="b")
    scene.alert("DiskFull", host="a")
    assert scene.heard("ops", "host") == ["a", "b"]
    assert rung(scene) == ["HostDown", "backup"]
    reason = "inhibited by `HostDown` while that is open (rule `host`)"
    assert reason in scene.trace("DiskFull")
    assert scene.waiting("DiskFull", silenced="true") == [
        ("inapp", None, reason),
        ("ops", None, reason),
    ]
    scene.wait("2h")
    scene.alert(host="a", good_for="0")
    assert scene.heard("ops", "host") == ["a", "b", "a"]
    assert rung(scene) == ["DiskFull", "backup"]
    assert not MemberRecord.objects.exists()


def test_a_symptom_that_ends_first_is_never_told(scene):
    scene.configure(scene.hook("ops", "send_resolved = true") + ALERTS + RULE)
    for name, good_for in [
        ("HostDown", "1d"),
        ("DiskFull", "1d"),
        ("DiskFull", "0"),
        ("HostDown", "0"),
    ]:
        scene.alert(name, good_for)
    assert scene.heard("ops") == ["HostDown", "-HostDown"]
    assert not MemberRecord.objects.exists()


def test_a_symptom_waits_for_the_last_of_its_causes_which_may_expire(scene):
    scene.configure(scene.hook("ops") + ALERTS + RULE)
    scene.alert(host="a", probe="1")
    scene.alert(host="a", probe="2", good_for="10m")
    scene.alert("DiskFull", host="a")
    scene.alert(host="a", probe="1", good_for="0")
    assert "DiskFull" not in scene.heard("ops")
    scene.wait("11m", "1m")
    assert scene.heard("ops")[-1] == "DiskFull"


@pytest.mark.parametrize("how", ["acknowledged", "silenced", "discarded"])
def test_a_cause_counts_whatever_became_of_it(scene, how):
    discard = branch("quiet", "", 'alertname="HostDown"', "all") * (how == "discarded")
    scene.configure(scene.hook("ops") + branch("all", "ops") + discard + RULE)
    if how == "silenced":
        scene.silence("1d", task="HostDown")
    scene.alert()
    if how == "acknowledged":
        scene.acknowledge("HostDown")
    scene.alert("DiskFull")
    assert "DiskFull" not in scene.heard("ops")


def test_one_that_fits_both_sides_is_not_held_by_another_that_does(scene):
    rule = '[[inhibit]]\nsource = { severity = "error" }\ntarget = { where = [\'tier="app"\'] }\n'
    scene.configure(scene.hook("ops") + ALERTS + rule)
    for name, severity, tier in [
        ("a", "error", "app"),
        ("b", "error", "app"),
        ("c", "info", "app"),
    ]:
        scene.alert(name, severity=severity, tier=tier)
    scene.alert("d", severity="error", tier="net")
    scene.alert("e", severity="error", tier="app")
    assert scene.heard("ops") == ["a", "b", "d"]


def test_a_later_cause_holds_steps_and_reminders_but_no_resolve(scene):
    more = f'remind = "30m"\n{STEP}'
    hooks = scene.hook("ops", "send_resolved = true") + scene.hook("phone")
    scene.configure(hooks + route("ops", "monitor.alert", 'task = "DiskFull"', more) + RULE)
    for host in "ab":
        scene.alert("DiskFull", host=host)
        scene.alert(host=host)
    scene.wait("1h", "10m")
    scene.alert("DiskFull", host="b", good_for="0")
    assert (scene.heard("ops", "host"), scene.heard("phone")) == (["a", "b", "-b"], [])
    scene.alert(host="a", good_for="0")
    assert (scene.heard("ops", "host")[3:], scene.heard("phone", "host")) == (["a"], ["a"])


def test_a_failed_run_is_a_cause_until_it_succeeds_and_for_a_day_at_most(scene):
    scene.configure(
        "[notify]\ndefault_notifiers = []\n"
        + scene.hook("ops")
        + route("ops", match='task = "backup"')
        + RULE
    )
    for host in "ab":
        scene.send("HostDown", labels={"host": host, "env": host})
        scene.send("backup", labels={"host": host, "env": host})
    scene.send("HostDown", "run.succeeded", labels={"env": "a"})
    scene.wait("23h")
    assert scene.heard("ops", "host") == ["a"]
    scene.wait("1h")
    assert scene.heard("ops", "host") == ["a", "b"]


def test_a_heartbeat_is_no_cause_unless_its_kind_is_named(scene):
    scene.configure(scene.hook("ops") + ALERTS + RULE)
    scene.send("HostDown", "heartbeat")
    scene.alert("DiskFull")
    assert scene.heard("ops") == ["DiskFull"]


def test_a_cause_whose_labels_change_lets_its_symptoms_go(scene):
    scene.configure(scene.hook("ops") + route("ops", match='task = "backup"') + RULE)
    scene.send("HostDown", labels={"host": "a"})
    scene.send("backup", labels={"host": "a"})
    scene.send("HostDown", labels={"host": "b"})
    assert scene.heard("ops") == ["backup"]


def test_an_edit_that_brings_a_route_and_a_rule_holds_what_is_open_already(scene):
    scene.alert("DiskFull")
    scene.alert()
    scene.acknowledge("HostDown")
    text = scene.hook("ops") + ALERTS
    assert import_files([File("", (text + RULE).encode())], "me", check=True)[1].send == 0
    scene.configure(text + RULE)
    assert scene.heard("ops") == []
    assert import_files([File("test.toml", text.encode())], "me", check=True)[1].send == 1
    scene.configure(text)
    assert scene.heard("ops") == ["DiskFull"]
    assert not MemberRecord.objects.exists()


def test_the_plan_counts_what_a_group_sends_once_a_rule_is_gone(scene):
    text = scene.hook("ops") + route("ops", match='task = "backup"', more="group.interval = '5m'")
    scene.configure(text + RULE)
    scene.send("HostDown")
    scene.send("backup")
    assert import_files([File("test.toml", text.encode())], "me", check=True)[1].send == 1


def test_a_cause_that_is_resolved_by_mistake_holds_again_once_that_is_undone(scene):
    scene.configure(scene.hook("ops") + ALERTS + RULE)
    scene.alert()
    scene.act("resolve", "HostDown")
    scene.undo()
    scene.alert("DiskFull")
    assert scene.heard("ops") == ["HostDown"]


@pytest.mark.parametrize("first", ["silence", "cause"])
def test_a_symptom_that_is_silenced_too_waits_for_both(scene, first):
    scene.configure(scene.hook("ops") + ALERTS + RULE)
    scene.silence("10m" if first == "silence" else "30m", task="DiskFull")
    scene.alert(good_for="30m" if first == "silence" else "10m")
    scene.alert("DiskFull")
    scene.wait("29m", "10m")
    assert scene.heard("ops") == ["HostDown"]
    scene.wait("2m", "1m")
    assert scene.heard("ops") == ["HostDown", "DiskFull"]


def test_replay_shows_what_a_rule_would_have_held(scene):
    text = scene.hook("ops") + ALERTS
    scene.configure(text)
    scene.alert()
    for host in ("", "", "b"):
        scene.alert("DiskFull", host=host, disk=str(len(scene.heard("ops"))))
    scene.alert("DiskFull", disk="1", good_for="0")
    scene.alert(good_for="0")
    scene.wait("1m")
    report = scene.api.post("/api/v1/replay?source=test.toml", text + RULE).json()
    assert (report["notifiers"]["ops"], report["unheard"]) == ({"before": 4, "after": 3}, 1)


@pytest.mark.parametrize("how", ["snooze", "silence"])
def test_an_old_failed_run_that_is_announced_again_is_no_cause(scene, how):
    scene.configure(scene.hook("ops") + ALERTS + RULE)
    if how == "silence":
        scene.silence("3d", task="HostDown")
    scene.send("HostDown")
    if how == "snooze":
        scene.act("snooze", "HostDown", duration="3d")
    scene.wait("73h")
    scene.alert("DiskFull")
    assert scene.heard("ops") == ["DiskFull"]


def test_a_cause_that_no_longer_counts_is_not_read_again_until_it_repeats(scene):
    scene.configure(scene.hook("ops") + ALERTS + RULE)
    scene.send("HostDown")
    scene.wait("2d")
    scene.alert("DiskFull")
    assert not MemberRecord.objects.exists()
    scene.send("HostDown")
    scene.alert("backup")
    assert scene.heard("ops") == ["DiskFull"]


def test_a_group_and_a_route_both_wait_for_the_day_that_a_failed_run_counts(scene):
    grouped = route("all", "monitor.alert", more="group = { interval = '1m', wait = '0' }")
    text = scene.hook("ops") + scene.hook("all") + grouped + RULE + OFFICE
    scene.configure(text + route("ops", "monitor.alert", more=f"{IN_OFFICE}hold_until_open = true"))
    scene.send("HostDown")
    scene.alert("DiskFull")
    waiting = {name: minutes for name, minutes, _ in scene.waiting("DiskFull", silenced="true")}
    assert waiting == {"inapp": 24 * 60, "all": 24 * 60, "ops": 29 * 60}
