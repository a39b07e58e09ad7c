"""Writes a message as a mail."""

import re
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, getaddresses

from django.template.loader import render_to_string

from notifier.engine.words import quoted
from notifier.transports.details import data_of
from notifier.transports.message import Message
from notifier.validation.text import cut, one_line

SUBJECT_CHARS = 250
# Folded, a long id would become an encoded word, which no mail program takes for the id.
_POLICY = SMTP.clone(refold_source="none")
_MAILBOX = re.compile(r"[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*", re.ASCII)


def parse_address(text: str) -> Address:
    """`ops@example.com` or `Ops <ops@example.com>`."""
    found = getaddresses([text]) if text.isprintable() else []
    name, address = found[0] if len(found) == 1 else ("", "")
    mailbox, _, domain = address.rpartition("@")
    try:
        domain = domain.encode("idna").decode()
    except UnicodeError:
        domain = ""
    if not (_MAILBOX.fullmatch(mailbox) and re.fullmatch(r"[\w-]+(\.[\w-]+)*", domain)):
        raise ValueError(f"{quoted(text)} is not one mail address, such as `ops@example.com`")
    return Address(name, mailbox, domain)


def compose(message: Message, sender: str, to: list[str], subject: str) -> EmailMessage:
    event, author = message.event, parse_address(sender)
    mail = EmailMessage(_POLICY)
    mail["From"] = author
    mail["To"] = [parse_address(each) for each in to]
    mail["Subject"] = _subject(message, subject)
    mail["Date"] = format_datetime(message.now)
    message.progress["message_id"] = f"<{message.id}@{author.domain}>"
    mail.set_raw("Message-ID", message.progress["message_id"])
    if first := message.thread.get("message_id"):
        mail.set_raw("In-Reply-To", first)
        mail.set_raw("References", first)
    mail["Auto-Submitted"] = "auto-generated"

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
    mail.set_content("\n\n".join(filter(None, paragraphs)), cte="quoted-printable")
    page = render_to_string("mail/message.html", {"message": message, "event": event, "data": data})
    mail.add_alternative(page, subtype="html", cte="quoted-printable")
    return mail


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
    # The email package would decode an encoded word, and the line break that it may hide.
    return cut(one_line(text), SUBJECT_CHARS).replace("=?", "=\u200b?")
