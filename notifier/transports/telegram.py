import re
from typing import Annotated, Any

from django.conf import settings
from pydantic import Field

from notifier.transports.base import SECRET, ApiUrl, Pace, Required, Transport, check_token, checked
from notifier.transports.message import Message
from notifier.transports.network import Network, Reply, encode_json
from notifier.transports.results import Receipt
from notifier.validation.schema import NumberAsText
from notifier.validation.text import cut, cut_middle, one_line, utf16_size

# Counted after the markup is parsed: backslashes and link targets are free.
MESSAGE_CHARS = 4096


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

    @classmethod
    def check_target(cls, target: str) -> None:
        _check_chat(target)

    def pace(self, target: str) -> Pace:
        is_private = (target or self.chat_id).isdigit()
        return Pace(parallel=1, windows=((1, 1.0),) if is_private else ((1, 1.0), (20, 60.0)))

    @property
    def edits_messages(self) -> bool:
        return True

    async def send(self, message: Message, network: Network) -> Receipt:
        api_url = (self.api_url or settings.TOCSIN_TELEGRAM_API_URL).rstrip("/")
        marked_up, plain = render(message)
        payload: dict[str, Any] = {
            "chat_id": self.chat_id if self.chat_id.startswith("@") else int(self.chat_id),
            "text": marked_up,
            "parse_mode": "MarkdownV2",
            "link_preview_options": {"is_disabled": True},
            **message.replaces,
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
            del payload["parse_mode"]
            reply = await post()
        if message.replaces and "message is not modified" in reply.text:
            return Receipt(reply.status, "it says that already")
        if reply.status != 200 or not reply.says_ok():
            cause = str(reply.json().get("description", ""))
            raise reply.error(cause, retry_after=_parameter(reply, "retry_after"))
        result = reply.json().get("result")
        if isinstance(result, dict) and isinstance(result.get("message_id"), int):
            message.note_editable(chat_id=payload["chat_id"], message_id=result["message_id"])
        return Receipt(reply.status, f"sent to chat {payload['chat_id']}{note}")


def render(message: Message) -> tuple[str, str]:
    """The text in MarkdownV2, and with no markup."""
    heading = f"{message.look.emoji} {message.look.word}"
    title = cut(one_line(message.event.title), 1024, utf16_size)
    facts = [f"{name}: {value}" for name, value in message.facts_within(1500, utf16_size)]
    links = [f"[{label}]({_escape(url, ')')})" for label, url in message.links]
    frame = [heading, title, *facts, message.time, *(label for label, _ in message.links)]
    room = MESSAGE_CHARS - utf16_size(" · ".join(frame)) - 8
    body = cut_middle(message.text, room, utf16_size)

    def paragraphs(*parts: str) -> str:
        return "\n\n".join(part for part in parts if part)

    marked_up = paragraphs(
        f"{message.look.emoji} *{message.look.word}*",
        f"*{_escape(title)}*\n{_escape(body)}".rstrip("\n"),
        _escape("\n".join(facts)),
        " · ".join([*links, f"_{_escape(message.time)}_"]),
    )
    return marked_up, paragraphs(
        heading, f"{title}\n{body}".strip(), "\n".join(facts), message.time
    )


def _escape(text: str, reserved: str = "_*[]()~`>#+-=|{}.!") -> str:
    return text.translate({ord(char): f"\\{char}" for char in f"{reserved}\\"})


def _parameter(reply: Reply, name: str) -> int | None:
    parameters = reply.json().get("parameters")
    value = parameters.get(name) if isinstance(parameters, dict) else None
    return value if isinstance(value, int) else None
