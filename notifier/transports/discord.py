from typing import Annotated, Any
from urllib.parse import urlsplit

import httpx
from pydantic import Field

from notifier.transports import markdown
from notifier.transports.base import SECRET, Pace, Required, Transport, check_url, checked
from notifier.transports.message import Message
from notifier.transports.network import Network, encode_json
from notifier.transports.results import Receipt, SendError
from notifier.validation.text import cut, cut_middle, one_line


class Discord(Transport):
    type = "discord"
    label = "Discord"
    icon = "message-circle"
    address_settings = ("webhook_url",)

    webhook_url: Annotated[str, SECRET, checked(check_url), Required] = Field(
        title="Webhook URL", description="From the channel's settings, under Integrations."
    )

    def pace(self, target: str) -> Pace:
        return Pace(parallel=1, windows=((5, 2.0), (30, 60.0)))

    def blames_an_ornament(self, error: SendError) -> bool:
        # Its short answer names only the embed.
        return super().blames_an_ornament(error) or (error.status == 400 and "embeds" in str(error))

    async def send(self, message: Message, network: Network) -> Receipt:
        # Without `wait`, a message that Discord did not save gives no error.
        url = httpx.URL(self.webhook_url).copy_set_param("wait", "true")
        reply = await network.request(str(url), encode_json(render(message)))
        if reply.status == 429 and isinstance(wait := reply.json().get("retry_after"), int | float):
            raise reply.error(retry_after=wait)
        return reply.receipt()._replace(answer="posted")


def render(message: Message) -> dict[str, Any]:
    """Its parts stay under the 6,000 characters that all of an embed may have."""
    event, look = message.event, message.look
    title = cut(f"{look.emoji} {look.word}: {one_line(event.title)}", 256, markdown.size)
    facts = message.facts_within(2400, markdown.size)
    embed = {
        "title": markdown.escape(title),
        "description": markdown.escape(cut_middle(message.text, 3000, markdown.size)),
        "url": next((url for _, url in message.links if _is_public(url)), ""),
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
    return {
        "embeds": [{key: it for key, it in embed.items() if it}],
        "allowed_mentions": {"parse": []},
    }


def _is_public(url: str) -> bool:
    """Discord refuses the whole message for a link whose host has no dot."""
    return "." in (urlsplit(url).hostname or "").strip(".")
