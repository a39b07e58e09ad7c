"""Where a lasting group meets people's actions, holds, failures, edits, replay and the plan."""

import pytest

from notifier.config import history
from notifier.config.importing import File
from notifier.intake.impact import import_files
from notifier.models import Delivery, Revision
from notifier.operations import retention
from tests.fakes.slack import Slack
from tests.problems.test_holds import OFFICE
from tests.problems.test_lasting_groups import (
    BY_KIND,
    GROUP,
    RESOLVES,
    actions,
    end,
    fire,
    heard,
    lasting,
)
from tests.toml import branch, slack_bot

INHIBIT = '[[inhibit]]\nname = "net"\nsource = { task = "Net" }\ntarget = { task = "HostDown" }\n'
STEP = 'escalate = [{ after = "10m", notify = ["phone"] }]'
NO_BUDGET = 'retry_budget = "0"'


def plan(text):
    return import_files([File("test.toml", text.encode())], "me", check=True)[1]


def runs(notify="ops", more="", group=GROUP):
    return lasting(notify, more, group=group, kind="run.failed")


def test_a_failed_run_that_turns_critical_under_a_snooze_pages(scene):
    pager = scene.pagerduty(more='severities = ["critical"]')
    scene.configure(scene.hook("ops") + pager + runs("ops pager"))
    scene.send()
    scene.wait("1m")
    scene.act("snooze", duration="1h")
    scene.send(severity="critical")
    scene.wait("2h", "5m")
    assert (len(scene.heard("ops")), scene.incidents) == (2, ["triggered"])


def test_a_silenced_failed_run_goes_to_whoever_the_route_names_when_that_ends(scene):
    hooks = scene.hook("ops") + scene.hook("new")
    scene.configure(hooks + runs("ops"))
    scene.silence("30m", task="a")
    scene.send()
    scene.configure(hooks + runs("new"))
    scene.wait("2h", "5m")
    assert (scene.heard("ops"), scene.heard("new")) == ([], ["a"])


def test_a_failed_delivery_stays_owed_when_its_route_gets_an_interval(scene):
    hook = scene.hook("ops", NO_BUDGET)
    scene.configure(hook + runs(group=""))
    scene.refuse("ops", 503, "no")
    scene.send()
    scene.configure(hook + runs())
    scene.refuse("ops")
    scene.wait("1h", "5m")
    assert scene.heard("ops") == ["a"], scene.trace()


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


def test_a_message_cancelled_by_a_deletion_is_sent_once_that_is_undone(scene):
    scene.configure(scene.hook("ops", 'retry_budget = "1h"') + lasting())
    good = Revision.objects.latest("id")
    scene.refuse("ops", 503, "no")
    fire(scene, "a")
    scene.wait("1m")
    scene.configure(scene.hook("other") + lasting("other"))
    scene.refuse("ops")
    history.restore(good, "me", lambda changes: None)
    scene.wait("1h", "5m")
    assert heard(scene) == ["a"], scene.waiting("HostDown")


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


@pytest.mark.parametrize("under", ["silence", "acknowledgement"])
def test_a_correction_that_fails_is_tried_again(scene, under):
    scene.configure(scene.hook("ops", f"{RESOLVES}\n{NO_BUDGET}") + lasting())
    fire(scene, "a")
    scene.wait("1m")
    if under == "acknowledgement":
        scene.act("ack", "HostDown")
    scene.act("resolve", "HostDown")
    scene.wait("5m")
    if under == "silence":
        scene.silence("1d", task="HostDown")
    scene.refuse("ops", 503, "no")
    scene.undo()
    scene.wait("2m", "1m")
    scene.refuse("ops")
    scene.wait("2h", "5m")
    assert heard(scene) == ["a", "-a", "a"]


def test_a_retry_by_hand_does_not_call_over_what_is_open_again(scene):
    scene.configure(scene.hook("ops", f"{RESOLVES}\n{NO_BUDGET}") + lasting())
    fire(scene, "ab")
    scene.wait("1m")
    scene.refuse("ops", 404, "no")
    end(scene, "a")
    scene.wait("5m")
    failed = Delivery.objects.get(state="failed")
    scene.refuse("ops")
    fire(scene, "ac")
    scene.wait("5m")
    assert scene.api.post(f"/api/v1/deliveries/{failed.id}/retry").status_code == 409
    scene.wait("1h", "5m")
    assert "-a" not in heard(scene)[-1], heard(scene)


def test_retention_keeps_an_owed_resolve_of_an_incident(scene):
    text = '[notify]\nretention = "2d"\n' + lasting("pager")
    scene.configure(text + scene.pagerduty())
    fire(scene, "a")
    scene.wait("1m")
    scene.pager.always = lambda request: (400, "Invalid routing key")
    end(scene, "a")
    scene.wait("5m")
    scene.wait("3d", "1d")
    list(retention.sweep())
    scene.pager.always = lambda request: None
    scene.configure(text + scene.pagerduty(more='retry_budget = "9m"'))
    scene.wait("10m", "5m")
    assert scene.incidents == ["resolved"]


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


def test_waiting_promises_no_resolve_to_an_incident_that_stays_open(scene):
    scene.configure(scene.pagerduty() + lasting("pager"))
    fire(scene, "ab")
    scene.wait("1m")
    end(scene, "a")
    promised = scene.waiting("HostDown", state="resolved")
    scene.wait("10m", "5m")
    assert "resolve" not in actions(scene)
    assert promised == []


def test_nothing_follows_a_first_message_that_never_got_through(scene):
    scene.configure(scene.hook("ops", f"{RESOLVES}\n{NO_BUDGET}") + lasting())
    fire(scene, "a")
    scene.wait("1m")
    end(scene, "a")
    scene.wait("10m", "5m")
    scene.refuse("ops", 503, "no")
    fire(scene, "b")
    scene.wait("1m")
    end(scene, "b")
    scene.refuse("ops")
    scene.wait("20m", "5m")
    assert heard(scene) == ["a", "-a"]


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


def test_a_storm_does_not_cancel_a_groups_resolve(scene):
    group = GROUP.replace("alertname", "task")
    with Slack() as slack:
        slack.rate = None
        scene.configure(slack_bot("chat", slack.url, RESOLVES) + runs("chat", group=group))
        slack.always = lambda request: (429, "later", {"Retry-After": "600"})
        for number in range(12):
            scene.send(f"t{number}")
        scene.wait("1m")
        scene.send("t5", "run.succeeded")
        scene.wait("5m")
        slack.always = lambda request: None
        scene.wait("1h", "5m")
    assert Delivery.objects.get(action="resolve").state == "sent"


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
