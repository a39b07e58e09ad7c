"""Where a lasting group meets people's actions, holds and problems that flap."""

import pytest

from tests.fakes.slack import Slack
from tests.problems.test_holds import OFFICE
from tests.problems.test_lasting_groups import (
    BY_KIND,
    GROUP,
    INHIBIT,
    RESOLVES,
    STEP,
    actions,
    end,
    fire,
    heard,
    lasting,
    runs,
)
from tests.toml import slack_bot


def test_a_failed_run_that_turns_critical_under_a_snooze_pages(scene):
    pager = scene.pagerduty(more='severities = ["critical"]')
    scene.configure(scene.hook("ops") + pager + runs("ops pager"))
    scene.send()
    scene.wait("1m")
    scene.act("snooze", duration="1h")
    scene.send(severity="critical")
    scene.wait("2h", "5m")
    assert (len(scene.heard("ops")), scene.incidents) == (2, ["triggered"])


def test_a_group_whose_flushes_miss_its_schedule_still_tells(scene):
    more = 'schedule = "office"\nhold_until_open = true'
    daily = GROUP.replace('"5m"', '"1d"')
    scene.configure(scene.hook("ops") + OFFICE + lasting(more=more, group=daily))
    fire(scene, "a", good_for="30d")
    promised = scene.waiting("HostDown")
    scene.wait("4d", "2h")
    assert (heard(scene), promised[0][:2]) == (["a"], ("ops", 300))


@pytest.mark.parametrize("hold", ["cause", "silence"])
def test_an_escalation_waits_for_a_groups_message_that_a_hold_put_off(scene, hold):
    hooks = scene.hook("ops") + scene.hook("phone")
    scene.configure(hooks + lasting(more=STEP, where='host!=""') + INHIBIT)
    fire(scene, "a")
    scene.alert("Net", "32m") if hold == "cause" else scene.silence("32m", task="HostDown")
    scene.wait("33m", "1m")
    assert (heard(scene), heard(scene, "phone")) == ([], [])
    assert [it[:2] for it in scene.waiting("HostDown")] == [("ops", 36), ("phone", 46)]
    scene.wait("12m", "1m")
    assert (heard(scene), heard(scene, "phone")) == (["a"], [])
    scene.wait("1m")
    assert heard(scene, "phone") == ["a"]


def test_an_escalation_after_a_snooze_counts_from_the_groups_message(scene):
    slow = GROUP.replace('"5m"', '"30m"')
    scene.configure(scene.hook("ops") + scene.hook("phone") + lasting(more=STEP, group=slow))
    fire(scene, "a")
    scene.wait("1m")
    scene.act("snooze", "HostDown", duration="5m")
    scene.wait("20m", "1m")
    assert (heard(scene), heard(scene, "phone")) == (["a"], [])


@pytest.mark.parametrize("how", ["once", "twice", "taken back", "snooze over"])
def test_an_acknowledged_problem_that_flaps_between_flushes_pages_again(scene, how):
    scene.configure(scene.pagerduty() + lasting("pager"))
    fire(scene, "a")
    scene.wait("1m")
    if how == "snooze over":
        scene.act("snooze", "HostDown", duration="1m")
        scene.wait("2m", "1m")
    else:
        scene.act("ack", "HostDown")
    if how == "taken back":
        scene.act("unack", "HostDown")
    for _ in range(2 if how == "twice" else 1):
        scene.wait("30s")
        end(scene, "a")
        scene.wait("30s")
        fire(scene, "a")
    scene.wait("2h", "5m")
    assert scene.row("HostDown")["state"] == "open"
    assert "triggered" in scene.incidents, scene.waiting("HostDown")


def test_a_problem_that_gets_worse_and_flaps_between_flushes_is_news(scene):
    scene.configure(scene.hook("ops") + runs())
    scene.send(severity="warning")
    scene.wait("1m")
    scene.send(severity="critical")
    scene.send(kind="run.succeeded")
    scene.wait("1m")
    scene.send(severity="critical")
    scene.wait("1h", "5m")
    assert [it["severity"] for it in scene.bodies("ops")] == ["warning", "critical"]


def test_the_trace_says_why_a_flush_left_a_symptom_out(scene):
    scene.configure(scene.hook("ops") + lasting(where='host!=""') + INHIBIT)
    fire(scene, "a")
    scene.alert("Net")
    scene.wait("20m", "1m")
    end(scene, "a")
    scene.wait("10m", "5m")
    assert heard(scene) == []
    told = [it["notify"] for it in scene.api.items("events", task="HostDown")]
    assert "inhibited" in scene.trace("HostDown"), (scene.trace("HostDown"), told)


def test_waiting_promises_no_resolve_to_an_incident_that_stays_open(scene):
    scene.configure(scene.pagerduty() + lasting("pager"))
    fire(scene, "ab")
    scene.wait("1m")
    end(scene, "a")
    promised = scene.waiting("HostDown", state="resolved")
    scene.wait("10m", "5m")
    assert "resolve" not in actions(scene)
    assert promised == []


def test_a_new_problem_pages_though_an_earlier_one_was_acknowledged_and_no_resolve_is_sent(scene):
    scene.configure(scene.pagerduty(more="send_resolved = false") + lasting("pager"))
    fire(scene, "a")
    scene.wait("1m")
    scene.act("ack", "HostDown")
    end(scene, "a")
    scene.wait("1h", "10m")
    fire(scene, "b")
    scene.wait("1h", "10m")
    assert "triggered" in scene.incidents


@pytest.mark.parametrize("news", ["a milder problem", "a resolve"])
def test_a_message_for_people_names_the_news_that_it_was_sent_for(scene, news):
    with Slack() as slack:
        slack.rate = None
        scene.configure(slack_bot("chat", slack.url, RESOLVES) + runs("chat"))
        for number in range(11):
            scene.send(f"job{number:02}")
        scene.wait("1m")
        if news == "a resolve":
            scene.send(name := "job03", "run.succeeded")
        else:
            scene.send(name := "payroll", severity="warning")
        scene.wait("1h", "5m")
        assert len(slack.accepted) == 2
        assert name in slack.accepted[-1].body.decode()


def test_a_failure_that_comes_after_its_success_leaves_no_wrong_last_word(scene):
    scene.configure(scene.hook("ops", RESOLVES) + runs())
    scene.send(kind="run.succeeded")
    scene.send(occurred_at="2026-03-02T03:59:00Z")
    scene.send()
    scene.wait("10m", "1m")
    assert scene.heard("ops") == ["a"]


def test_what_gets_worse_outside_its_hours_is_told_when_they_begin(scene):
    route = lasting(more='schedule = "office"', group=BY_KIND, kind="run.failed")
    scene.configure(scene.hook("ops") + OFFICE + route)
    scene.wait("6h", "1h")
    scene.send(severity="warning")
    scene.wait("1m")
    scene.wait("21h", "1h")
    scene.send(severity="critical")
    scene.wait("130m", "10m")
    assert scene.heard("ops") == ["a", "a"]


def test_no_message_is_promised_for_what_opens_again_between_two_flushes(scene):
    scene.configure(scene.hook("ops", RESOLVES) + lasting())
    fire(scene, "a")
    scene.wait("2m", "1m")
    end(scene, "a")
    fire(scene, "a")
    promised = scene.waiting("HostDown", state="open")
    scene.wait("15m", "5m")
    assert (promised, heard(scene)) == ([], ["a"])
