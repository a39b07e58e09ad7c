from typing import Annotated, Any

import httpx
from pydantic import Field

from notifier.transports import markdown
from notifier.transports.base import SECRET, Pace, Required, Transport, check_url, checked
from notifier.transports.message import Message
from notifier.transports.network import Network, encode_json
from notifier.transports.results import Receipt
from notifier.validation.text import one_line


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
    embed = {
        "title": markdown.fit(f"{look.emoji} {look.word}: {one_line(event.title)}", 256),
        "description": markdown.fit(event.message.strip(), 3000),
        "url": next((url for _, url in message.links), ""),
        "color": int(look.colour[1:], 16),
        "timestamp": event.occurred_at.isoformat(),
        "fields": [
            {"name": name, "value": markdown.fit(value.strip(), 350), "inline": len(value) < 40}
            for name, value in message.facts
        ],
    }
    return {
        "embeds": [{key: it for key, it in embed.items() if it}],
        "allowed_mentions": {"parse": []},
    }
