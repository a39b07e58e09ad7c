import re
from typing import Annotated, Any

import httpx
from pydantic import Field

from notifier.transports import markdown
from notifier.transports.base import SECRET, Pace, Required, Transport, check_url, checked
from notifier.transports.message import Message
from notifier.transports.network import Network, encode_json
from notifier.transports.parts import LongPart, Part, first_line, is_public, link_part, own_page
from notifier.transports.results import Receipt, SendError
from notifier.validation.text import cut, cut_middle, one_line, utf16_size

TITLE_CHARS, DESCRIPTION_CHARS, CONTENT_CHARS, NAME_CHARS = 256, 4096, 2000, 80


class Discord(Transport):
    type = "discord"
    label = "Discord"
    icon = "message-circle"
    address_settings = ("webhook_url",)

    webhook_url: Annotated[str, SECRET, checked(check_url), Required] = Field(
        title="Webhook URL", description="From the channel's settings, under Integrations."
    )
    title: Part = Field("", title="Title")
    text: LongPart = Field("", title="Text")
    color: Part = Field("", title="Colour", description="As #rrggbb.")
    content: Part = Field(
        "", title="Text above the embed", description="A mention that you write here pings."
    )
    username: Part = Field("", title="Sender's name")
    avatar_url: Part = Field("", title="Sender's avatar URL")

    def is_private(self, address: str) -> bool:
        return False

    def pace(self, target: str) -> Pace:
        return Pace(parallel=1, windows=((5, 2.0), (30, 60.0)))

    def blames_the_message(self, error: SendError) -> bool:
        return error.status == 400

    def blames_an_ornament(self, error: SendError) -> bool:
        # Its short answer names only the embed.
        return super().blames_an_ornament(error) or (error.status == 400 and "embeds" in str(error))

    async def send(self, message: Message, network: Network) -> Receipt:
        # Without `wait`, a message that Discord did not save gives no error.
        url = httpx.URL(self.webhook_url).copy_set_param("wait", "true")
        reply = await network.request(str(url), encode_json(self._payload(message)))
        if reply.status == 429 and isinstance(wait := reply.json().get("retry_after"), int | float):
            raise reply.error(retry_after=wait)
        return reply.receipt()._replace(answer="posted")

    def _payload(self, message: Message) -> dict[str, Any]:
        content = _marked_up(message, self.content, CONTENT_CHARS, pings=True)
        payload = {
            "content": content,
            "username": cut(first_line(message.part(self.username)), NAME_CHARS, utf16_size),
            "avatar_url": link_part(message, self.avatar_url),
            "embeds": [{name: value for name, value in self._embed(message).items() if value}],
            "allowed_mentions": {"parse": ["users", "roles", "everyone"] if content else []},
        }
        return {name: value for name, value in payload.items() if value}

    def _embed(self, message: Message) -> dict[str, Any]:
        embed = standard_embed(message)
        if re.fullmatch("#[0-9a-fA-F]{6}", colour := first_line(message.part(self.color))):
            embed["color"] = int(colour[1:], 16)
        embed["title"] = _marked_up(message, self.title, TITLE_CHARS) or embed["title"]
        if not (self.text and message.takes_templates):
            return embed
        page = own_page(message)
        return {
            "title": embed["title"],
            "description": _marked_up(message, self.text, DESCRIPTION_CHARS),
            "url": page if is_public(page) else "",
            "color": embed["color"],
        }


def _marked_up(message: Message, source: str, limit: int, *, pings: bool = False) -> str:
    def as_text(value: str) -> str:
        return markdown.held_value(value.replace("@", "@\u200b") if pings else value)

    text = markdown.escaped(message.part(source, as_text))
    return cut(text, limit, utf16_size) if text.strip() else ""


def standard_embed(message: Message) -> dict[str, Any]:
    """Its parts stay under the 6,000 characters that all of an embed may have."""
    event, look = message.event, message.look
    title = cut(f"{look.emoji} {look.word}: {one_line(event.title)}", TITLE_CHARS, markdown.size)
    facts = message.facts_within(2400, markdown.size)
    return {
        "title": markdown.escape(title),
        "description": markdown.escape(cut_middle(message.text, 3000, markdown.size)),
        "url": next((url for _, url in message.links if is_public(url)), ""),
        "color": int(look.colour[1:], 16),
        "timestamp": event.occurred_at.isoformat(),
        "fields": [
            {
                "name": name,
                "value": markdown.escape(cut(value, 1024, markdown.size)),
                "inline": len(value) < 40,
            }
            for name, value in facts
        ],
    }
