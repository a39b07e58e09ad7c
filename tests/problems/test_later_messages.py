import pytest

from notifier.models import Delivery, MessageEdit
from tests.fakes.slack import Slack
from tests.fakes.telegram import Telegram
from tests.toml import route, slack_bot

ME = "token manage tests"


@pytest.fixture(params=[Slack, Telegram])
def chat(request, scene):
    with request.param() as fake:
        fake.rate = None
        telegram = '[[notifier]]\nid = "chat"\ntype = "telegram"\nbot_token = "1:a"\n'
        telegram += f'chat_id = "5"\napi_url = "{fake.url}"\n'
        notifier = slack_bot("chat", fake.url) if request.param is Slack else telegram
        scene.configure(notifier + route("chat inapp"))
        yield fake


@pytest.fixture
def slack():
    with Slack() as fake:
        fake.rate = None
        yield fake


def shown(scene, chat, after="4s"):
    scene.wait(after, step="2s")
    return list(chat.shown.values())


def test_the_first_message_follows_the_problem(scene, chat):
    scene.send()
    scene.wait("3m")
    scene.act("ack")
    [text] = shown(scene, chat)
    assert "ACKNOWLEDGED" in text
    assert f"Acknowledged by {ME} after 3 min" in text
    scene.act("snooze", duration="1h")
    assert "SNOOZED" in shown(scene, chat)[0]
    scene.act("unack")
    [text] = shown(scene, chat)
    assert ("ERROR" in text, "nobody has it" in text) == (True, True)
    scene.send(kind="run.succeeded")
    [text] = shown(scene, chat)
    assert ("RESOLVED" in text, "Resolved after 3 min" in text) == (True, True)
    assert not MessageEdit.objects.exists()


def test_each_problem_of_a_key_edits_its_own_message(scene, chat):
    scene.send()
    scene.act("resolve")
    scene.wait("2s")
    scene.send()
    scene.act("ack")
    scene.wait("2s")
    first, second = shown(scene, chat)
    assert (f"Resolved by {ME}" in first, "ACKNOWLEDGED" in second) == (True, True)


def test_an_edit_waits_for_its_message_and_for_the_provider(scene, chat):
    chat.always = lambda request: (503, "down")
    scene.send()
    scene.act("ack")
    scene.wait("10s", step="2s")
    chat.always = lambda request: (
        None if "Message" in request.path and "edit" not in request.path else (503, "down")
    )
    scene.wait("40s", step="4s")
    assert "ERROR" in shown(scene, chat)[0]
    chat.always = lambda request: None
    scene.wait("1m")
    assert "ACKNOWLEDGED" in shown(scene, chat)[0]


def test_a_deleted_message_is_no_failure(scene, chat):
    scene.send()
    chat.shown.clear()
    scene.act("ack")
    assert shown(scene, chat) == []
    assert not MessageEdit.objects.exists()
    assert list(Delivery.objects.values_list("state", flat=True)) == ["sent"]
    assert scene.api.items("events", kind="notify.delivery_failed") == []


def test_a_reminder_a_held_message_and_a_repeat_say_what_they_are(scene):
    scene.configure(scene.hook("ops") + route("ops inapp", more='remind = "30m"'))
    scene.silence("12m", task=["a"])
    scene.send()
    scene.wait("12m")
    scene.wait("30m")
    scene.act("ack")
    scene.send()
    assert scene.occasions("ops") == [
        "Still open after 12 min",
        "Reminder: open for 42 min",
        f"Happened again; acknowledged by {ME}",
    ]


def test_the_failure_is_edited_and_not_an_earlier_success(scene, slack):
    scene.configure(slack_bot("chat", slack.url) + route("chat inapp", "run.*"))
    scene.send(kind="run.succeeded", key="nightly")
    scene.wait("1d")
    scene.send(key="nightly")
    scene.wait("3m")
    scene.act("ack")
    success, failure = shown(scene, slack, "6s")
    assert ("ACKNOWLEDGED" in success, "ACKNOWLEDGED" in failure) == (False, True)


def test_a_rate_limited_edit_does_not_hold_a_new_page(scene, slack):
    scene.configure(slack_bot("chat", slack.url) + route("chat inapp"))
    scene.send()
    scene.wait("5s")
    limited = (429, {"ok": False, "error": "ratelimited"}, {"Retry-After": "60"})
    slack.always = lambda request: limited if request.path == "/chat.update" else None
    scene.act("ack")
    scene.wait("2s")
    scene.send("b", severity="critical")
    assert len(shown(scene, slack, "6s")) == 2


def test_an_edit_survives_its_notifier_being_off(scene, slack):
    routes = route("chat inapp")
    scene.configure(slack_bot("chat", slack.url) + routes)
    scene.send()
    scene.wait("5s")
    scene.act("ack")
    assert "ACKNOWLEDGED" in shown(scene, slack, "6s")[0]
    scene.configure(slack_bot("chat", slack.url, "enabled = false") + routes)
    scene.act("unack")
    scene.wait("1m")
    scene.configure(slack_bot("chat", slack.url) + routes)
    assert "ACKNOWLEDGED" not in shown(scene, slack, "6s")[0]


def test_an_edit_after_a_five_minute_outage(scene, slack):
    scene.configure(slack_bot("chat", slack.url) + route("chat inapp"))
    scene.send()
    scene.wait("5s")
    scene.act("ack")
    assert "ACKNOWLEDGED" in shown(scene, slack, "6s")[0]
    slack.always = lambda request: (503, "down")
    scene.act("unack")
    scene.wait("5m", step="10s")
    slack.always = lambda request: None
    scene.wait("1h", step="20m")
    assert "ACKNOWLEDGED" not in shown(scene, slack, "6s")[0]


def test_an_edit_of_a_group_of_one(scene, slack):
    scene.configure(
        slack_bot("chat", slack.url)
        + route("chat inapp", more='group = { by = ["kind"], wait = "30s" }')
    )
    scene.send()
    scene.wait("40s")
    scene.act("ack")
    assert "Acknowledged by" in shown(scene, slack, "6s")[0]


def send_together(scene, *words):
    events = [{"kind": f"run.{word}", "task": "a"} for word in words]
    assert scene.api.post("/api/v1/events", events).status_code == 202


def test_the_end_of_one_problem_does_not_edit_the_next_ones_message(scene, slack):
    scene.configure(slack_bot("chat", slack.url, 'retry_budget = "1m"') + route("chat inapp"))
    slack.always = lambda request: (503, "down")
    scene.send()
    scene.wait("90s", step="10s")
    slack.always = None
    send_together(scene, "succeeded", "failed")
    assert ["RESOLVED" in text for text in shown(scene, slack, "10s")] == [False]


def test_problems_and_successes_of_one_batch_each_keep_their_own_message(scene, slack):
    scene.configure(slack_bot("chat", slack.url) + route("chat inapp", "run.*"))
    scene.send()
    scene.wait("1m")
    send_together(scene, "succeeded", "failed", "succeeded", "failed")
    scene.wait("10s", step="2s")
    scene.act("ack")
    looks = [("RESOLVED" in it, "ACKNOWLEDGED" in it) for it in shown(scene, slack, "10s")]
    assert looks == [(True, False), (False, False)] * 2 + [(False, True)]


def test_the_page_of_a_problem_that_started_anew_is_edited_too(scene, slack):
    scene.configure(slack_bot("chat", slack.url) + route("chat inapp"))
    for _ in range(2):
        scene.wait("1d")
        scene.send()
        scene.act("ack")
        scene.wait("4s", step="2s")
    assert ["ACKNOWLEDGED" in text for text in shown(scene, slack)] == [True, True]


def test_a_step_to_pagerduty_says_so_in_its_summary(scene):
    steps = 'escalate = [{ after = "10m", notify = ["pager"] }]'
    scene.configure(scene.pagerduty() + route("inapp", more=steps))
    scene.send(message="disk full")
    scene.wait("10m")
    summary = scene.pager.accepted[-1].json["payload"]["summary"]
    assert summary == "a failed (Unacknowledged for 10 min, step 1): disk full"


def test_a_message_that_was_edited_goes_on_following_its_problem(scene, slack):
    scene.configure(slack_bot("chat", slack.url) + route("chat inapp"))
    scene.send()
    scene.wait("2h")
    scene.send()
    scene.act("ack")
    assert ["ACKNOWLEDGED" in text for text in shown(scene, slack, "6s")] == [True, True]
    scene.wait("2h")
    scene.send(severity="critical")
    assert ["Open again" in text for text in shown(scene, slack, "8s")] == [True, True, False]
    scene.send(kind="run.succeeded")
    assert ["RESOLVED" in text for text in shown(scene, slack, "10s")] == [True] * 3
