"""Downtime, wrong clocks, events out of order, and what retention makes of it all."""

from datetime import timedelta

import pytest
from django.utils import timezone

from notifier.intake import uptime
from notifier.models import EventRecord, NotificationRecord, StateRecord
from tests.fakes.slack import Slack
from tests.helpers import work
from tests.toml import route, rule, slack_bot

RESOLVES = "send_resolved = true"
HOUR = timedelta(hours=1)


def test_an_acknowledged_alert_comes_through_a_downtime_with_no_message(scene):
    scene.configure(scene.pagerduty() + route("pager", "monitor.alert"))
    scene.alert(good_for="4m")
    scene.acknowledge("HostDown")
    scene.be_down_for("1h")
    scene.wait("3m59s")
    scene.alert(good_for="4m")
    scene.wait("3m")
    assert (len(scene.pager.requests), scene.row("HostDown")["state"]) == (2, "acknowledged")
    scene.wait("1m")
    assert scene.incidents == ["resolved"]


def test_after_a_downtime_a_heartbeat_has_ten_minutes_and_its_absence_says_why(scene):
    scene.configure(scene.hook("ops", RESOLVES) + route("ops", "alert.*"))
    for task in ("healthy", "dead"):
        scene.send(task, "heartbeat", data={"interval": "1h"})
    scene.be_down_for("2h")
    scene.wait("9m")
    scene.send("healthy", "heartbeat")
    assert scene.heard("ops") == []
    scene.wait("1m")
    assert "Tocsin itself was down for a time before 06:00:00" in scene.bodies("ops")[0]["message"]
    scene.be_down_for("1m")
    scene.send("dead", "task.progress")
    scene.configure("[alerts.defaults]\ncooldown = 0", "other.toml")
    assert scene.heard("ops") == ["dead"]
    assert scene.api.post("/api/v1/replay", "#").json()["notifiers"]["ops"]["before"] == 1


def test_a_worker_with_no_serve_believes_no_silence(scene):
    scene.configure(scene.hook("ops", RESOLVES) + route("ops", "*"))
    scene.alert(good_for="4m")
    scene.send("job", "heartbeat", data={"interval": "1m", "grace": 0})
    scene.is_serving = False
    scene.wait("1h", "3m")
    assert scene.heard("ops") == ["HostDown"]
    scene.is_serving = True
    uptime.pulse(is_first=True)
    scene.wait("4m", "1m")
    assert scene.heard("ops") == ["HostDown", "job", "-HostDown"]


def test_all_goes_on_when_a_clock_that_was_two_hours_ahead_is_set_right(scene):
    steps = 'rate_limit = "5m"\nescalate = [{ after = "10m", notify = ["phone"] }]'
    with Slack() as slack:
        slack.rate = None
        notifiers = slack_bot("chat", slack.url) + scene.hook("busy") + scene.hook("phone")
        scene.configure(notifiers + route("chat busy", more=steps))
        scene.clock.shift(2 * HOUR)
        scene.receiver.script.append((429, "later", {"Retry-After": "30"}))
        scene.send("ahead")
        scene.send("ended", "run.succeeded")
        scene.clock.shift(-2 * HOUR)
        scene.send("ended", occurred_at=timezone.now().isoformat())
        scene.wait("10m", "5m")
        assert len(slack.accepted) == 2
    assert sorted(scene.heard("busy")) == sorted(scene.heard("phone")) == ["ahead", "ended"]
    scene.send("ahead", "run.succeeded")
    assert scene.row("ahead")["state"] == "resolved"


@pytest.mark.parametrize(("ahead", "warnings"), [(HOUR, 1), (timedelta(seconds=59), 0)])
def test_a_failure_dated_in_the_future_is_resolved_by_the_next_success(scene, ahead, warnings):
    reply = scene.send(occurred_at=(timezone.now() + ahead).isoformat())
    assert len([each for each in reply["warnings"] if "in the future" in each]) == warnings
    scene.send(kind="run.succeeded")
    assert scene.row()["state"] == "resolved"


@pytest.mark.parametrize("fields", [{}, {"key": "disk"}])
def test_a_failure_that_arrives_after_its_success_is_routed_and_opens_no_problem(scene, fields):
    steps = 'escalate = [{ after = "1m", notify = ["phone"] }]'
    hooks = scene.hook("ops") + scene.hook("phone") + scene.pagerduty()
    scene.configure(hooks + route("ops pager", more=steps))
    scene.send(kind="run.succeeded", **fields)
    scene.send(occurred_at=(timezone.now() - HOUR).isoformat(), **fields)
    scene.wait("5m")
    assert (scene.heard("ops"), scene.heard("phone"), scene.incidents) == (["a"], [], ["resolved"])
    assert scene.api.items("notifications", state="open") == []
    scene.send(**fields)
    assert scene.row()["state"] == "open"


def test_rows_that_are_no_problem_or_are_replaced_go_with_their_events(scene):
    scene.configure(route("inapp", "run.succeeded"))
    scene.send("success", "run.succeeded")
    scene.api.post("/api/v1/intake/slack", {"text": "Deployed", "username": "message"})
    for _ in range(2):
        scene.send("failure")
        scene.wait("2h")
    assert NotificationRecord.objects.count() == 4
    scene.wait("30d")
    scene.wait("1s")
    for model in (NotificationRecord, EventRecord):
        for _ in range(5):
            work()
        assert list(model.objects.values_list("task", flat=True)) == ["failure"]


def test_closed_problems_leave_no_state(scene):
    more = 'remind = "1h"\nescalate = [{ after = "1m", notify = ["ops"] }]'
    scene.configure(scene.hook("ops", RESOLVES) + route("ops", "*", more=more))
    for number in range(5):
        scene.alert(host=str(number))
        scene.send(str(number))
    scene.wait("1m")
    for number in range(5):
        scene.alert(good_for="0", host=str(number))
        scene.send(str(number), "run.succeeded")
    assert not StateRecord.objects.filter(due_at__isnull=False).exclude(name="review").exists()
    assert not any(NotificationRecord.objects.values_list("problem", flat=True))
    scene.wait("1d")
    assert not StateRecord.objects.exists()


def test_an_ordinary_event_costs_no_timer_and_no_state(scene):
    scene.configure(scene.hook("ops", RESOLVES) + route("ops"))
    scene.send()
    assert not StateRecord.objects.exclude(name="review").exists()


def test_an_absence_still_holds_after_the_clock_is_set_back(scene):
    text = scene.hook("ops", RESOLVES) + route("ops", "alert.*")
    scene.configure(text + rule("heartbeat_timeout", "heartbeat_timeout"))
    scene.send("job", "heartbeat", data={"interval": "10m", "grace": 0})
    scene.wait("11m")
    scene.clock.shift(-2 * HOUR)
    scene.configure(text + rule("heartbeat_timeout", "heartbeat_timeout", 'description = "Dead"'))
    scene.wait("1m")
    assert scene.heard("ops") == ["job"]
