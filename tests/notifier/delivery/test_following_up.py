"""Resolves, acknowledgements, silences and timers, from the event to the provider."""

from datetime import timedelta

import pytest
from django.utils import timezone

from notifier.config import editing
from notifier.config.document import Key, Section
from notifier.intake import triage
from notifier.models import Delivery, EventRecord, NotificationRecord, StateRecord
from tests.fakes.pagerduty import PagerDuty
from tests.fakes.slack import Slack
from tests.fakes.smtp import Mailbox
from tests.helpers import configure, send, text_of, trace_of, work, work_for
from tests.toml import mailbox, pagerduty, route, rule, slack_bot, webhook

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def pager():
    with PagerDuty() as fake:
        configure(pagerduty("pager", fake.url), "pager.toml")
        yield fake


def actions(pager):
    return [body["event_action"] for body in pager.bodies]


def silence(api, **fields):
    reply = api.post("/api/v1/silences", {"match": {"task": "a"}, "duration": "1h", **fields})
    assert reply.status_code == 201, reply.content
    return reply.json()


def test_an_incident_is_acknowledged_and_resolved_with_ours_in_order_through_an_outage(
    pager, clock
):
    configure(route("pager"))
    pager.script.append((503, "down"))
    send(task="a")
    work()
    triage.acknowledge(NotificationRecord.objects.all(), "someone")
    send("run.succeeded", task="a")
    work_for(clock, 3)
    assert actions(pager) == ["trigger", "acknowledge", "resolve"]
    assert list(pager.incidents.values()) == ["resolved"]


def test_no_resolve_follows_a_trigger_that_never_got_through(pager):
    configure(route("pager"))
    pager.script.append((400, "no"))
    send(task="a")
    send("run.succeeded", task="a")
    work()
    assert (len(pager.requests), Delivery.objects.latest("id").state) == (1, "cancelled")


def test_slack_and_mail_answer_in_the_thread_of_the_first_message(tls, clock):
    with Slack() as slack, Mailbox(tls, "", "none") as mail:
        heard = "send_resolved = true"
        configure(
            slack_bot("chat", slack.url, heard)
            + mailbox("mail", mail.port, heard)
            + route("chat mail")
        )
        for kind in ("run.failed", "run.failed", "run.succeeded", "run.failed", "run.succeeded"):
            send(kind, task="a")
            work_for(clock, 1)
    # The others are edits, for which the fake counts on.
    threads = [body.get("thread_ts", "")[-1:] for body in slack.bodies if "ts" not in body]
    assert threads == ["", "", "1", "", "5"]
    assert mail.accepted[2].message["In-Reply-To"] == mail.accepted[0].message["Message-ID"]


def test_a_silence_holds_without_ringing_and_announces_what_is_still_open(api, admin, pager, clock):
    configure(route("pager"))
    silence(api, match={"task": "[ab]"})
    held = send(task="a")
    send(task="b")
    send("run.succeeded", task="b")
    work_for(clock, 3599, 3599)
    assert (actions(pager), api.items("notifications"), held.silenced) == ([], [], True)
    assert 'data-unread="0"' in admin.get("/bell/").content.decode()
    assert "a failed" in text_of(admin.get("/inbox/?state=silenced"))
    work_for(clock, 1)
    assert (actions(pager), [row["task"] for row in api.items("notifications")]) == (
        ["trigger"],
        ["a"],
    )
    held.refresh_from_db()
    assert "silenced until 05:00:00 UTC" in trace_of(held)
    assert "its silence was over, and it was still open" in trace_of(held)


def test_a_silence_never_swallows_a_resolve(api, pager):
    configure(route("pager"))
    send(task="a")
    silence(api)
    send("run.succeeded", task="a")
    work()
    assert actions(pager) == ["trigger", "resolve"]


def test_ending_a_silence_announces_at_once_unless_another_holds(api, pager):
    configure(route("pager"))
    ids = [silence(api, duration=duration)["id"] for duration in ("2h", "1h")]
    send(task="a")
    for id, expected in zip(ids, ([], ["trigger"]), strict=True):
        assert api.delete(f"/api/v1/silences/{id}").json()["state"] == "ended"
        work()
        assert actions(pager) == expected


def test_a_future_silence_waits_and_is_read_in_the_zone_that_it_names(api, admin, clock):
    made = silence(api, starts_at="2026-03-03 15:00", timezone="Europe/Athens")
    assert (made["state"], made["starts_at"]) == ("pending", "2026-03-03T13:00:00Z")
    assert not send(task="a").silenced
    admin.cookies["tz"] = "Europe/Athens"
    assert "2026-03-03 15:00 to Tue 2026-03-03 16:00 Europe/Athens" in text_of(
        admin.get("/silences/")
    )


@pytest.mark.parametrize(
    ("fields", "at"),
    [
        ({"match": {}}, "confirm"),
        ({"match": {"kind": ["*"], "task": "*"}}, "confirm"),
        ({"duration": None, "starts_at": "2030-01-02", "ends_at": "2030-01-01"}, "ends_at"),
        ({"timezone": "Mars/Base"}, "timezone"),
        ({"starts_at": "2030-03-31 02:30", "timezone": "Europe/Berlin"}, "starts_at"),
        ({"match": {"task": "["}}, "match.task[0]"),
    ],
)
def test_a_bad_silence_is_refused_at_its_field(api, fields, at):
    reply = api.post("/api/v1/silences", {"match": {"task": "a"}, "duration": "1h", **fields})
    assert (reply.status_code, reply.json()["errors"][0]["at"]) == (400, at)


def test_escalation_waits_out_a_silence_and_any_row_of_the_key_acknowledges_it(
    api, admin, receiver, pager, clock
):
    steps = 'escalate = [{ after = "10m", notify = ["pager"], repeat = "2h" }]'
    configure(webhook("hook", receiver.url) + route("hook", more=steps))
    first = send(task="a")
    silence(api)
    work_for(clock, 3000, 600)
    assert actions(pager) == []
    work_for(clock, 700, 700)
    assert actions(pager) == ["trigger"]
    assert send(task="a").notification_id != first.notification_id
    link = receiver.bodies[0]["link"] or f"/inbox/{first.notification_id}/"
    assert admin.get(link).status_code == 200
    assert not NotificationRecord.objects.exclude(state="open").exists()
    admin.post("/inbox/act/", {"action": "acknowledge", "id": first.notification_id})
    work_for(clock, 9000, 9000)
    assert actions(pager) == ["trigger", "acknowledge"]


def test_a_changed_rule_moves_its_deadlines_and_one_switched_off_drops_them(clock):
    for task in "ab":
        send("task.started", task=task)
        clock.shift(120)
    configure(rule("task_stuck", "task_stuck", 'condition.progress_unchanged_for = "3m"'))
    work()
    assert [each.task for each in EventRecord.objects.exclude(rule="")] == ["a"]
    timers = StateRecord.objects.filter(due_at__isnull=False).exclude(name=StateRecord.REVIEW)
    assert timers.get().due_at == timezone.now() + timedelta(minutes=1)
    editing.switch(Key(Section.RULE, "task_stuck"), False, "tests")
    work()
    assert not timers.exists()


def test_after_a_rate_limit_the_next_message_says_how_many_were_held(receiver, clock):
    with Slack() as slack:
        limited = route("chat hook", more='rate_limit = "1m"')
        configure(slack_bot("chat", slack.url) + webhook("hook", receiver.url) + limited)
        for _ in range(4):
            send(task="a")
            work_for(clock, 20, 20)
    assert "2 earlier, by a rate limit" in slack.text_of(slack.accepted[1])
    assert [body.get("held") for body in receiver.bodies] == [None, 2]


def test_all_that_a_silence_held_is_announced_whatever_the_rate_limit(api, pager, clock):
    configure(route("pager", more='rate_limit = "5m"'))
    silence(api)
    for key in "xyz":
        send(task="a", key=key)
    work_for(clock, 3600, 3600)
    assert len(pager.incidents) == 3


def test_switching_a_rule_off_resolves_its_alert(pager):
    configure(route("pager", "alert.*"))
    send("service.health", task="a", data={"healthy": False})
    editing.switch(Key(Section.RULE, "service_unhealthy"), False, "tests")
    work()
    assert actions(pager) == ["trigger", "resolve"]


@pytest.mark.parametrize("defaults", ['["inapp"]', "[]"])
def test_a_success_does_not_overtake_its_failure_nor_the_next_failure_it(receiver, clock, defaults):
    routes = route("hook", "run.failed") + route("hook", "run.succeeded")
    configure(
        f"[notify]\ndefault_notifiers = {defaults}\n" + webhook("hook", receiver.url) + routes
    )
    kinds = ["run.failed", "run.succeeded", "run.failed"]
    receiver.script += [(503, "down")] * 2
    for kind in kinds:
        send(kind, task="a")
        work()
    work_for(clock, 12, 2)
    assert [body["kind"] for body in receiver.bodies] == kinds


def test_a_success_that_was_sent_is_not_taken_for_the_trigger_of_a_resolve(receiver):
    configure(webhook("hook", receiver.url, "send_resolved = true") + route("hook", "run.*"))
    send("run.succeeded", task="a")
    work()
    receiver.script.append((400, "no"))
    send(task="a")
    send("run.succeeded", task="a")
    work()
    assert [body["status"] for body in receiver.bodies] == ["firing"]


def test_a_resolve_by_key_alone_says_what_is_over(receiver):
    configure(webhook("hook", receiver.url, "send_resolved = true") + route("hook", "monitor.*"))
    problem = {"task": "db", "title": "It is down", "severity": "critical", "labels": {"a": "b"}}
    send("monitor.alert", key="k", **problem)
    send("monitor.alert", key="k", status="resolved", title="Mended by hand")
    work()
    expected = problem | {"status": "resolved", "message": "Mended by hand"}
    assert expected.items() <= receiver.bodies[1].items()


def test_an_alert_names_the_last_failure_and_its_resolve_no_deadline(clock):
    for task in ("a", "b", "c"):
        send("task.failed", task=task)
    alert = EventRecord.objects.get(kind="alert.consecutive_failures")
    assert alert.title == "Something keeps failing, last c"
    assert alert.message == "3 failures in a row, the last in c"
    send("task.started", task="slow")
    work_for(clock, 700, 700)
    send("task.progress", task="slow", data={"progress": 1})
    assert EventRecord.objects.latest("id").message == "slow: the condition no longer holds"
