import asyncio
import json

import pytest
from slack_sdk import WebClient
from slack_sdk.errors import SlackApiError
from slack_sdk.models.blocks import ActionsBlock
from slack_sdk.socket_mode.aiohttp import SocketModeClient
from slack_sdk.socket_mode.response import SocketModeResponse
from slack_sdk.web.async_client import AsyncWebClient
from slack_sdk.webhook import WebhookClient

from notifier.models import ContactRecord
from notifier.transports import slack_socket
from tests.fakes.http import HANG
from tests.fakes.slack import Slack
from tests.people import add_person, set_contacts
from tests.taps.conftest import soon
from tests.toml import route

SECTION = {"type": "section", "text": {"type": "mrkdwn", "text": "own TASK"}}


async def take_a_tap(fake):
    """With Slack's own client, which must also understand a request to connect again."""
    web = AsyncWebClient(base_url=f"{fake.url}/")
    client, heard = SocketModeClient("xapp-1", web_client=web), asyncio.Queue()
    client.socket_mode_request_listeners.append(lambda _, request: heard.put(request))
    try:
        await client.connect()
        await asyncio.to_thread(soon, lambda: fake.sockets.greeted)
        tap = fake.tap({"action_id": "a", "value": "b"}, "U0000000A")
        request = await heard.get()
        await client.send_socket_mode_response(SocketModeResponse(request.envelope_id))
        await asyncio.to_thread(soon, lambda: tap.echoed_at)
        fake.sockets.disconnect()
        await asyncio.to_thread(soon, lambda: fake.sockets.greeted == 2)
    finally:
        await client.close()
    return request


def test_slacks_own_client_works_with_the_fake():
    with Slack() as fake:
        fake.users["U0000000A"] = "ada@example.com"
        web = WebClient("xoxb-1", base_url=f"{fake.url}/")
        assert web.users_lookupByEmail(email="ada@example.com")["user"]["id"] == "U0000000A"
        assert web.users_info(user="U0000000A")["user"]["profile"]["email"] == "ada@example.com"
        assert web.chat_postMessage(channel="U0000000A", text="a")["channel"] == "D0000000A"
        with pytest.raises(SlackApiError, match="not_allowed_token_type"):
            web.apps_connections_open(app_token="xoxb-1")

        request = asyncio.run(asyncio.wait_for(take_a_tap(fake), 30))
        assert (request.type, request.payload["type"]) == ("interactive", "block_actions")
        hook = WebhookClient(request.payload["response_url"])
        assert [hook.send(text="done").status_code for _ in range(6)] == [200] * 5 + [404]


def test_every_envelope_is_echoed_and_only_tocsins_own_are_answered(scene, slack):
    slack.configure()
    scene.send()
    ada = slack.account("ada")
    ActionsBlock(elements=[slack.button()]).validate_json()
    foreign = slack.fake.tap(slack.button() | {"action_id": "theirs"}, ada)
    odd = slack.fake.sockets.deliver({"type": "view_submission"}, slack.fake.url)
    own = slack.fake.tap(slack.button(), ada)
    soon(lambda: own.answer and all(each.echoed_at for each in (foreign, odd, own)))
    private = {"response_type": "ephemeral", "replace_original": False}
    assert own.responses == [{"text": "Acknowledged.", **private}]
    assert foreign.responses == odd.responses == []


def test_a_tap_costs_few_calls_however_many_people_there_are(scene, slack):
    for number in range(60):
        add_person(f"p{number}", email=f"P{number}@Example.com")
    slack.configure()
    scene.send()
    assert slack.tap("p59") == "Acknowledged."
    assert slack.tap("p59") == "p59 has acknowledged it already."
    assert len(slack.fake.calls("users.info") + slack.fake.calls("users.lookupByEmail")) == 2


def test_a_guest_from_another_workspace_is_not_believed(scene, slack):
    slack.configure()
    scene.send()
    slack.fake.guests["W0000000G"] = "ada@example.com"
    tap = slack.fake.tap(slack.button(), "W0000000G")
    assert "not linked" in soon(lambda: tap.answer)
    assert scene.row()["state"] == "open"


@pytest.mark.parametrize("scope", ["users:read", "users:read.email"])
def test_a_missing_scope_is_named_and_works_once_it_is_given(scene, slack, scope):
    slack.configure()
    scene.send()
    slack.fake.scopes.remove(scope)
    assert "needs the scopes users:read and users:read.email" in slack.tap()
    slack.fake.scopes.add(scope)
    assert slack.tap() == "Acknowledged."


def test_a_contact_that_is_an_id_needs_no_scope(scene, slack):
    add_person("bo")
    slack.configure(route("person:bo"))
    set_contacts("bo", {"notifier": "chat", "address": slack.account("bo")})
    slack.fake.scopes = {"chat:write"}
    scene.send()
    assert slack.tap("bo") == "Acknowledged."


def test_a_contact_with_no_account_says_so(scene, slack):
    slack.configure(route("person:ada"))
    set_contacts("ada", {"notifier": "chat", "address": "nobody@example.com"})
    scene.send()
    assert "no Slack account has" in ContactRecord.objects.get().error
    assert slack.fake.messages == {}


def test_a_lookup_that_fails_says_why_without_the_token(scene, slack, monkeypatch):
    slack.configure()
    scene.send()
    slack.fake.script.append(lambda request: (502, request.headers["Authorization"]))
    assert slack.tap() == "Nothing was changed: HTTP 502: Bearer [secret]. Tap again."

    def hang(request):
        if request.path != "/users.info":
            return None
        monkeypatch.setattr(slack_socket, "ANSWER_SECONDS", 15)
        return HANG

    monkeypatch.setattr(slack_socket, "ANSWER_SECONDS", 0.5)
    slack.fake.always = hang
    assert slack.tap() == "Nothing was changed: Slack did not say who you are. Tap again."


@pytest.mark.parametrize(
    ("setting", "value", "own_blocks"),
    [
        ("title", "own TASK", 0),
        ("template", "own TASK", 1),
        ("template", json.dumps({"text": "own TASK"}), 0),
        ("template", json.dumps({"text": "own TASK", "blocks": []}), 0),
        ("template", json.dumps([SECTION] * 2), 2),
        ("template", json.dumps([SECTION] * 50), 50),
    ],
    ids=["parts", "text", "json", "no blocks", "blocks", "all the blocks"],
)
def test_a_layout_keeps_its_own_and_gets_the_button(scene, slack, setting, value, own_blocks):
    slack.configure(more=f"{setting} = '{value.replace('TASK', '{{ task }}')}'")
    scene.send()
    message = slack.fake.messages[slack.last]
    blocks = message.get("blocks", [])
    assert sum(each["type"] == "section" for each in blocks) == own_blocks
    # Slack shows the text only of a message that has no blocks.
    assert "own a" in str(blocks or message)
    assert (slack.tap(), slack.fake.refused) == ("Acknowledged.", [])
