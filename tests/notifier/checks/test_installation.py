"""Notifiers, heartbeats, senders and timers, and the places that show what is found."""

from io import StringIO

import pytest
from asgiref.sync import async_to_sync
from django.core.management import call_command
from django.template import Context, Template
from django.test import RequestFactory
from django.utils import timezone

from notifier.checks.destinations import unheard_without
from notifier.config import editing, store
from notifier.config.compiled import Compiled
from notifier.config.document import Key, Section
from notifier.delivery.testsend import send_test
from notifier.intake.timers import fire_timers
from notifier.models import InstallationSetting, WorkerBeat
from notifier.operations import installation
from tests.conftest import Api
from tests.fakes.slack import Slack
from tests.helpers import configure, send, text_of, work
from tests.notifier.checks.found import findings, said
from tests.toml import route, rule, slack_bot, webhook

GONE = (404, "no such hook")


def try_out(id, target="", config=None):
    notifier = (config or store.current()).notifiers[id]
    return async_to_sync(send_test)(notifier, target, "tests", "").ok


def labels(*about):
    return [each.label for each in findings(*about)]


def test_a_notifier_in_use_is_followed_from_test_to_test(db, clock, admin, receiver):
    def hook(path, more=""):
        return webhook("a", f"{receiver.url}/{path}", more) + webhook("unused") + route("a")

    configure(hook("canary-1"))
    assert labels() == ["Untested"]
    assert try_out("a")
    assert labels() == []

    receiver.always = GONE
    assert not try_out("a")
    assert "error: notifier `a`: Its last test failed: HTTP 404" in said()
    assert "Failing" in text_of(admin.get("/notifiers/"))
    assert "canary" not in said() + str(list(InstallationSetting.objects.values()))

    receiver.always = None
    configure(hook("canary-2"))
    assert labels() == ["Untested"]
    try_out("a")
    configure(hook("canary-2", "enabled = false"))
    assert labels() == ["Off"]
    configure(hook("canary-2", 'severities = ["error"]'))
    assert labels() == []


def test_a_test_of_a_draft_counts_once_it_is_saved_and_is_otherwise_forgotten(db, clock, receiver):
    def draft(path):
        raw = {"id": "a", "type": "webhook", "url": f"{receiver.url}/{path}"}
        return Compiled(editing.draft(store.current(), Section.NOTIFIER, raw)[1])

    try_out("a", config=draft("dropped"))
    try_out("a", config=draft("kept"))
    configure(webhook("a", f"{receiver.url}/kept") + route("a"))
    assert labels() == []
    clock.shift(2 * 86_400)
    try_out("a")
    assert InstallationSetting.objects.filter(name__startswith="test of").count() == 1


def test_a_delivery_counts_as_a_test_of_the_settings_that_it_used(
    transactional_db, clock, receiver
):
    configure(webhook("a", receiver.url) + route("a"))
    send(task="one")
    work()
    clock.shift(60)
    for enabled in (False, True):
        editing.switch(Key(Section.NOTIFIER, "a"), enabled, "tests")
    assert labels("notifier") == []

    receiver.always = GONE
    send(task="two")
    work()
    assert "Its last delivery failed" in said()
    clock.shift(60)
    configure(webhook("a", f"{receiver.url}/new") + route("a"))
    assert labels("notifier") == ["Untested"]


def test_a_channel_that_works_does_not_hide_one_that_fails(db, clock):
    with Slack() as slack:
        configure(slack_bot("ops", slack.url) + route("ops ops:#storage"))
        for target, reply in [("#storage", GONE), ("#mistyped", GONE), ("", None)]:
            slack.always = reply
            clock.shift(5)
            try_out("ops", target)
        assert "Its last test to `ops:#storage` failed" in said()
        configure(slack_bot("ops", slack.url) + route("ops"))
        assert labels("notifier") == []


def test_a_missing_secret_is_an_error(db):
    configure(webhook("a", "${NOT_SET_ANYWHERE}") + route("a"))
    assert "error: notifier `a`: It cannot send" in said()
    assert "NOT_SET_ANYWHERE" in said()


def test_switching_off_says_who_goes_unheard(db):
    routes = route("a", more='name = "dumps"') + route("a b", more='name = "both"')
    configure(webhook("a") + webhook("b") + webhook("c") + routes)
    assert [unheard_without(store.current(), id) for id in "abc"] == [
        "While `a` is off, no notifier hears of route `dumps`.",
        "While `b` is off, only other notifiers hear of route `both`.",
        "",
    ]


@pytest.mark.parametrize(
    "remedy",
    [
        route("a", "probe.*"),
        route("inapp", "probe.*"),
        '[notify]\ndefault_notifiers = ["a"]',
        rule("r", "escalation", 'watch.family = "probe"\nnotify = ["a"]'),
    ],
)
def test_failures_that_reach_only_the_bell(db, clock, remedy):
    assert "Add a notifier and a route" in said()
    configure(webhook("a") + route("a"))
    send(task="dump")
    send("probe.warning", task="checkout")
    assert labels("routing") == []
    send("probe.failed", task="checkout")
    assert "only the bell: `probe.failed` of `checkout`." in said("routing")
    configure(remedy, "remedy.toml")
    assert labels("routing") == []


@pytest.mark.parametrize(
    "no_remedy",
    [
        rule("r", "escalation", 'watch.family = "probe"\nnotify = ["inapp"]'),
        rule("r", "task_stuck", 'watch.family = "probe"\nnotify = ["a"]'),
    ],
)
def test_a_rule_that_tells_no_notifier_of_a_failure_is_no_remedy(db, clock, no_remedy):
    configure(webhook("a") + route("a") + no_remedy)
    send("probe.failed", task="checkout")
    assert labels("routing") == ["Only the bell"]


def test_a_heartbeat_whose_stopping_would_reach_no_notifier(db, clock):
    configure(webhook("a") + route("a"))
    assert labels("rule") == []
    for task in ("dump", "cron"):
        send("heartbeat", task=task, data={"interval": "1h"})
    assert "rule `heartbeat_timeout`: Its alerts reach no notifier" in said("rule")
    configure(route("a", "*", 'task = "dump"'), "more.toml")
    assert "If `cron` stopped, no notifier would be told" in said("rule")
    configure(route("a", "alert.*"), "more.toml")
    assert labels("rule") == []


def test_a_heartbeat_that_is_not_watched(db, clock):
    for task, interval in [("fine", "1h"), ("fine", ""), ("ended", "0"), ("bare", ""), ("x", "y")]:
        send("heartbeat", task=task, data={"interval": interval})
    assert [each.name for each in findings("heartbeat")] == ["bare", "x"]
    send("heartbeat", task="bare", data={"interval": "1h"})
    assert "as durations" in said("heartbeat")
    assert [each.name for each in findings("heartbeat")] == ["x"]
    editing.switch(Key(Section.RULE, "heartbeat_timeout"), False, "tests")
    assert said("heartbeat").count("Switch on a `heartbeat_timeout` rule") == 4


def test_a_refused_sender_is_shown_for_longer_if_nothing_gets_through(api, clock):
    assert api.post("/api/v1/events", {"task": "no kind"}).status_code == 400
    clock.shift(7200)
    assert "warning: sender `events`: A request was refused 2 h ago" in said("sender")
    assert api.post("/api/v1/events", {"kind": "run.succeeded"}).status_code == 202
    assert labels("sender") == []


def test_no_worker_is_a_finding_only_once_something_is_overdue(db, clock):
    configure(webhook("a") + route("a"))
    clock.shift(600)
    assert labels("worker") == []
    send("heartbeat", task="job", data={"interval": "1m", "grace": "0"})
    fire_timers()
    clock.shift(180)
    assert "No worker is running, and a timer has been due for 2 min" in said("worker")
    WorkerBeat.beat("one", timezone.now())
    assert labels("worker") == ["Timers are late"]
    fire_timers()
    send(task="dump")
    assert labels("worker") == []
    clock.shift(60)
    assert "a message has been due for 1 min" in said("worker")


def test_the_api_the_command_and_the_pages_say_the_same(
    transactional_db, admin, receiver, monkeypatch
):
    monkeypatch.setattr(installation, "exists", lambda: True)
    hook = webhook("a", receiver.url)
    configure(hook + route("a", match='task = "<b>, x"', more='name = "<i>"'))
    items = Api("read").items("checks")
    assert [(each["level"], each["subject"]) for each in items] == [
        ("error", "route `<i>`"),
        ("warning", "notifier `a`"),
    ]
    with pytest.raises(SystemExit, match="1"):
        call_command("doctor", stdout=(out := StringIO()))
    lines = ["{level}: {subject}: {message}".format(**each) for each in items]
    assert out.getvalue().splitlines() == [*lines, "1 error and 1 warning."]

    def drawn(tag):
        request = RequestFactory().get("/")
        request.user = admin.user
        context = {"request": request, "item": store.current().document.section(Section.ROUTE)[0]}
        return Template(tag).render(Context(context))

    assert "<code>&lt;b&gt;, x</code> is one pattern" in drawn("{% check_badge item %}")
    assert "Untested" in drawn('{% check_badge "notifier" "a" %}')
    assert '"/routes/edit/?name=%3Ci%3E">Route <strong>&lt;i&gt;' in drawn("{% check_list %}")

    configure(hook + route("a"))
    call_command("doctor", stdout=(out := StringIO()))
    assert out.getvalue().endswith("1 warning.\n")
    try_out("a")
    assert drawn("{% check_badge item %}") == ""
    assert "No check found anything wrong" in drawn("{% check_list %}")


def test_a_sound_installation_has_no_finding(transactional_db, clock, receiver):
    streak = rule("flaky", "consecutive_failures", 'watch.family = "run"\nnotify = ["a"]')
    configure(webhook("a", receiver.url) + webhook("spare") + route("a", "*") + streak)
    send(task="dump")
    send("run.succeeded", task="dump")
    send("probe.warning", task="checkout")
    send("heartbeat", task="cron", data={"interval": "1h"})
    work()
    assert said() == ""


def test_each_list_marks_its_own(api, clock, admin):
    dead = route("a", match='task = "a, b"') + rule("r", "consecutive_failures")
    configure(webhook("a") + dead)
    send(task="dump")
    send("heartbeat", task="cron")
    api.post("/api/v1/events", {"task": "no kind"})
    for path, *texts in [
        ("/routes/", "Give each task its own pattern", "only the bell: `run.failed` of `dump`"),
        ("/rules/", "Have it watch the family `run`", "Heartbeat cron It comes, but nobody"),
        ("/notifiers/", "Untested Nothing has been sent with these settings yet"),
        ("/senders/", "Refused A request was refused"),
        ("/rules/edit/?name=r", "Have it watch the family `run`"),
    ]:
        page = text_of(admin.get(path))
        assert [each for each in texts if each not in page] == [], path


def test_a_form_checks_its_draft_as_it_is_typed(admin):
    configure(webhook("a") + route("a", more='name = "dumps"'))
    typed = {"action": "check", "id": "a", "url": "http://127.0.0.1:1/hook"}
    reply = admin.post("/notifiers/edit/?name=a", typed, headers={"HX-Request": "true"})
    assert "While `a` is off, no notifier hears of route `dumps`" in text_of(reply)


def test_the_kinds_page_says_that_a_warning_stops_at_the_bell(admin):
    page = text_of(admin.get("/kinds/"))
    assert "`probe.warning` probe warning needs a route to go beyond the bell" in page
    assert "`probe.failed` probe failure error reaches the default notifiers" in page
