import re
from typing import Annotated, Any, Literal

from django.conf import settings
from pydantic import BeforeValidator, Field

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
from notifier.transports.message import Message
from notifier.transports.network import Network, Reply, encode_json
from notifier.transports.parts import LAYOUT, OWN_PAGE, LongPart, is_public, own_page
from notifier.transports.results import Receipt, SendError
from notifier.transports.telegram_markup import MESSAGE_CHARS, Written, escape, from_template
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
    address_settings = ("api_url",)

    bot_token: Annotated[str, SECRET, checked(check_token), Required] = Field(
        title="Bot token", description="From @BotFather."
    )
    chat_id: Annotated[str, NumberAsText, checked(_check_chat), Required] = Field(
        title="Chat id", description="Negative for a group or a channel."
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

    def pace(self, target: str) -> Pace:
        is_private = (target or self.chat_id).isdigit()
        return Pace(parallel=1, windows=((1, 1.0),) if is_private else ((1, 1.0), (20, 60.0)))

    @property
    def edits_messages(self) -> bool:
        return not self.text

    def blames_the_message(self, error: SendError) -> bool:
        return error.status == 400 and bool(re.search("too long|empty", str(error)))

    async def send(self, message: Message, network: Network) -> Receipt:
        api_url = (self.api_url or settings.TOCSIN_TELEGRAM_API_URL).rstrip("/")
        content, plain = self._content(message)
        payload: dict[str, Any] = {
            "chat_id": self.chat_id if self.chat_id.startswith("@") else int(self.chat_id),
            **content,
            "link_preview_options": {"is_disabled": True},
            **(message.replaces or self._options()),
        }
        method = "editMessageText" if message.replaces else "sendMessage"

        async def post() -> Reply:
            url = f"{api_url}/bot{self.bot_token}/{method}"
            return await network.request(url, encode_json(payload))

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
        if is_public(page := own_page(message)):
            content["reply_markup"] = {"inline_keyboard": [[{"text": OWN_PAGE, "url": page}]]}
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
