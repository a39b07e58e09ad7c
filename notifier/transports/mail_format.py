"""Writes a message as a mail."""

import re
from collections.abc import Mapping
from contextlib import suppress
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, getaddresses
from typing import NamedTuple

from django.template.loader import render_to_string
from django.utils.html import escape, format_html

from notifier.engine.words import quoted
from notifier.transports.details import data_of
from notifier.transports.message import Message
from notifier.transports.parts import first_link, own_page, whole_inbox
from notifier.validation.text import cut, one_line

SUBJECT_CHARS, HEADER_CHARS = 250, 900
# Of those that a template names, since it takes them from an event.
MOST_RECIPIENTS = 50
OWN_HEADERS = re.compile(r"content-.*|mime-version|date|message-id|(resent-)?bcc|resent-.*", re.I)
_ADDRESS_HEADERS = ("to", "cc", "from", "sender", "reply-to")
# Folded, a long id would become an encoded word, which no mail program takes for the id.
_POLICY = SMTP.clone(refold_source="none")
_MAILBOX = re.compile(r"[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*", re.ASCII)


class Parts(NamedTuple):
    """What the notifier's templates gave."""

    subject: str = ""
    text: str = ""
    html: str = ""
    headers: Mapping[str, str] = {}


def check_header_names(headers: dict[str, str]) -> dict[str, str]:
    for name in headers:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,60}", name):
            raise ValueError("a header's name is letters, digits and hyphens, as in `Reply-To`")
        if OWN_HEADERS.fullmatch(name):
            raise ValueError(f"{quoted(name)} is set by Tocsin itself: remove it")
    return headers


def parse_address(text: str) -> Address:
    """`ops@example.com` or `Ops <ops@example.com>`."""
    found = getaddresses([text]) if text.isprintable() else []
    try:
        return _address(*found[0] if len(found) == 1 else ("", ""))
    except ValueError:
        raise ValueError(
            f"{quoted(text)} is not one mail address, such as `ops@example.com`"
        ) from None


def addresses_in(text: str) -> list[Address]:
    """Those that are valid, of lists with commas or line breaks."""
    found = {}
    for line in filter(str.isprintable, text[:20_000].replace("\t", " ").splitlines()):
        if line.count("<") != line.count(">"):
            continue
        with suppress(RecursionError):
            for name, address in getaddresses([line.strip(" ,;")]):
                with suppress(ValueError):
                    found[address] = _address(_undecodable(cut(name, 100)), address)
    return [each for each in found.values() if len(each.addr_spec) <= 254]


def _address(name: str, address: str) -> Address:
    mailbox, _, domain = address.rpartition("@")
    domain = domain.encode("idna").decode()
    if not (_MAILBOX.fullmatch(mailbox) and re.fullmatch(r"[\w-]+(\.[\w-]+)*", domain)):
        raise ValueError
    return Address(name, mailbox, domain)


def compose(
    message: Message, author: Address, to: list[Address], subject: str, parts: Parts
) -> EmailMessage:
    mail = EmailMessage(_POLICY)
    mail["From"] = author
    mail["To"] = to
    if own_subject := one_line(parts.subject):
        mail["Subject"] = _undecodable(cut(own_subject, HEADER_CHARS))
    else:
        mail["Subject"] = _subject(message, subject)
    mail["Date"] = format_datetime(message.now)
    message.progress["message_id"] = f"<{message.id}@{author.domain}>"
    mail.set_raw("Message-ID", message.progress["message_id"])
    if first := message.thread.get("message_id"):
        mail.set_raw("In-Reply-To", first)
        mail.set_raw("References", first)
    mail["Auto-Submitted"] = "auto-generated"
    for name, value in parts.headers.items():
        _replace_header(mail, name, value)
    _add_bodies(mail, message, parts)
    return mail


def _replace_header(mail: EmailMessage, name: str, value: str) -> None:
    text = _undecodable(cut(one_line(value), HEADER_CHARS))
    is_addresses = name.lower() in _ADDRESS_HEADERS
    addresses = addresses_in(value)[:MOST_RECIPIENTS] if is_addresses else []
    if not (addresses if is_addresses else text):
        return
    del mail[name]
    if is_addresses:
        mail[name] = addresses[0] if name.lower() == "sender" else addresses
    elif text.isascii():
        mail.set_raw(name, text)
    else:
        mail[name] = text


def _add_bodies(mail: EmailMessage, message: Message, parts: Parts) -> None:
    event = message.event
    # A template's author, and a server that dislikes links, have both said what they want.
    data = data_of(event) if message.own_text is None and not message.is_resolve else []
    paragraphs = [
        f"{message.look.word}: {event.title}",
        message.text,
        "\n".join(f"{name}: {value}" for name, value in message.facts + message.links),
        "\n".join(f"{name}: {value}" for name, value in data),
        f"Event {event.id}, {message.time}",
    ]
    # Quoted-printable keeps every line short and 7-bit, whatever the text holds.
    text = parts.text if parts.text.strip() else "\n\n".join(filter(None, paragraphs))
    label, url = first_link(message)
    if message.ack_url and url not in text:
        text += f"\n\n{label}: {url}"
    mail.set_content(text, cte="quoted-printable")
    if parts.html.strip():
        page = _with_link(parts.html, message)
    elif parts.text.strip():
        return
    else:
        context = {"message": message, "event": event, "data": data}
        page = render_to_string("mail/message.html", context)
    mail.add_alternative(page, subtype="html", cte="quoted-printable")


def _with_link(page: str, message: Message) -> str:
    if not (own := own_page(message)):
        return page
    page = page.replace(f'href="{escape(whole_inbox(message))}"', f'href="{escape(own)}"')
    label, url = first_link(message)
    if f'href="{escape(url)}"' in page:
        return page
    link = format_html('<p><a href="{}">{}</a></p>', url, label)
    end = re.search("</body>", page, re.IGNORECASE)
    at = end.start() if end else len(page)
    return f"{page[:at]}{link}{page[at:]}"


def _subject(message: Message, template: str) -> str:
    event, look = message.event, message.look
    values = {
        "severity": "resolved" if message.is_resolve else event.severity,
        "type": message.type,
        "title": event.title,
        "task": event.task,
        "kind": message.about_kind,
        "occasion": message.occasion,
    }
    if template:
        text = re.sub(r"\{\{\s*(\w+)\s*\}\}", lambda m: values.get(m[1].lower(), m[0]), template)
    else:
        occasion = f" ({message.occasion})" if message.occasion else ""
        title = cut(event.title, SUBJECT_CHARS - len(occasion) - 20) if occasion else event.title
        text = f"{look.emoji} [{look.word}] {title}{occasion}"
    return _undecodable(cut(one_line(text), SUBJECT_CHARS))


def _undecodable(text: str) -> str:
    """The email package would decode an encoded word, and the line break that it may hide."""
    return text.replace("=?", "=\u200b?")
