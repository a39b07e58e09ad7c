"""Lasting groups whose destination fails."""

import pytest

from notifier.config import history
from notifier.models import Delivery, Revision
from notifier.operations import retention
from tests.fakes.slack import Slack
from tests.problems.test_lasting_groups import (
    BY_KIND,
    GROUP,
    NO_BUDGET,
    RESOLVES,
    STEP,
    end,
    fire,
    heard,
    lasting,
    runs,
)
from tests.toml import slack_bot

# Within the first, messages wait behind one another. With the second, each ends before the next.
budgets = pytest.mark.parametrize("budget", ['retry_budget = "1h"', 'retry_budget = "6m"'])


def last_word(scene, host):
    words = (word for message in heard(scene) for word in message.split("+"))
    return [word for word in words if word.endswith(host)][-1]


def recover(scene):
    scene.refuse("ops")
    scene.wait("30m", "5m")


@pytest.mark.parametrize("status", [404, 503])
def test_it_escalates_after_a_snooze_though_its_group_cannot_be_sent(scene, status):
    scene.configure(
        scene.hook("ops", 'retry_budget = "0"') + scene.hook("phone") + lasting(more=STEP)
    )
    scene.refuse("ops", status, "no")
    fire(scene, "a")
    scene.wait("2m", "1m")
    scene.act("snooze", "HostDown", duration="20m")
    scene.wait("40m", "5m")
    assert heard(scene, "phone") == ["a"]


def test_a_permanent_error_is_tried_once_at_each_flush(scene):
    scene.configure(scene.hook("ops", 'retry_budget = "5s"') + lasting())
    scene.refuse("ops", 410, "gone")
    fire(scene, "a")
    scene.wait("8m", "30s")
    assert len(scene.receiver.requests) == 2


def test_waiting_messages_do_not_say_resolved_of_what_is_open_again_and_held(scene):
    scene.configure(scene.hook("ops", f'{RESOLVES}\nretry_budget = "1h"') + lasting())
    fire(scene, "ab")
    scene.wait("1m")
    scene.refuse("ops", 503, "no")
    for change in (end, fire):
        change(scene, "a")
        scene.wait("5m")
    scene.silence("8h", labels={"host": "a"})
    fire(scene, "c")
    scene.wait("5m")
    recover(scene)
    assert last_word(scene, "a") == "a"


@budgets
def test_a_correction_outlasts_a_later_message(scene, budget):
    scene.configure(scene.hook("ops", f"{RESOLVES}\n{budget}") + lasting())
    fire(scene, "ab")
    scene.wait("1m")
    [row] = [it for it in scene.api.items("notifications") if it["labels"]["host"] == "a"]
    scene.silence("8h", labels={"host": "a"})
    scene.act("resolve", id=row["id"])
    scene.wait("5m")
    scene.refuse("ops", 503, "no")
    scene.undo()
    scene.wait("5m")
    fire(scene, "c")
    scene.wait("10m", "1m")
    recover(scene)
    assert last_word(scene, "a") == "a"


@budgets
def test_a_one_off_that_an_edit_moves_outlasts_a_later_message(scene, budget):
    parent = scene.hook("ops", budget) + lasting(group=BY_KIND, kind="run.failed")
    child = lasting(name="db", group=BY_KIND, kind="run.failed", where='team="db"', within="all")
    scene.configure(parent)
    scene.refuse("ops", 503, "no")
    scene.send("a", labels={"team": "db"})
    scene.wait("1m")
    scene.send("a", labels={"team": "db"})
    scene.configure(parent + child)
    scene.send("b")
    scene.wait("20m", "1m")
    recover(scene)
    assert sorted(scene.heard("ops")) == ["a", "b"]


def test_a_moved_one_off_is_not_merged_away_after_its_first_message_failed(scene):
    parent = scene.hook("ops", 'retry_budget = "1h"') + lasting(group=BY_KIND, kind="run.failed")
    child = lasting(name="db", group=BY_KIND, kind="run.failed", where='team="db"', within="all")
    scene.configure(parent)
    scene.refuse("ops", 404, "no")
    scene.send("a", labels={"team": "db"})
    scene.wait("1m")
    scene.refuse("ops", 503, "no")
    scene.send("b")
    scene.wait("5m")
    scene.configure(parent + child)
    scene.send("c")
    scene.wait("5m")
    recover(scene)
    assert scene.heard("ops") == ["b+a", "c+b"]


def test_waiting_messages_merge_though_their_problems_repeat(scene):
    route = lasting(group=BY_KIND, kind="run.failed")
    scene.configure(scene.hook("ops", 'retry_budget = "1h"') + route)
    scene.refuse("ops", 503, "no")
    for tasks in ("a", "ab", "bc"):
        for task in tasks:
            scene.send(task)
        scene.wait("5m")
    recover(scene)
    assert [sorted(it.split("+")) for it in scene.heard("ops")] == [["a", "b", "c"]]


def test_a_resolve_does_not_arrive_without_what_it_ends(scene):
    scene.configure(scene.hook("ops", f'{RESOLVES}\nretry_budget = "1h"') + lasting())
    scene.refuse("ops", 503, "no")
    fire(scene, "a")
    scene.wait("1m")
    end(scene, "a")
    scene.wait("5m")
    recover(scene)
    assert heard(scene) == ["a", "-a"]


@pytest.mark.parametrize("group", [GROUP, ""], ids=["to a group", "to a plain route"])
def test_a_former_groups_late_resolve_does_not_follow_a_new_announcement(scene, group):
    parent = scene.hook("ops", f'{RESOLVES}\nretry_budget = "1h"') + lasting()
    scene.configure(parent)
    fire(scene, "a")
    scene.wait("1m")
    scene.configure(parent + lasting(name="child", group=group, where='host="a"', within="all"))
    scene.wait("2m", "1m")
    scene.refuse("ops", 503, "no")
    end(scene, "a")
    scene.wait("3m")
    fire(scene, "a")
    scene.wait("5m")
    recover(scene)
    resolves = Delivery.objects.filter(action="resolve", group__isnull=False)
    assert ([it.state for it in resolves], last_word(scene, "a")) == (["cancelled"], "a")


def test_a_failed_delivery_stays_owed_when_its_route_gets_an_interval(scene):
    hook = scene.hook("ops", NO_BUDGET)
    scene.configure(hook + runs(group=""))
    scene.refuse("ops", 503, "no")
    scene.send()
    scene.configure(hook + runs())
    scene.refuse("ops")
    scene.wait("1h", "5m")
    assert scene.heard("ops") == ["a"], scene.trace()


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
