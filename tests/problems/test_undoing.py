"""Undoing what somebody did, when other things have happened since."""

from datetime import timedelta

import pytest
from django.utils import timezone

from notifier.intake import actions
from notifier.models import NotificationRecord
from tests.toml import only_rule, route

STEPS = 'escalate = [{ after = "10m", notify = ["lead"] }]'


def test_a_resolved_alert_of_a_rule_stays_so_after_a_success(scene):
    watch = only_rule("task_failed", 'notify = ["ops"]\nwatch = { family = "run" }')
    scene.configure(scene.hook("ops", "send_resolved = true") + watch)
    scene.send()
    scene.wait("1m")
    scene.act("resolve", id=NotificationRecord.objects.get(kind__startswith="alert.").id)
    scene.wait("1m")
    scene.send(kind="run.succeeded")
    scene.wait("1m")
    with pytest.raises(actions.Conflict):
        scene.undo()


def test_a_resolve_stays_after_a_success_that_occurred_just_before_it(scene):
    scene.configure(scene.hook("ops", "send_resolved = true") + route("ops inapp"))
    scene.send()
    scene.wait("5m")
    scene.act("resolve")
    scene.wait("5s")
    scene.send(
        kind="run.succeeded", occurred_at=(timezone.now() - timedelta(seconds=10)).isoformat()
    )
    with pytest.raises(actions.Conflict):
        scene.undo()


def test_undoing_a_resolve_under_a_silence_corrects_the_resolve(scene):
    scene.configure(scene.hook("ops", "send_resolved = true") + route("ops inapp"))
    scene.send()
    scene.silence("1d", task=["a"])
    scene.act("resolve")
    scene.undo()
    scene.wait("1m")
    scene.act("ack")
    scene.wait("2d")
    assert scene.heard("ops") == ["a", "-a", "a"]


def test_undoing_a_resolve_tells_one_that_takes_only_warnings(scene):
    hooks = scene.hook("ops", 'send_resolved = true\nseverities = ["warning"]')
    scene.configure(hooks + route("ops inapp"))
    scene.send(severity="warning")
    scene.send(severity="critical")
    scene.act("resolve")
    scene.undo()
    assert scene.heard("ops") == ["a", "-a", "a"]


def test_undo_of_a_resolve_tells_a_step_from_before_a_snooze(scene):
    hooks = scene.hook("ops") + scene.hook("lead", "send_resolved = true")
    scene.configure(hooks + route("ops inapp", more=STEPS))
    scene.send()
    scene.wait("11m")
    scene.act("snooze", duration="1h")
    scene.wait("61m")
    scene.act("resolve")
    scene.undo()
    scene.act("ack")
    assert scene.heard("lead") == ["a", "-a", "a"]


def test_undo_of_a_resolve_keeps_the_time_order_with_a_group(scene):
    scene.configure(
        scene.hook("ops", "send_resolved = true")
        + route("ops inapp", more='group = { by = ["kind"], wait = "5m" }')
    )
    scene.send()
    scene.wait("6m")
    scene.act("resolve")
    scene.undo()
    scene.wait("1m")
    scene.act("resolve")
    scene.wait("10m")
    assert scene.heard("ops")[-1] == "-a"


def test_undoing_the_resolve_of_an_acknowledged_problem_pages_nobody(scene):
    scene.configure(scene.pagerduty() + route("pager inapp"))
    scene.send()
    scene.act("ack")
    scene.act("resolve")
    scene.undo()
    scene.wait("1m")
    scene.send()
    assert scene.row()["state"] == "acknowledged"
    assert "triggered" not in scene.incidents


def test_undoing_a_take_back_does_not_snooze_what_has_become_critical(scene):
    scene.configure(scene.hook("ops") + scene.hook("lead") + route("ops inapp", more=STEPS))
    scene.send(severity="warning")
    scene.act("snooze", duration="7d")
    scene.act("unack")
    scene.wait("1m")
    scene.send(severity="critical")
    with pytest.raises(actions.Conflict):
        scene.undo()


def test_a_reminder_says_so_though_another_notifier_is_off(scene):
    def config(more=""):
        hooks = scene.hook("ops", "send_resolved = true") + scene.hook("spare", more)
        return hooks + scene.hook("lead") + route("ops spare inapp", more='remind = "4h"\n' + STEPS)

    scene.configure(config("enabled = false"))
    scene.send()
    scene.act("resolve")
    scene.undo()
    scene.wait("10m")
    scene.wait("8h", step="4h")
    assert scene.occasions("lead") == ["Unacknowledged for 10 min, step 1"]
    assert scene.occasions("ops")[-1].startswith("Reminder")


def test_a_watchdog_resolved_by_hand_comes_back(scene):
    watch = only_rule(
        "heartbeat_timeout", 'notify = ["ops"]\nwatch = { family = "monitor", task = "Watchdog" }'
    )
    scene.configure(scene.hook("ops", "send_resolved = true") + watch)
    scene.alert("Watchdog", good_for="4m")
    scene.wait("30m", step="1m")
    id = NotificationRecord.objects.get(kind__startswith="alert.").id
    scene.act("resolve", id=id)
    scene.wait("1m")
    scene.undo()
    scene.wait("1m")
    scene.act("resolve", id=id)
    scene.wait("30m", step="1m")
    assert scene.heard("ops") == ["Watchdog", "-Watchdog"] * 2 + ["Watchdog"]
    report = scene.api.post("/api/v1/replay?since=1d", "#").json()
    assert report["notifiers"]["ops"]["before"] == 5


def test_replay_of_a_heartbeat_resolved_and_undone(scene):
    watch = only_rule(
        "heartbeat_timeout", 'notify = ["ops"]\ncondition = { heartbeat_timeout = "10m" }'
    )
    scene.configure(scene.hook("ops", "send_resolved = true") + watch)
    scene.send(kind="heartbeat", data={"interval": "10m", "grace": 0})
    scene.wait("11m", step="1m")
    scene.act("resolve")
    scene.wait("1m")
    scene.undo()
    scene.wait("1m")
    scene.act("snooze", duration="5m")
    scene.wait("20m", step="1m")
    scene.send(kind="heartbeat", data={"interval": "10m", "grace": 0})
    scene.wait("1m")
    report = scene.api.post("/api/v1/replay?since=1d", "#").json()
    assert report["notifiers"]["ops"]["before"] == len(scene.heard("ops")) == 5


def test_take_back_while_the_ack_is_failing(scene):
    scene.configure(scene.pagerduty(more='retry_budget = "1m"') + route("pager inapp"))
    scene.send()
    scene.pager.always = lambda request: (503, "down")
    scene.act("ack")
    scene.wait("90s", step="5s")
    scene.act("resolve")
    scene.wait("2m", step="5s")
    scene.undo()
    scene.act("unack")
    scene.pager.always = lambda request: None
    scene.wait("15m", step="1m")
    assert "triggered" in scene.incidents
    scene.send(kind="run.succeeded")
    scene.wait("15m", step="1m")
    assert set(scene.incidents) == {"resolved"}


def test_a_page_that_fails_between_a_resolve_and_its_undoing_stays_owed(scene):
    scene.configure(scene.hook("ops", 'retry_budget = "1m"') + route("ops inapp"))
    scene.refuse("ops", 503, "down")
    scene.send()
    scene.act("resolve")
    scene.wait("90s", step="10s")
    scene.undo()
    assert [each[0] for each in scene.waiting()] == ["ops"]
    scene.refuse("ops")
    scene.wait("5m")
    assert scene.heard("ops") == ["a"]


@pytest.mark.parametrize("first", ["ack", "resolve"])
def test_a_repeat_outside_its_schedule_does_not_cancel_the_new_page(scene, first):
    window = 'windows = [{ from = "03:00", to = "04:05" }]'
    schedule = f'[[schedule]]\nname = "s"\ntimezone = "UTC"\n{window}\n'
    scene.configure(schedule + scene.pagerduty() + route("pager inapp", more='schedule = "s"'))
    scene.send()
    scene.wait("6m")
    scene.send()
    scene.act(first)
    scene.undo()
    scene.wait("23h")
    assert scene.incidents[1:] == ["triggered"]


def test_an_outage_leaves_no_incident_paging_for_a_problem_that_somebody_has(scene):
    scene.configure(scene.pagerduty(more='retry_budget = "1m"') + route("pager inapp"))
    scene.send()
    scene.pager.always = lambda request: (503, "down")
    scene.act("ack")
    scene.act("resolve")
    scene.undo()
    scene.wait("3m", step="10s")
    scene.pager.always = None
    scene.wait("5m", step="1m")
    assert scene.incidents == ["resolved"]


@pytest.mark.parametrize("fault", ["off", "down"])
def test_the_resolve_is_not_left_as_the_last_word_on_an_acknowledged_problem(scene, fault):
    def configure(more=""):
        settings = f'send_resolved = true\nretry_budget = "1m"\n{more}'
        scene.configure(scene.hook("ops", settings) + route("ops inapp"))

    configure()
    scene.send()
    scene.act("ack")
    scene.act("resolve")
    scene.refuse("ops", 503, "down")
    configure("enabled = false" * (fault == "off"))
    scene.undo()
    scene.wait("90s", step="10s")
    assert [each[0] for each in scene.waiting()] == ["ops"]
    scene.refuse("ops")
    configure()
    scene.wait("5m", step="1m")
    assert (scene.heard("ops"), scene.waiting()) == (["a", "-a", "a"], [])


def test_a_resolve_that_failed_and_was_undone_is_not_waited_for(scene):
    hook = scene.hook("ops", 'send_resolved = true\nretry_budget = "1m"')
    scene.configure(hook + route("ops inapp"))
    scene.send()
    scene.refuse("ops", 503, "down")
    scene.act("resolve")
    scene.wait("90s", step="10s")
    scene.refuse("ops")
    scene.undo()
    scene.wait("10m")
    assert (scene.heard("ops"), scene.waiting()) == (["a", "a"], [])


def test_a_heartbeat_that_is_missed_again_within_its_cooldown_can_be_reopened(scene):
    scene.configure(scene.hook("ops", "send_resolved = true") + route("ops inapp", "alert.*"))
    scene.send(kind="heartbeat", data={"interval": "1m", "grace": 0})
    scene.wait("70s")
    scene.act("resolve")
    scene.wait("90s")
    scene.undo()
    scene.wait("10m", step="5m")
    scene.send(kind="heartbeat", data={"interval": "1h"})
    assert scene.heard("ops") == ["a", "-a", "a", "-a"]
