"""The parts of an SMTP session that relays differ in."""

import asyncio
import re
import socket
from collections.abc import Mapping
from contextlib import suppress
from email.message import EmailMessage
from typing import Any

from aiosmtplib import SMTP, SMTPException, SMTPResponseException

from notifier.transports.message import MAY_HAVE_ARRIVED, Message
from notifier.transports.network import Network
from notifier.transports.results import Receipt, SendError
from notifier.transports.trust import unverified_context

# RFC 5321 allows minutes for each answer, and ten for the scan of a mail.
STEP_SECONDS, CONFIRM_SECONDS = 120.0, 600.0
# Of mails that were written whole and never confirmed: after the first count there is a rest
# between them, and at the second Tocsin gives up.
COPIES_AT_ONCE, MOST_COPIES = 2, 4
_UNCONFIRMED = "unconfirmed"


def own_name(link: socket.socket) -> str:
    """Relays refuse a name with no dot, as a container has, and take an address in brackets."""
    if re.fullmatch(r"([a-z0-9-]+\.)+[a-z][a-z0-9-]*", name := socket.gethostname(), re.IGNORECASE):
        return name
    address = link.getsockname()[0].partition("%")[0]
    return f"[IPv6:{address}]" if ":" in address else f"[{address}]"


async def speaks_tls(host: str, port: int, network: Network) -> bool:
    """Tells a port that waits for TLS from one that is slow to greet. Nothing is sent on it."""
    with suppress(SendError, OSError), await network.connect(host, port) as link:
        _, writer = await asyncio.open_connection(
            sock=link, ssl=unverified_context(), server_hostname=host, ssl_handshake_timeout=5
        )
        writer.transport.abort()
        return True
    return False


def has_reached_some(progress: Mapping[str, Any]) -> bool:
    """A mail that was written as often as Tocsin will is taken to have arrived."""
    return bool(progress.get("accepted")) or progress.get(_UNCONFIRMED, 0) >= MOST_COPIES


async def hand_over(
    smtp: SMTP, message: Message, mail: EmailMessage, sender: str, recipients: list[str]
) -> Receipt:
    """Each recipient gets one copy, however many attempts the others take."""
    has_it: list[str] = message.progress.setdefault("accepted", [])
    refused: dict[str, str] = message.progress.setdefault("refused", {})
    accepted, deferred = [], {}
    await smtp.mail(sender)
    for recipient in recipients:
        if recipient in has_it or recipient in refused:
            continue
        try:
            await smtp.rcpt(recipient)
            accepted.append(recipient)
        except SMTPResponseException as error:
            if error.code >= 500:
                refused[recipient] = str(error.code)
            deferred[recipient] = error
    answer = ""
    if accepted:
        answer = await _write(smtp, mail, message)
        has_it += accepted
        message.progress[MAY_HAVE_ARRIVED] = True
    with suppress(SMTPException, OSError):
        await smtp.quit(timeout=1)

    if not (deferred or refused):
        return Receipt(250, answer)
    reasons = refused | {who: f"{e.code} {e.message}" for who, e in deferred.items()}
    causes = [f"{who}: SMTP {reason}" for who, reason in reasons.items()]
    causes += [f"delivered to {', '.join(has_it)}"] if has_it else []
    passing = [error.code for error in deferred.values() if error.code < 500]
    status = passing[0] if passing else int(next(iter(refused.values())))
    if not passing:
        # If a person retries it, they have fixed those mailboxes.
        refused.clear()
    raise SendError("; ".join(causes), status=status, permanent=not passing)


async def _write(smtp: SMTP, mail: EmailMessage, message: Message) -> str:
    writes = _noted_writes(smtp)
    try:
        return (await smtp.data(mail.as_bytes(), timeout=CONFIRM_SECONDS)).message
    except (SMTPException, OSError) as error:
        code = error.code if isinstance(error, SMTPResponseException) else 0
        # The first write is the command, and the second the mail.
        if len(writes) < 2 or code >= 400:
            raise
        if 200 <= code < 300:
            return str(code)
    copies = message.progress[_UNCONFIRMED] = message.progress.get(_UNCONFIRMED, 0) + 1
    raise SendError(
        "the server took the mail and did not confirm it, so it may have arrived",
        may_have_arrived=True,
        spends_budget=copies >= COPIES_AT_ONCE,
        permanent=copies >= MOST_COPIES,
    )


def _noted_writes(smtp: SMTP) -> list[int]:
    """Their sizes, from now on. aiosmtplib does not say how far it had come when it failed."""
    sizes: list[int] = []
    if protocol := smtp.protocol:
        write = protocol.write

        def noting(data: bytes) -> None:
            sizes.append(len(data))
            write(data)

        protocol.write = noting  # type: ignore[method-assign]
    return sizes
