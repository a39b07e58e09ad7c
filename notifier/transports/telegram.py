import re
from typing import Annotated, Any, Literal, Self

from django.conf import settings
from pydantic import BeforeValidator, Field

from notifier.engine.people.directory import PersonalTarget
from notifier.transports.base import (
    RARE,
    SECRET,
    ApiUrl,
    Pace,
    Required,
    Transport,
    check_token,
    checked,
)
from notifier.transports.listening import Switchboard
from notifier.transports.message import Message
from notifier.transports.network import Network, Reply, encode_json
from notifier.transports.parts import LAYOUT, LongPart, first_link, is_public
from notifier.transports.results import Receipt, SendError
from notifier.transports.telegram_markup import MESSAGE_CHARS, Written, escape, from_template
from notifier.transports.telegram_updates import Poller
from notifier.validation.schema import NumberAsText, synonyms
from notifier.validation.text import cut, cut_middle, one_line, utf16_size

_ParseMode = Annotated[
    Literal["HTML", "MarkdownV2", "Markdown"] | None,
    BeforeValidator(synonyms(html="HTML", markdownv2="MarkdownV2", markdown="Markdown")),
]


def _check_chat(chat: str) -> None:
    if not re.fullmatch(r"-?[0-9]{1,20}|@\w+", chat):
        raise ValueError("a Telegram chat is a number such as `-1001234567890`, or `@name`")


class Telegram(Transport):
    type = "telegram"
    label = "Telegram"
    icon = "send"
    target_setting = "chat_id"
    address_label = "Chat id"
    address_settings = ("api_url",)

    bot_token: Annotated[str, SECRET, checked(check_token), Required] = Field(
        title="Bot token", description="From @BotFather."
    )
    chat_id: Annotated[str, NumberAsText, checked(_check_chat), Required] = Field(
        title="Chat id", description="Negative for a group or a channel."
    )
    buttons: bool = Field(
        False,
        title="Add a button that acknowledges",
        description="Tocsin then polls the bot, which no other program may do.",
    )
    api_url: ApiUrl = ""
    thread_id: Annotated[int | None, RARE] = Field(
        None, ge=1, title="Topic id", description="In a group that has topics."
    )
    disable_notifications: Annotated[bool, RARE] = Field(False, title="Send without a sound")
    text: LongPart = Field("", title="Text", description="The whole message.")
    parse_mode: Annotated[_ParseMode, LAYOUT] = Field(None, title="The text's markup")

    @classmethod
    def check_target(cls, target: str) -> None:
        _check_chat(target)

    def addressed_to(self, address: str) -> Self:
        own = {"chat_id": address, "thread_id": None, "disable_notifications": False}
        return self.model_copy(update=own) if address else self

    def is_private(self, address: str) -> bool:
        return address.isdigit()

    def listens(self, *, is_offered: bool) -> bool:
        """People link their accounts by writing to it."""
        return self.buttons or is_offered

    @property
    def listening_token(self) -> str:
        return self.bot_token

    async def listen(self, network: Network, switchboard: Switchboard) -> None:
        await Poller(self._bot_url, network, switchboard).run()

    @property
    def _bot_url(self) -> str:
        return (
            f"{(self.api_url or settings.TOCSIN_TELEGRAM_API_URL).rstrip('/')}/bot{self.bot_token}"
        )

    def pace(self, target: str) -> Pace:
        is_private = self.is_private(target or self.chat_id) or PersonalTarget.parse(target)
        return Pace(parallel=1, windows=((1, 1.0),) if is_private else ((1, 1.0), (20, 60.0)))

    @property
    def edits_messages(self) -> bool:
        return not self.text

    def blames_the_message(self, error: SendError) -> bool:
        return error.status == 400 and bool(re.search("too long|empty", str(error)))

    async def send(self, message: Message, network: Network) -> Receipt:
        content, plain = self._content(message)
        if message.button:
            button = {"text": message.ack_label, "callback_data": message.button}
            markup = content.setdefault("reply_markup", {"inline_keyboard": []})
            markup["inline_keyboard"].insert(0, [button])
        payload: dict[str, Any] = {
            "chat_id": self.chat_id if self.chat_id.startswith("@") else int(self.chat_id),
            **content,
            "link_preview_options": {"is_disabled": True},
            **(message.replaces or self._options()),
        }
        method = "editMessageText" if message.replaces else "sendMessage"

        async def post() -> Reply:
            return await network.request(f"{self._bot_url}/{method}", encode_json(payload))

        note = ""
        reply = await post()
        if moved_to := _parameter(reply, "migrate_to_chat_id"):
            note += f"; the chat has moved, so change its id to {moved_to}"
            payload["chat_id"] = moved_to
            reply = await post()
        if reply.status == 400 and re.search("entities", reply.text, re.IGNORECASE):
            note += "; as plain text, since Telegram refused the markup"
            payload["text"] = plain
            payload.pop("parse_mode", None)
            reply = await post()
        if message.replaces and "message is not modified" in reply.text:
            return Receipt(reply.status, "it says that already")
        if reply.status != 200 or not reply.says_ok():
            cause = str(reply.json().get("description", ""))
            raise reply.error(cause, retry_after=_parameter(reply, "retry_after"))
        result = reply.json().get("result")
        id = result.get("message_id") if isinstance(result, dict) else None
        if isinstance(id, int) and self.edits_messages:
            message.note_editable(chat_id=payload["chat_id"], message_id=id)
        return Receipt(reply.status, f"sent to chat {payload['chat_id']}{note}")

    def _content(self, message: Message) -> tuple[dict[str, Any], str]:
        """With the text that goes if its markup is refused."""
        marked_up, plain = from_template(message, self.text, self.parse_mode)
        if not plain.strip():
            marked_up, plain = render(message)
            return {"text": marked_up, "parse_mode": "MarkdownV2"}, plain
        content: dict[str, Any] = {"text": marked_up}
        if self.parse_mode:
            content["parse_mode"] = self.parse_mode
        label, page = first_link(message)
        if is_public(page):
            content["reply_markup"] = {"inline_keyboard": [[{"text": label, "url": page}]]}
        return content, plain

    def _options(self) -> dict[str, Any]:
        options = {
            "message_thread_id": self.thread_id,
            "disable_notification": self.disable_notifications,
        }
        return {name: value for name, value in options.items() if value}


def render(message: Message) -> Written:
    """The standard message, in MarkdownV2."""
    heading = f"{message.look.emoji} {message.look.word}"
    title = cut(one_line(message.event.title), 1024, utf16_size)
    facts = [f"{name}: {value}" for name, value in message.facts_within(1500, utf16_size)]
    links = [f"[{label}]({escape(url, ')')})" for label, url in message.links]
    frame = [heading, title, *facts, message.time, *(label for label, _ in message.links)]
    room = MESSAGE_CHARS - utf16_size(" · ".join(frame)) - 8
    body = cut_middle(message.text, room, utf16_size)

    def paragraphs(*parts: str) -> str:
        return "\n\n".join(part for part in parts if part)

    marked_up = paragraphs(
        f"{message.look.emoji} *{message.look.word}*",
        f"*{escape(title)}*\n{escape(body)}".rstrip("\n"),
        escape("\n".join(facts)),
        " · ".join([*links, f"_{escape(message.time)}_"]),
    )
    plain = paragraphs(heading, f"{title}\n{body}".strip(), "\n".join(facts), message.time)
    return Written(marked_up, plain)


def _parameter(reply: Reply, name: str) -> int | None:
    parameters = reply.json().get("parameters")
    value = parameters.get(name) if isinstance(parameters, dict) else None
    return value if isinstance(value, int) else None
