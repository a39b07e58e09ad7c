import re
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from notifier.transports.base import SECRET, Pace, Required, Transport, check_url, checked
from notifier.transports.message import Message
from notifier.transports.network import Network, encode_json, json_size
from notifier.transports.results import Receipt
from notifier.validation.text import cut, cut_middle, one_line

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
        # A flow answers 202 first, and only then meets its bot's limit.
        return Pace(parallel=1, windows=((1, 1.0), (25, 300.0)))

    async def send(self, message: Message, network: Network) -> Receipt:
        room = BODY_BYTES - len(encode_json(render(message, "x")))
        text = cut_middle(message.text, room, json_size)
        reply = await network.request(self.webhook_url, encode_json(render(message, text)))
        # One of the older connectors gives its errors with a 200.
        if found := re.search(r"returned HTTP error ([45][0-9][0-9])", reply.text):
            reply = replace(reply, status=int(found[1]))
        return reply.receipt()


def render(message: Message, text: str) -> dict[str, Any]:
    look, title = message.look, cut(one_line(message.event.title), 2000, json_size)
    colour = (
        "Good"
        if message.is_resolve
        else {"INFO": "Accent", "WARNING": "Warning"}.get(look.word, "Attention")
    )
    facts = [f"{name}: {value}" for name, value in message.facts_within(4000, json_size)]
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
