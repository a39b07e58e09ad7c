import json
import re
from dataclasses import replace
from typing import Annotated, Any, Self

from django.conf import settings
from pydantic import Field, model_validator

from notifier.engine.severity import Severity
from notifier.transports import slack_api
from notifier.transports.base import (
    SECRET,
    ApiUrl,
    Pace,
    Transport,
    check_token,
    check_url,
    checked,
)
from notifier.transports.listening import Switchboard
from notifier.transports.mail_format import parse_address
from notifier.transports.message import RESOLVED, Message
from notifier.transports.network import Network, encode_json
from notifier.transports.parts import Part, first_line, link_part, steering
from notifier.transports.results import Receipt, SendError
from notifier.transports.slack_layout import NAME_CHARS, Attachment, escape, link_to
from notifier.transports.slack_socket import ACTION_ID, Socket
from notifier.validation.errors import Invalid
from notifier.validation.text import cut, cut_middle, one_line, utf16_size

SECTION_CHARS = 3000
UPDATE_CHARS = 4000
MOST_BLOCKS = 50
_COLOURS = {Severity.WARNING: "warning", Severity.ERROR: "danger", Severity.CRITICAL: "danger"}
_SPLIT_ENTITY = re.compile(r"(&\w{0,3})?\n…\n(\w{0,3};)?")
_ANY_CHANNEL = re.compile(r"[#@]?[\w.-]{1,80}")


def _check_channel(channel: str) -> None:
    if channel[0] not in "#@" or len(channel) == 1:
        raise ValueError("a Slack target starts with # or @, as in `#deploys`")


def _check_channel_or_id(channel: str) -> None:
    if not re.fullmatch("[CDGUW][A-Z0-9]{8,}", channel):
        _check_channel(channel)


class Slack(Attachment, Transport):
    type = "slack"
    label = "Slack"
    icon = "hash"
    target_setting = "channel"
    target_template = "channel_template"
    address_label = "Mail address at Slack"
    address_settings = ("api_url",)

    webhook_url: Annotated[str, SECRET, checked(check_url)] = Field(
        "", title="Webhook URL", description="An incoming webhook. Give this or a bot token."
    )
    bot_token: Annotated[str, SECRET, checked(check_token)] = Field(
        "", title="Bot token", description="Starts with xoxb-, and needs the chat:write scope."
    )
    channel: Annotated[str, checked(_check_channel_or_id)] = Field(
        "", title="Channel", description="Such as #alerts. A bot token needs one."
    )
    app_token: Annotated[str, SECRET, checked(check_token)] = Field(
        "",
        title="App token",
        description="Starts with xapp-. With it, messages have a button that acknowledges.",
    )
    api_url: ApiUrl = ""
    channel_template: Part = Field(
        "", title="Channel, chosen by a template", description="If it gives none, the one above."
    )
    username: Part = Field("", title="Sender's name")
    icon_emoji: Part = Field("", title="Sender's emoji")
    icon_url: Part = Field("", title="Sender's icon URL")

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if bool(self.webhook_url) == bool(self.bot_token):
            raise Invalid.at("webhook_url", message="give either `webhook_url` or `bot_token`")
        if self.app_token and not self.bot_token:
            raise Invalid.at("app_token", message="needs a `bot_token` of the same app")
        if self.bot_token and not (self.channel or self.channel_template):
            raise Invalid.at("channel", message="a bot token needs a channel, such as `#alerts`")
        return self

    @classmethod
    def check_target(cls, target: str) -> None:
        _check_channel(target)

    def check_address(self, address: str) -> None:
        if not self.bot_token:
            raise ValueError(
                "a Slack webhook has one channel only: use a notifier with a bot token"
            )
        if not slack_api.is_mail(address):
            _check_channel_or_id(address)
        elif parse_address(address).addr_spec != address:
            raise ValueError("must be the mail address alone, such as `ada@example.com`")

    def is_private(self, address: str) -> bool:
        return slack_api.is_mail(address) or bool(slack_api.USER_ID.fullmatch(address))

    def listens(self, *, is_offered: bool) -> bool:
        return bool(self.app_token)

    @property
    def listening_token(self) -> str:
        return self.app_token

    async def listen(self, network: Network, switchboard: Switchboard) -> None:
        app = self._api._replace(token=self.app_token)
        await Socket(app, self._api, network, switchboard).run()

    @property
    def _api(self) -> slack_api.Api:
        url = (self.api_url or settings.TOCSIN_SLACK_API_URL).rstrip("/")
        return slack_api.Api(url, self.bot_token)

    def warning_about(self, target: str) -> str | None:
        if self.webhook_url and target:
            return "a Slack app's webhook ignores the channel; only a bot or legacy webhook obeys"
        return None

    def pace(self, target: str) -> Pace:
        return Pace(parallel=1, windows=((1, 1.0),))

    @property
    def edits_messages(self) -> bool:
        return bool(self.bot_token) and not self.has_layout

    def targets_share_pace(self) -> bool:
        return bool(self.webhook_url)

    def with_template(self, message: Message, source: str) -> Message:
        """A template may use Slack's markup, or be the whole JSON message."""
        text = message.render(source, escape)
        if not message.dialect.is_json(source):
            # The author's markup cannot be told from values now, so split entities are removed.
            text = _SPLIT_ENTITY.sub("\n…\n", cut_middle(text, SECTION_CHARS, utf16_size))
            section = {"type": "section", "text": _markdown(text)}
            text = json.dumps({"text": text, "blocks": [section]}) if text.strip() else ""
        elif not isinstance(json.loads(text), dict):
            text = f'{{"text": {json.dumps(_fit(message.event.title, 1200))}, "blocks": {text}}}'
        return replace(message, custom=text)

    def blames_the_message(self, error: SendError) -> bool:
        return bool(re.search("invalid_(blocks|attachments|payload)|no_text|too_long", str(error)))

    def blames_an_ornament(self, error: SendError) -> bool:
        return bool(re.search("invalid_(blocks|attachments)", str(error)))

    async def send(self, message: Message, network: Network) -> Receipt:
        channel, payload = self._channel_for(message), self._payload(message)
        if message.button and not message.is_bare:
            _add_button(payload, message)
        if message.recipient and slack_api.is_mail(channel) and not message.replaces:
            channel = await self._user_with(channel, network)
        if channel:
            payload["channel"] = channel
        # A group's message lists all that is open in it, and must not be hidden in a thread.
        if self.bot_token and message.thread.get("to") == channel and not message.group:
            payload["thread_ts"] = message.thread["ts"]
        method = "chat.postMessage"
        if message.replaces:
            # Unlike a new message, an edit has its text searched for links and names by default.
            method, payload = "chat.update", payload | message.replaces | {"parse": "none"}
            payload["text"] = cut(payload.get("text", ""), UPDATE_CHARS)
        body = encode_json(payload)
        if self.webhook_url:
            reply = await network.request(self.webhook_url, body)
        else:
            headers = {
                "Authorization": f"Bearer {self.bot_token}",
                "Content-Type": "application/json; charset=utf-8",
            }
            reply = await network.request(f"{self._api.url}/{method}", body, headers)
        receipt, answer = reply.receipt(), reply.json()
        slack_api.raise_refusal(reply)
        if self.webhook_url:
            return receipt
        if not reply.says_ok():
            raise reply.error("the answer was not Slack's: check the API address")
        if answer.get("ts"):
            message.progress.update(to=channel, ts=str(answer["ts"]))
        # An edit must name the channel by its id.
        if answer.get("ts") and answer.get("channel") and self.edits_messages:
            message.note_editable(channel=str(answer["channel"]), ts=str(answer["ts"]))
        return Receipt(reply.status, f"posted to {channel}")

    async def _user_with(self, mail: str, network: Network) -> str:
        if id := await slack_api.user_id(self._api, mail, network):
            return id
        raise SendError("no Slack account has this contact's mail address", permanent=True)

    def _channel_for(self, message: Message) -> str:
        chosen = first_line(steering(message, self.channel_template))
        channel = chosen if _ANY_CHANNEL.fullmatch(chosen) else self.channel
        if self.bot_token and not channel:
            cause = "`channel_template` gave no channel: give a `channel` for such messages"
            raise SendError(cause, permanent=True)
        return channel

    def _payload(self, message: Message) -> dict[str, Any]:
        if message.custom:
            payload = json.loads(message.custom)
        elif self.has_layout and message.takes_templates:
            payload = self.laid_out(message, _colour(message))
        else:
            payload = render(message)
        sender = {
            "username": cut(first_line(message.part(self.username)), NAME_CHARS),
            "icon_emoji": cut(first_line(message.part(self.icon_emoji)), NAME_CHARS),
            "icon_url": link_part(message, self.icon_url),
        }
        return {**{name: value for name, value in sender.items() if value}, **payload}


def render(message: Message) -> dict[str, Any]:
    event, look = message.event, message.look
    title = _fit(one_line(event.title), 1200)
    summary = f"{look.emoji} {look.word}: {title}"
    text = escape(cut_middle(message.text, SECTION_CHARS - utf16_size(title) - 3, _size))
    facts = [f"*{name}:* {escape(value)}" for name, value in message.facts_within(2900, _size)]
    if message.is_bare:
        return {"text": "\n".join(filter(None, [summary, text, *facts])), "parse": "none"}
    if message.occasion:  # This is all that a phone's lock screen shows.
        summary += f" ({_fit(message.occasion, 300)})"
    section = f"*{title}*\n{text}".rstrip("\n")
    links = (link_to(url, label) for label, url in message.links)
    colour = _colour(message)
    return {
        "text": summary,
        "blocks": [
            {"type": "header", "text": {"type": "plain_text", "text": f"{look.emoji} {look.word}"}},
            {"type": "section", "text": _markdown(section)},
            {"type": "context", "elements": list(map(_markdown, facts))},
        ],
        "attachments": [
            {"color": colour, "fallback": summary, "text": " · ".join([*links, message.time])}
        ],
    }


def _add_button(payload: dict[str, Any], message: Message) -> None:
    button = {"type": "button", "style": "primary", "action_id": ACTION_ID, "value": message.button}
    button_text = {"text": {"type": "plain_text", "text": message.ack_label}}
    actions = {"type": "actions", "elements": [button | button_text]}
    blocks = payload.get("blocks")
    if isinstance(blocks, list) and 0 < len(blocks) < MOST_BLOCKS:
        payload["blocks"] = [*blocks, actions]
    else:  # It has no room, or has only text, whose place a block would take.
        payload["attachments"] = [*(payload.get("attachments") or ()), {"blocks": [actions]}]


def _markdown(text: str) -> dict[str, Any]:
    # Without `verbatim`, Slack turns a bare @here into a mention.
    return {"type": "mrkdwn", "text": text, "verbatim": True}


def _colour(message: Message) -> str:
    look = message.look
    if look is RESOLVED:
        return "good"
    return look.colour if message.state else _COLOURS.get(message.event.severity, look.colour)


def _size(text: str) -> int:
    return utf16_size(escape(text))


def _fit(text: str, limit: int) -> str:
    return escape(cut(text, limit, _size))
