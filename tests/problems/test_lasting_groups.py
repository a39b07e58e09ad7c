"""A lasting group's message lists all that is open in it, and what has resolved."""

from hashlib import sha256

import pytest

from notifier.config.importing import File
from notifier.intake.impact import import_files
from notifier.models import Delivery, MemberRecord, StateRecord
from notifier.operations import retention
from tests.helpers import work
from tests.toml import branch

GROUP = 'group = { by = ["alertname"], wait = "1m", interval = "5m" }\n'
BY_KIND = GROUP.replace("alertname", "kind")
RESOLVES = "send_resolved = true"
INHIBIT = '[[inhibit]]\nname = "net"\nsource = { task = "Net" }\ntarget = { task = "HostDown" }\n'
STEP = 'escalate = [{ after = "10m", notify = ["phone"] }]'
NO_BUDGET = 'retry_budget = "0"'


def lasting(notify="ops", more="", name="all", group=GROUP, **options):
    return branch(name, notify, more=group + more, **options)


def runs(notify="ops", more="", group=GROUP):
    return lasting(notify, more, group=group, kind="run.failed")


def fire(scene, hosts, **options):
    for host in hosts:
        scene.alert(host=host, **options)


def end(scene, hosts):
    fire(scene, hosts, good_for="0")


def heard(scene, id="ops"):
    return ["+".join(sorted(each.split("+"))) for each in scene.heard(id, "host")]


def actions(scene):
    return [request.json["event_action"] for request in scene.pager.accepted]


def is_all_tidied():
    names = StateRecord.objects.values_list("name", flat=True)
    kept = [it for it in names if it.startswith(("lasting:", "told:", "group incident:"))]
    return not (kept or MemberRecord.objects.exists())


@pytest.fixture
def told(scene):
    """A group that has told `ops` of `a` and `b`, one minute from the start."""

    def make(more="", hook=RESOLVES, notify="ops"):
        scene.base = scene.hook("ops", hook) + scene.pagerduty()
        scene.configure(scene.base + lasting(notify, more))
        fire(scene, "ab")
        scene.wait("1m")
        return scene

    return make


def test_a_group_waits_then_says_all_that_is_open_whenever_that_changes(scene):
    scene.configure(scene.hook("ops", RESOLVES) + lasting())
    fire(scene, "ab")
    scene.alert("Other", host="x")
    assert scene.waiting("Other") == [("ops", 1, "it waits for its group of route `all`")]
    assert scene.api.items("events")[0]["notify"] == ["inapp", "ops"]
    scene.wait("1m")
    assert sorted(heard(scene)) == ["a+b", "x"]
    fire(scene, "c")
    end(scene, "a")
    scene.wait("4m")
    assert len(heard(scene)) == 2
    scene.wait("21m", "1m")
    end(scene, "bc")
    scene.alert("Other", "0", host="x")
    assert scene.waiting("Other") == [("ops", 31, "the resolve: it waits for its group")]
    scene.wait("5m")
    assert (heard(scene)[2], sorted(heard(scene)[3:])) == ("-a+b+c", ["-b+-c", "-x"])
    assert "at 04:06:00 UTC its group told `ops`" in scene.trace("HostDown")
    assert is_all_tidied()


def test_what_comes_and_goes_between_messages_is_listed_only_beside_something_open(scene):
    scene.configure(scene.hook("ops", RESOLVES) + lasting())
    fire(scene, "a")
    end(scene, "a")
    scene.wait("1m")
    assert (heard(scene), is_all_tidied()) == ([], True)
    fire(scene, "bc")
    end(scene, "c")
    scene.wait("1m")
    end(scene, "b")
    fire(scene, "b")
    scene.wait("10m", "5m")
    assert heard(scene) == ["-c+b"]


def test_without_resolves_an_end_is_no_news_but_firing_again_is(told):
    scene = told(hook="")
    end(scene, "a")
    scene.wait("5m")
    fire(scene, "a")
    scene.wait("5m")
    end(scene, "ab")
    scene.wait("5m")
    assert (heard(scene), is_all_tidied()) == (["a+b", "a+b"], True)


def test_an_alert_that_is_older_than_the_wait_goes_at_once(scene):
    scene.configure(scene.hook("ops") + lasting())
    alert = {"labels": {"alertname": "Old", "host": "a"}, "startsAt": "2026-03-02T03:00:00Z"}
    scene.api.post("/api/v2/alerts", [alert])
    work()
    assert heard(scene) == ["a"]


def test_reminders_round_up_to_a_flush_and_stop_when_all_is_acknowledged(told):
    scene = told('remind = "12m"')
    assert scene.waiting("HostDown")[0][:2] == ("ops", 16)
    scene.wait("15m", "5m")
    first, second = scene.api.items("notifications")
    scene.act("ack", id=first["id"])
    scene.wait("15m", "5m")
    scene.act("ack", id=second["id"])
    scene.wait("1h", "15m")
    assert heard(scene) == ["a+b"] * 3
    fire(scene, "c")
    scene.wait("5m")
    assert heard(scene)[3:] == ["a+b+c"]


def test_a_snooze_that_ends_is_news(told):
    scene = told()
    scene.act("snooze", "HostDown", duration="12m")
    assert scene.waiting("HostDown") == [
        ("inapp", 13, "its snooze has to end"),
        ("ops", 16, "its snooze has to end"),
    ]
    scene.wait("15m", "3m")
    assert heard(scene) == ["a+b"] * 2


def test_what_is_held_is_left_out_and_goes_with_the_first_flush_after(scene):
    rule = '[[inhibit]]\nsource = { task = "Net" }\ntarget = { where = [\'host="c"\'] }\n'
    scene.configure(scene.hook("ops") + lasting(where='host!=""') + rule)
    scene.silence("8m", labels={"host": "b"})
    fire(scene, "abc")
    scene.alert("Net", "13m")
    scene.wait("20m", "1m")
    assert heard(scene) == ["a", "a+b", "a+b+c"]
    assert all("ops" in it["notify"] for it in scene.api.items("events", task="HostDown"))


def test_a_resolve_passes_a_silence_and_an_incident_outlives_what_is_only_silenced(told):
    scene = told(notify="ops pager")
    scene.silence("1h", task="HostDown")
    end(scene, "a")
    scene.wait("5m")
    assert (heard(scene), actions(scene)) == (["a+b", "-a"], ["trigger"])
    end(scene, "b")
    scene.wait("5m")
    assert (heard(scene)[2:], actions(scene)) == (["-b"], ["trigger", "resolve"])


@pytest.mark.parametrize(("holding", "expected"), [("true", ["a", "a+b"]), ("false", ["b"])])
def test_a_schedule_holds_a_group_or_passes_it_over(scene, holding, expected):
    office = (
        '[[schedule]]\nname = "s"\ntimezone = "UTC"\nwindows = [{ from = "4:30", to = "9:00" }]\n'
    )
    more = f'schedule = "s"\nhold_until_open = {holding}'
    scene.configure(scene.hook("ops") + office + lasting(more=more))
    fire(scene, "a")
    scene.wait("30m", "10m")
    fire(scene, "b")
    scene.configure(scene.hook("ops") + scene.hook("other") + office + lasting(more=more))
    scene.wait("5m", "1m")
    assert heard(scene) == expected


def test_pagerduty_has_one_incident_which_is_acknowledged_with_the_last_problem(told):
    scene = told(notify="pager")
    key = sha256(b'{}/{route="all"}:{alertname="HostDown"}').hexdigest()
    assert list(scene.pager.incidents) == [key]
    first, second = scene.api.items("notifications")
    scene.act("ack", id=first["id"])
    assert actions(scene) == ["trigger"]
    scene.act("snooze", id=second["id"], duration="1d")
    assert actions(scene) == ["trigger", "acknowledge"]
    fire(scene, "c")
    scene.wait("5m")
    assert list(scene.pager.incidents) == [key, f"{key}#2"]
    end(scene, "abc")
    scene.wait("5m")
    assert (scene.incidents, is_all_tidied()) == (["resolved"] * 2, True)


def test_an_escalation_counts_from_the_groups_message(scene):
    step = 'escalate = [{ after = "10m", notify = ["phone"] }]'
    scene.configure(scene.hook("ops") + scene.hook("phone") + lasting(more=step))
    fire(scene, "a")
    assert [it[:2] for it in scene.waiting("HostDown")] == [("ops", 1), ("phone", 11)]
    scene.wait("11m", "1m")
    assert heard(scene, "phone") == ["a"]


def test_a_failed_message_is_tried_again_as_the_same_delivery(told):
    scene = told(hook=f'{RESOLVES}\nretry_budget = "0"')
    scene.refuse("ops", 503, "no")
    end(scene, "ab")
    scene.wait("20m", "5m")
    assert "its delivery failed" in scene.waiting("HostDown")[0][2]
    scene.refuse("ops")
    scene.wait("10m", "5m")
    assert (heard(scene), Delivery.objects.count()) == (["a+b", "-a+-b"], 2)
    assert len(scene.api.items("events", kind="notify.delivery_failed")) == 1
    assert is_all_tidied()


@pytest.mark.parametrize("how", ["gone", "off", "off with a queue"])
def test_a_destination_that_comes_back_hears_all_that_resolved_meanwhile(told, how):
    scene = told(hook=f'{RESOLVES}\nretry_budget = "1d"')
    off = scene.hook("ops", f"{RESOLVES}\nenabled = false") + lasting()
    scene.refuse("ops", 404 if how == "gone" else 503, "no")
    if how == "off":
        scene.configure(off)
    end(scene, "a")
    scene.wait("5m")
    fire(scene, "c")
    scene.wait("5m")
    if how == "off with a queue":
        scene.configure(off)
    scene.refuse("ops")
    scene.wait("10m", "5m")
    scene.configure(scene.hook("ops", RESOLVES) + lasting())
    scene.wait("10m", "5m")
    assert heard(scene) == ["a+b", "-a+b+c"]


def test_a_route_that_is_removed_still_tells_of_what_resolves(told):
    scene = told('remind = "5m"', notify="ops pager")
    scene.configure(scene.base)
    scene.wait("20m", "5m")
    end(scene, "ab")
    scene.wait("5m")
    assert (heard(scene), scene.incidents) == (["a+b", "-a+-b"], ["resolved"])
    assert is_all_tidied()


def test_a_route_that_takes_over_a_key_keeps_the_incident_open(scene):
    group = GROUP.replace(" }", ', key = "{}" }')
    scene.configure(scene.pagerduty() + lasting("pager", group=group))
    fire(scene, "a")
    scene.wait("1m")
    scene.configure(scene.pagerduty() + lasting("pager", 'remind = "9h"', "new", group))
    fire(scene, "b")
    scene.wait("5m")
    end(scene, "a")
    scene.wait("10m", "5m")
    assert scene.incidents == ["triggered"]
    end(scene, "b")
    scene.wait("5m")
    assert (scene.incidents, is_all_tidied()) == (["resolved"], True)


@pytest.mark.parametrize("after", ["", GROUP.replace("alertname", "task")])
def test_a_failed_run_that_waits_for_its_group_is_told_though_an_edit_ends_that(scene, after):
    scene.configure(scene.hook("ops") + lasting(kind="run.failed"))
    scene.send()
    scene.configure(scene.hook("ops") + lasting(group=after, kind="run.failed"))
    scene.wait("10m", "1m")
    assert scene.heard("ops") == ["a"]


def test_a_failed_run_whose_message_failed_is_told_by_the_group_that_an_edit_gives_it(scene):
    hook = scene.hook("ops", 'retry_budget = "0"')
    scene.configure(hook + lasting(kind="run.failed"))
    scene.refuse("ops", 503, "no")
    scene.send()
    scene.wait("1m")
    scene.refuse("ops")
    scene.configure(hook + lasting(group=GROUP.replace("alertname", "task"), kind="run.failed"))
    scene.wait("10m", "1m")
    assert scene.heard("ops") == ["a"]


def test_a_group_that_it_has_left_does_not_call_over_what_is_open_again(told):
    scene = told()
    scene.configure(scene.base + lasting(group=GROUP.replace("alertname", "task")))
    scene.wait("1m")
    end(scene, "a")
    fire(scene, "a")
    scene.wait("10m", "1m")
    # The new group cannot know whether the old one has told of the end, so it speaks again.
    assert heard(scene) == ["a+b", "a+b", "a+b"]


def test_an_edit_tells_a_new_destination_of_what_stands_in_one_message(told):
    scene = told()
    text = scene.base + scene.hook("new") + lasting("ops new")
    assert import_files([File("test.toml", text.encode())], "me", check=True)[1].send == 1
    scene.configure(text.replace('"all"', '"renamed"\nrenamed_from = "all"'))
    scene.wait("5m")
    assert (heard(scene), heard(scene, "new")) == (["a+b"], ["a+b"])


def test_a_resolve_that_is_undone_is_corrected_even_under_a_silence(told):
    scene = told()
    end(scene, "a")
    scene.act("resolve", "HostDown", id=scene.row("HostDown", state="open")["id"])
    scene.wait("5m")
    scene.silence("1h", task="HostDown")
    scene.undo()
    scene.wait("15m", "1m")
    assert heard(scene) == ["a+b", "-a+-b", "b"]


def test_a_success_ends_a_failed_run_in_its_group_and_other_news_goes_after_the_wait(scene):
    scene.configure(scene.hook("ops", RESOLVES) + lasting(kind="run.*"))
    scene.send()
    scene.wait("1m")
    scene.send("a", "run.succeeded")
    scene.send("b", "run.succeeded")
    scene.wait("5m", "1m")
    assert scene.heard("ops") == ["a", "b", "-a"]


def test_retention_keeps_what_a_group_has_yet_to_say(told):
    scene = told()
    brief = '[notify]\nretention = "1m"\n'
    scene.configure(brief + scene.hook("ops", f"{RESOLVES}\nenabled = false") + lasting())
    end(scene, "ab")
    scene.wait("1h")
    list(retention.sweep())
    scene.configure(brief + scene.base + lasting())
    scene.wait("5m")
    assert heard(scene) == ["a+b", "-a+-b"]
    scene.wait("1h")
    list(retention.sweep())
    assert not Delivery.objects.exists()


def test_replay_counts_a_groups_messages(told):
    scene = told('remind = "10m"')
    scene.wait("21m", "1m")
    draft = scene.base + branch("all", "ops")
    report = scene.api.post("/api/v1/replay?source=test.toml", draft).json()
    assert (report["notifiers"]["ops"], report["unheard"]) == ({"before": 3, "after": 2}, 0)
