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


def shown(scene, chat):
    scene.wait("4s", step="2s")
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
