"""Settings that hold a template for one part of a message, such as its title."""

import re
from dataclasses import replace
from typing import Annotated
from urllib.parse import urlsplit

from notifier.templating.dialect import TEMPLATE
from notifier.templating.sandbox import TemplateFault
from notifier.transports.message import Message
from notifier.validation.schema import NumberAsText
from notifier.validation.text import is_web_link

# Marks a setting that shapes the message. The form keeps those together.
LAYOUT = "layout"
# Marks one that is seldom a single line.
LONG = "long"
OWN_PAGE = "Open in Tocsin"

Text = Annotated[str, NumberAsText]
Part = Annotated[Text, TEMPLATE, LAYOUT]
LongPart = Annotated[Part, LONG]


def steering(message: Message, source: str) -> str:
    """A part that says who is told, or how loudly. The standard message obeys it too."""
    if not source or message.takes_templates:
        return message.part(source)
    try:
        return replace(message, is_summary=False, template_fault="").part(source)
    except TemplateFault:
        return ""


def first_line(text: str) -> str:
    """A template for one event gives a line for each of a group."""
    return text.strip().partition("\n")[0].strip()


def link_part(message: Message, source: str, limit: int = 2000) -> str:
    """Nothing unless a provider would take it as a link."""
    url = "" if message.is_bare else first_line(message.part(source))
    url = re.sub(r'[ <>"]', lambda found: f"%{ord(found[0]):X}", url)
    if url == whole_inbox(message):
        url = own_page(message)
    return url if is_web_link(url) and len(url) <= limit else ""


def own_page(message: Message) -> str:
    """Where its reader can acknowledge it, if it may have links."""
    return dict(message.links).get(OWN_PAGE, "")


def first_link(message: Message) -> tuple[str, str]:
    """For a provider that has room for one: its label and URL."""
    if url := dict(message.links).get(message.ack_label):
        return message.ack_label, url
    return OWN_PAGE, own_page(message)


def whole_inbox(message: Message) -> str:
    """Where Go's built-in definitions link to, since they know no page of the message's own."""
    return f"{message.base_url}/inbox/"


def is_public(url: str) -> bool:
    """Discord and Telegram refuse a whole message for a link whose host has no dot."""
    return "." in (urlsplit(url).hostname or "").strip(".")
