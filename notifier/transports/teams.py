from typing import Annotated, Any

from pydantic import Field

from notifier.transports.base import SECRET, Pace, Required, Transport, check_url, checked
from notifier.transports.message import Message
from notifier.transports.network import Network, encode_json, json_size
from notifier.transports.results import Receipt
from notifier.validation.text import cut, one_line

# A flow takes a larger card with a 202, and then loses it.
BODY_BYTES = 20_000


class Teams(Transport):
    type = "teams"
    label = "Teams"
    icon = "users"
    address_settings = ("webhook_url",)

    webhook_url: Annotated[str, SECRET, checked(check_url), Required] = Field(
        title="Workflow URL", description="Of a flow that posts when a webhook request comes."
    )

    def pace(self, target: str) -> Pace:
        return Pace(parallel=1, windows=((1, 1.0),))

    async def send(self, message: Message, network: Network) -> Receipt:
        room = BODY_BYTES - len(encode_json(render(message, "x")))
        text = cut(message.event.message.strip(), room, json_size)
        return (
            await network.request(self.webhook_url, encode_json(render(message, text)))
        ).receipt()


def render(message: Message, text: str) -> dict[str, Any]:
    look, title = message.look, cut(one_line(message.event.title), 2000, json_size)
    colour = (
        "Good"
        if message.is_resolve
        else {"INFO": "Accent", "WARNING": "Warning"}.get(look.word, "Attention")
    )
    facts = [f"{name}: {cut(one_line(value), 600, json_size)}" for name, value in message.facts]
    card = {
        "type": "AdaptiveCard",
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "version": "1.4",
        "msteams": {"width": "Full"},
        "body": [
            _run(
                f"{look.emoji} {look.word}: {title}", weight="Bolder", size="Medium", color=colour
            ),
            *([_run(text)] if text else []),
            *(_run(fact, isSubtle=True) | {"spacing": "None"} for fact in [*facts, message.time]),
        ],
        "actions": [
            {"type": "Action.OpenUrl", "title": label, "url": url} for label, url in message.links
        ],
    }
    kind = "application/vnd.microsoft.card.adaptive"
    return {
        "type": "message",
        "attachments": [{"contentType": kind, "contentUrl": None, "content": card}],
    }


def _run(text: str, **style: object) -> dict[str, Any]:
    """Unlike a `TextBlock`, a run is never read as Markdown, which Teams has no escape for."""
    return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}
