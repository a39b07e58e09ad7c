"""Acknowledgements and snoozes, where they meet repeats, holds, failures and retention."""

import pytest
from django.utils import timezone

from notifier.inbox.tabs import Tab
from notifier.intake.muted import current_tabs
from notifier.models import NotificationRecord
from notifier.operations import retention
from tests.toml import route

STEPS = 'escalate = [{ after = "10m", notify = ["lead"] }]'


def tabs_of(id):
    tabs, rows = current_tabs(), NotificationRecord.objects.filter(id=id)
    return [it.value for it in Tab if it is not Tab.ALL and tabs.narrow(rows, it).exists()]


def test_the_id_in_the_first_message_acknowledges_the_problem_as_it_is_now(scene):
    scene.configure(scene.hook("ops") + scene.hook("lead") + route("ops inapp", more=STEPS))
    scene.send()
    first = scene.act("ack")["id"]
    scene.wait("2h")
    scene.send()
    reply = scene.act("ack", id=first)
    scene.wait("11m")
    assert reply["state"] == "acknowledged"
    assert scene.heard("lead") == []


def test_taking_back_pages_though_a_repeat_did_not_arrive(scene):
    scene.configure(scene.pagerduty(more='retry_budget = "1m"') + route("pager inapp"))
    scene.send()
    scene.act("ack")
    scene.pager.always = lambda request: (503, "down")
    scene.send()
    scene.wait("3m", step="5s")
    scene.pager.always = lambda request: None
    scene.wait("5m", step="1m")
    scene.act("unack")
    scene.wait("15m", step="1m")
    assert scene.incidents == ["acknowledged", "triggered"]


def test_a_step_does_not_count_the_time_in_which_somebody_had_it(scene):
    scene.configure(scene.hook("ops") + scene.hook("lead") + route("ops inapp", more=STEPS))
    scene.send()
    scene.act("ack")
    scene.wait("9m")
    scene.act("unack")
    scene.wait("1m")
    assert scene.occasions("lead") == ["Unacknowledged for 1 min, step 1"]


def test_an_ack_after_a_snooze_holds_while_it_keeps_repeating(scene):
    scene.configure(scene.pagerduty() + route("pager inapp"))
    scene.send()
    scene.act("snooze", duration="2h")
    for _ in range(8):
        scene.wait("14m")
        scene.send()
    scene.wait("8m")
    assert scene.incidents == ["acknowledged", "triggered"]
    scene.act("ack")
    scene.wait("6m")
    scene.send()
    assert (scene.row()["state"], scene.incidents) == ("acknowledged", ["acknowledged"] * 2)


@pytest.mark.parametrize("gets_worse", [False, True])
def test_getting_worse_does_not_put_off_the_page_at_a_snoozes_end(scene, gets_worse):
    scene.configure(scene.pagerduty() + route("pager inapp", more='rate_limit = "4h"'))
    scene.send()
    scene.act("snooze", duration="1h")
    scene.wait("5m")
    scene.send(severity="critical" if gets_worse else "error")
    scene.wait("1h", step="10m")
    assert scene.incidents == ["acknowledged", "triggered"]


def test_what_a_snooze_held_for_another_team_survives_a_rise(scene):
    routes = route("ops inapp") + route("db", match='labels = { team = "db" }')
    scene.configure(scene.hook("ops") + scene.hook("db") + routes)
    scene.send()
    scene.act("snooze", duration="1h")
    scene.send(labels={"team": "db"})
    scene.send(severity="critical")
    scene.wait("3h", step="1h")
    assert scene.heard("db") == ["a"]


def test_a_snoozed_critical_stays_snoozed_at_the_same_severity(scene):
    scene.configure(scene.hook("ops") + route("ops inapp"))
    scene.send(severity="critical")
    scene.wait("2h")
    scene.send(severity="warning")
    assert scene.row()["severity"] == "critical"
    scene.act("snooze", duration="4h")
    scene.send(severity="critical")
    assert scene.row()["state"] == "acknowledged"


def test_a_snooze_on_one_host_ends_though_another_is_silenced(scene):
    prod = route("ops inapp", match='labels = { host = "db1" }')
    scene.configure(scene.hook("ops") + prod)
    scene.silence("7d", labels={"host": "db2"})
    scene.send(labels={"host": "db1"})
    scene.act("snooze", duration="30m")
    scene.wait("1m")
    scene.send(labels={"host": "db2"})
    scene.wait("31m")
    assert len(scene.heard("ops")) == 2


def test_a_problem_that_is_paging_is_not_in_the_silenced_tab(scene):
    prod = route("ops inapp", match='labels = { host = "db1" }', more=STEPS)
    scene.configure(scene.hook("ops") + scene.hook("lead") + prod)
    scene.silence("1d", labels={"host": "db2"})
    scene.send(labels={"host": "db1"})
    scene.wait("1m")
    scene.send(labels={"host": "db2"})
    scene.wait("10m")
    assert scene.heard("lead") == ["a"]
    assert tabs_of(NotificationRecord.objects.get(is_latest=True).id) == ["attention"]


def test_what_is_foretold_for_a_snooze_happens_under_a_group_and_a_rate_limit(scene):
    scene.configure(
        scene.hook("ops")
        + scene.hook("lead")
        + route(
            "ops inapp", more=STEPS + '\nrate_limit = "1d"\ngroup = { by = ["kind"], wait = "5m" }'
        )
    )
    scene.send()
    scene.wait("6m")
    scene.act("snooze", duration="1h")
    foretold = scene.waiting()
    scene.wait("90m", step="1m")
    times = [
        (r.path[1:], round((r.at - scene.start.timestamp()) / 60)) for r in scene.receiver.accepted
    ]
    assert [(a, b) for a, b, _ in foretold if a != "inapp"] == times[1:]


def test_a_senders_resolved_by_is_no_resolve_by_hand(scene):
    scene.configure(scene.hook("ops") + route("ops inapp"))
    before = timezone.now().isoformat()
    scene.wait("1m")
    scene.send(status="resolved", data={"resolved_by": "autoscaler"})
    scene.send(occurred_at=before)
    assert not NotificationRecord.objects.filter(state="open").exists()


def test_a_problem_begins_with_its_failure_and_not_an_earlier_success(scene):
    hooks = scene.hook("ops", "send_resolved = true")
    scene.configure(hooks + route("ops inapp") + route("inapp", "run.succeeded"))
    scene.send(kind="run.succeeded", key="nightly")
    scene.wait("3d")
    scene.send(key="nightly")
    scene.wait("12m")
    scene.send(kind="run.succeeded", key="nightly")
    assert scene.occasions("ops") == ["", "Resolved after 12 min"]


def test_the_timeline_says_when_a_message_went(scene):
    scene.configure(scene.hook("ops") + route("ops inapp"))
    scene.refuse("ops", 503, "down")
    scene.send()
    scene.wait("40m", step="1m")
    scene.refuse("ops")
    scene.wait("6m", step="1m")
    assert scene.heard("ops") == ["a"]
    entries = scene.api.get(f"/api/v1/notifications/{scene.row()['id']}").json()["timeline"]
    [went] = [it for it in entries if "went to" in it["text"]]
    assert scene._since_start(went["at"]) >= 40


def test_the_timeline_shows_who_was_paged_in_a_storm(scene):
    scene.configure(
        scene.hook("ops")
        + scene.hook("lead")
        + route("ops inapp", more=STEPS + '\nrate_limit = "4h"')
    )
    for _ in range(40):
        scene.send()
        scene.wait("1m")
    assert scene.heard("lead") == ["a"]
    assert any("`lead`" in text for _, _, text in scene.timeline())


def test_retention_keeps_the_notes_of_an_open_problem(scene):
    scene.configure('[notify]\nretention = "2d"\n' + scene.hook("ops") + route("ops inapp"))
    scene.send()
    scene.act("notes", text="do not restart it")
    for _ in range(4):
        scene.wait("1d")
        scene.send()
    list(retention.sweep())
    assert "do not restart it" in [text for _, _, text in scene.timeline()]


def test_retention_keeps_an_acknowledged_alert_that_still_fires(scene):
    scene.configure(
        '[notify]\nretention = "2d"\n' + scene.hook("ops") + route("ops inapp", "monitor.alert")
    )
    scene.alert(good_for="2d")
    scene.act("ack", "HostDown")
    for _ in range(3):
        scene.wait("1d")
        scene.alert(good_for="2d")
    list(retention.sweep())
    scene.alert(good_for="2d")
    assert NotificationRecord.objects.filter(is_latest=True).exists()
