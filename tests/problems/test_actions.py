import pytest

from notifier.intake import actions
from notifier.models import NotificationRecord
from notifier.operations import retention
from tests.conftest import Api
from tests.toml import only_rule, route

STEPS = 'escalate = [{ after = "10m", notify = ["lead"] }, { after = "20m", notify = ["boss"] }]'
ME = "token manage tests"


@pytest.fixture
def team(scene):
    hooks = scene.hook("ops", "send_resolved = true") + scene.hook("lead") + scene.hook("boss")
    scene.configure(hooks + route("ops inapp", more=STEPS) + route("ops inapp", "monitor.alert"))
    return scene


def test_taking_back_resumes_the_escalation_one_step_at_a_time(team):
    team.send()
    team.act("ack")
    team.wait("30m")
    assert team.act("unack")["state"] == "open"
    assert team.occasions("lead") == [
        f"Open for 30 min; {ME} took back the acknowledgement, step 1"
    ]
    assert team.heard("boss") == []
    team.wait("10m")
    assert team.occasions("boss") == ["Unacknowledged for 10 min, step 2"]
    assert team.heard("ops") == ["a"]


def test_taking_back_pages_again_where_the_incident_was_acknowledged(scene):
    scene.configure(scene.pagerduty() + route("pager"))
    scene.send()
    scene.act("ack")
    scene.act("unack")
    assert scene.incidents == ["acknowledged", "triggered"]
    scene.act("resolve")
    assert scene.incidents == ["resolved", "resolved"]


def test_what_a_silence_held_while_it_was_acknowledged_is_told_once_it_is_taken_back(scene):
    routes = route("ops inapp") + route("db", match='labels = { team = "db" }')
    scene.configure(scene.hook("ops") + scene.hook("db") + routes)
    scene.send()
    scene.act("ack")
    scene.silence("10m", task=["a"])
    scene.send(labels={"team": "db"})
    scene.wait("20m")
    assert scene.heard("db") == []
    scene.act("unack")
    assert scene.heard("db") == ["a"]


def test_a_snooze_holds_repeats_and_then_announces_it_afresh(team):
    team.send()
    row = team.act("snooze", duration="3h")
    assert (row["state"], bool(row["snoozed_until"])) == ("acknowledged", True)
    assert [(who, at) for who, at, _ in team.waiting()] == [
        *[("inapp", 180), ("ops", 180), ("lead", 190), ("boss", 200)]
    ]
    team.wait("2h")
    team.send()
    assert (team.heard("ops"), team.row()["id"]) == (["a"], row["id"])
    assert "snoozed until" in team.trace()
    team.be_down_for("61m")
    assert team.occasions("ops") == ["", f"Still open after 3 h 1 min; the snooze by {ME} is over"]
    assert (team.row()["state"], team.row()["snoozed_until"]) == ("open", None)
    team.wait("10m")
    assert team.occasions("lead") == ["Unacknowledged for 10 min, step 1"]


def test_a_worse_event_ends_a_snooze(team):
    team.send()
    team.act("snooze", duration="1h")
    team.send(severity="critical")
    assert (team.row()["state"], team.row()["snoozed_until"]) == ("open", None)
    team.wait("2h", step="10m")
    assert (team.heard("ops"), team.heard("lead")) == (["a", "a"], ["a"])


def test_a_problem_that_ends_while_snoozed_is_not_announced_again(team):
    team.send()
    team.act("snooze", duration="1h")
    team.wait("12m")
    team.send(kind="run.succeeded")
    team.wait("2h")
    assert team.occasions("ops") == ["", f"Resolved after 12 min; acknowledged by {ME}"]


def test_a_snooze_that_ends_under_a_silence_waits_for_that(team):
    team.send()
    team.act("snooze", duration="10m")
    team.silence("1h", task=["a"])
    team.wait("59m", step="10m")
    assert (team.heard("ops"), team.heard("lead")) == (["a"], [])
    team.wait("1m")
    assert team.heard("ops") == ["a", "a"]


def test_retention_keeps_a_snoozed_problem_and_its_notes(scene):
    scene.configure('[notify]\nretention = "2d"\n' + scene.hook("ops") + route("ops inapp"))
    scene.send()
    scene.act("notes", text="waiting for parts")
    scene.act("snooze", duration="7d")
    scene.wait("6d")
    list(retention.sweep())
    scene.wait("1d")
    assert scene.heard("ops") == ["a", "a"]
    assert ("note", ME, "waiting for parts") in scene.timeline()


def test_an_alert_that_is_resolved_by_hand_opens_at_its_next_report(team):
    team.alert()
    team.act("resolve", "HostDown")
    assert team.occasions("ops") == ["", f"Resolved by {ME} after 0 s"]
    team.alert()
    team.alert()
    assert team.heard("ops") == ["HostDown", "-HostDown", "HostDown"]


def test_a_rules_alert_that_is_resolved_by_hand_opens_at_the_next_failure(scene):
    streak = only_rule("consecutive_failures", 'notify = ["ops"]\nwatch = { family = "run" }')
    scene.configure(scene.hook("ops", "send_resolved = true") + streak)
    for _ in range(3):
        scene.send()
    scene.act("resolve", id=NotificationRecord.objects.get(kind__startswith="alert.").id)
    scene.configure(scene.hook("ops", "send_resolved = true") + streak)
    scene.wait("1d")
    assert scene.heard("ops") == ["", "-"]
    scene.send()
    assert scene.heard("ops") == ["", "-", ""]


def test_a_dead_heartbeat_that_is_resolved_by_hand_opens_when_it_is_missed_again(scene):
    watch = only_rule(
        "heartbeat_timeout", 'notify = ["ops"]\ncondition = { heartbeat_timeout = "10m" }'
    )
    scene.configure(scene.hook("ops", "send_resolved = true") + watch)
    scene.send(kind="heartbeat", data={"interval": "10m", "grace": 0})
    scene.wait("11m")
    scene.act("resolve")
    scene.wait("9m")
    assert scene.heard("ops") == ["a", "-a"]
    scene.wait("1m")
    assert scene.heard("ops") == ["a", "-a", "a"]


def test_a_resolve_by_hand_does_not_hide_a_failure_that_arrives_late(team):
    team.send()
    occurred_at = team.row()["last_at"]
    team.wait("1m")
    team.act("resolve")
    team.send(occurred_at=occurred_at)
    assert team.row()["state"] == "open"


def test_undoing_a_resolve_tells_those_who_heard_of_it_and_resumes_the_escalation(team):
    team.send()
    id = team.act("resolve")["id"]
    team.undo()
    assert (team.row()["id"], team.row()["state"]) == (id, "open")
    assert team.occasions("ops")[2:] == ["Not resolved after all: me reopened it"]
    team.wait("10m")
    assert team.heard("lead") == ["a"]
    team.send(kind="run.succeeded")
    assert team.heard("ops") == ["a", "-a", "a", "-a"]


def test_an_alert_whose_resolve_is_undone_is_ended_by_its_sender(team):
    team.alert()
    team.act("resolve", "HostDown")
    team.undo()
    team.alert()
    team.alert(good_for="0")
    assert team.heard("ops") == ["HostDown", "-HostDown", "HostDown", "-HostDown"]


@pytest.mark.parametrize("news", ["run.failed", "run.succeeded"])
def test_a_resolve_cannot_be_undone_after_news(team, news):
    team.send()
    team.act("resolve")
    team.send(kind=news)
    with pytest.raises(actions.Conflict, match="news of it since"):
        team.undo()


def test_each_undo_goes_back_to_who_had_it(team):
    team.send()
    first = team.act("snooze", duration="1h")
    for verb, body in [("unack", {}), ("snooze", {"duration": "1d"}), ("resolve", {})]:
        team.wait("1m")
        team.act(verb, **body)
        team.undo()
        row = team.row()
        assert {name: first[name] for name in row} == row, verb


def test_the_later_of_two_is_told_what_happened(team):
    team.send()
    assert team.act("unack")["warnings"] == ["nothing changed: nobody has it"]
    assert team.act("ack")["warnings"] == []
    assert team.act("ack")["warnings"] == [f"nothing changed: {ME} acknowledged it"]
    other = Api("respond").post(
        f"/api/v1/notifications/{team.row()['id']}/snooze", {"duration": "1h"}
    )
    assert other.json()["warnings"] == [f"{ME} had it until now"]
    team.act("resolve")
    assert team.act("resolve")["warnings"] == [f"nothing changed: {ME} resolved it"]
    assert team.act("snooze", status=409, duration="1h")["errors"][0]["message"] == (
        "it has been resolved"
    )


@pytest.mark.parametrize(
    ("verb", "body", "at", "cause"),
    [
        ("snooze", {}, "duration", "required"),
        ("snooze", {"duration": "soon"}, "duration", "not a duration"),
        ("snooze", {"duration": "0"}, "duration", "too short"),
        ("snooze", {"duration": "400d"}, "duration", "365 days"),
        ("notes", {"text": " "}, "text", "empty"),
        ("notes", {"text": "x" * 10_001}, "text", "10,000"),
    ],
)
def test_a_bad_body_names_its_cause(team, verb, body, at, cause):
    team.send()
    [error] = team.act(verb, status=400, **body)["errors"]
    assert (error["at"], cause in error["message"]) == (at, True), error


def test_the_respond_scope_reads_and_acts_and_does_no_more(team):
    team.send()
    responder, reader, path = (
        Api("respond"),
        Api("read"),
        f"/api/v1/notifications/{team.row()['id']}",
    )
    assert responder.get(path).status_code == 200
    for verb in ("ack", "unack", "snooze", "notes", "resolve"):
        body = {"snooze": {"duration": "1h"}, "notes": {"text": "x"}}.get(verb, {})
        assert reader.post(f"{path}/{verb}", body).status_code == 403
        assert responder.post(f"{path}/{verb}", body).status_code == 200
    assert responder.post("/api/v1/events", {"kind": "run.failed"}).status_code == 403
    assert responder.post("/api/v1/config/import", "#").status_code == 403


def test_one_timeline_has_events_holds_messages_and_actions(team):
    team.send()
    for verb, body in [("snooze", {"duration": "5m"}), ("notes", {"text": "<b>disk</b>"})]:
        team.wait("1m")
        team.act(verb, **body)
    team.wait("1m")
    team.send()
    team.wait("3m")
    team.wait("1m")
    team.send(kind="run.succeeded")
    entries = team.timeline()
    assert [type for type, _, _ in entries] == [
        *["event", "message", "snooze", "note", "event", "hold", "wake", "message"],
        *["resolve", "message"],
    ]
    assert entries[1] == ("message", "", "a message went to `ops`")
    assert entries[3] == ("note", ME, "<b>disk</b>")


def test_replay_counts_what_people_did(team):
    team.send()
    for verb, body in [
        ("snooze", {"duration": "1h"}),
        ("unack", {}),
        ("snooze", {"duration": "1h"}),
    ]:
        team.wait("1m")
        team.act(verb, **body)
    team.wait("75m", step="1m")
    team.act("resolve")
    team.wait("1m")
    team.undo()
    team.wait("1m")
    team.act("ack")
    team.wait("1h")
    sent = {name: len(team.heard(name)) for name in ("ops", "lead", "boss")}
    assert sent == {"ops": 4, "lead": 1, "boss": 0}
    report = team.api.post("/api/v1/replay?since=1d", "#").json()
    assert {name: report["notifiers"][name]["before"] for name in sent} == sent
