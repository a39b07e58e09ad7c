import re
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from notifier.transports.base import SECRET, Pace, Required, Transport, check_url, checked
from notifier.transports.message import Message
from notifier.transports.network import Network, encode_json, json_size
from notifier.transports.parts import OWN_PAGE, LongPart, Part, first_line, own_page
from notifier.transports.results import Receipt, SendError
from notifier.validation.text import cut, cut_middle, one_line

# A flow takes a larger card with a 202, and then loses it.
BODY_BYTES = 20_000
_COLOURS = ("Default", "Dark", "Light", "Accent", "Good", "Warning", "Attention")


class Teams(Transport):
    type = "teams"
    label = "Teams"
    icon = "users"
    address_settings = ("webhook_url",)

    webhook_url: Annotated[str, SECRET, checked(check_url), Required] = Field(
        title="Workflow URL", description="Of a flow that posts when a webhook request comes."
    )
    title: Part = Field("", title="Title")
    text: LongPart = Field("", title="Text", description="In Markdown.")
    color: Part = Field(
        "", title="The title's colour", description="Accent, Good, Warning or Attention."
    )
    summary: Part = Field("", title="Text for notifications")

    def is_private(self, address: str) -> bool:
        return False

    def pace(self, target: str) -> Pace:
        # A flow answers 202 first, and only then meets its bot's limit.
        return Pace(parallel=1, windows=((1, 1.0), (25, 300.0)))

    def blames_the_message(self, error: SendError) -> bool:
        return error.status in (400, 413)

    async def send(self, message: Message, network: Network) -> Receipt:
        reply = await network.request(self.webhook_url, encode_json(self._payload(message)))
        # One of the older connectors gives its errors with a 200.
        if found := re.search(r"returned HTTP error ([45][0-9][0-9])", reply.text):
            reply = replace(reply, status=int(found[1]))
        return reply.receipt()

    def _payload(self, message: Message) -> dict[str, Any]:
        colour = first_line(message.part(self.color)).title()
        colour = colour if colour in _COLOURS else _colour(message)
        style = {"weight": "Bolder", "size": "Medium", "color": colour}
        look, title = message.look, cut(one_line(message.event.title), 2000, json_size)
        heading = _run(f"{look.emoji} {look.word}: {title}", **style)
        if (own_title := message.part(self.title, _unlinked)).strip():
            heading = _block(cut(own_title, 2000, json_size), style="heading", **style)
        summary = cut(one_line(message.part(self.summary)), 500, json_size)
        is_own = bool(self.text) and message.takes_templates
        text = message.part(self.text, _unlinked) if is_own else message.text

        def holding(text: str) -> dict[str, Any]:
            if is_own:
                page = own_page(message)
                body = [heading, _block(text)] if text.strip() else [heading]
                payload = _card(body, [(OWN_PAGE, page)] if page else [])
            else:
                body = [heading, *([_run(text)] if text else []), *_facts(message)]
                payload = _card(body, message.links)
            return payload | {"summary": summary} if summary else payload

        room = BODY_BYTES - len(encode_json(holding("x")))
        return holding(cut_middle(text, room, json_size))


def _colour(message: Message) -> str:
    if message.is_resolve:
        return "Good"
    return {"INFO": "Accent", "WARNING": "Warning"}.get(message.look.word, "Attention")


def _facts(message: Message) -> list[dict[str, Any]]:
    facts = [f"{name}: {value}" for name, value in message.facts_within(4000, json_size)]
    return [_run(fact, isSubtle=True) | {"spacing": "None"} for fact in [*facts, message.time]]


def _card(body: list[dict[str, Any]], links: list[tuple[str, str]]) -> dict[str, Any]:
    card = {
        "type": "AdaptiveCard",
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "version": "1.4",
        "msteams": {"width": "Full"},
        "body": body,
        "actions": [{"type": "Action.OpenUrl", "title": label, "url": url} for label, url in links],
    }
    kind = "application/vnd.microsoft.card.adaptive"
    return {
        "type": "message",
        "attachments": [{"contentType": kind, "contentUrl": None, "content": card}],
    }


def _run(text: str, **style: object) -> dict[str, Any]:
    """Unlike a `TextBlock`, a run is never read as Markdown, which Teams has no escape for."""
    return {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, **style}]}


def _block(text: str, **style: object) -> dict[str, Any]:
    return {"type": "TextBlock", "text": text, "wrap": True, **style}


def _unlinked(value: str) -> str:
    """With no escape to be had, this at least keeps a value from giving a link a false label."""
    return value.replace("](", "]\u200b(")
