"""One attempt to send one message. The worker and test-send both go through here."""

import asyncio
import logging
import math
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import anyio
from django.utils import timezone

from notifier.config.notifiers import ConfiguredNotifier
from notifier.templating.sandbox import TemplateFault
from notifier.transports.base import Transport
from notifier.transports.message import MAY_HAVE_ARRIVED, Message
from notifier.transports.network import Network
from notifier.transports.redact import redact
from notifier.transports.results import Receipt, SendError
from notifier.validation.errors import Invalid
from notifier.validation.text import cut, one_line, storable

log = logging.getLogger(__name__)

ATTEMPT_SECONDS = 15.0
# After an attempt that ran out of time, so that a slow receiver does not get copy after copy.
PATIENCE_AFTER_A_TIMEOUT = 4
_TIMED_OUT = "timed_out"
DETAIL_CHARS = 500


class Result(NamedTuple):
    ok: bool
    ended_at: datetime
    seconds: float
    status: int | None
    # The provider's answer or the cause of the failure, with no secret in it.
    detail: str
    permanent: bool = False
    retry_after: float | None = None
    spends_budget: bool = False
    # Tocsin ended it early, which says nothing about the provider.
    is_interrupted: bool = False


class Interrupted(Exception):
    """The attempt's lane may be another worker's by now."""


class Deadlines:
    """Those of the attempts in flight, so that a process that is stopping need not wait long."""

    def __init__(self, most_seconds: float = math.inf) -> None:
        self._most_seconds = most_seconds
        # Each with whether it has been interrupted.
        self._running: dict[anyio.CancelScope, bool] = {}

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Raises `TimeoutError` when the time is up, or `Interrupted`."""
        # `asyncio.timeout` cancels only once. On Python 3.11, `wait_for`, which aiosmtplib waits
        # with, drops a cancellation that comes together with an answer. This one cancels again.
        deadline = asyncio.get_running_loop().time() + min(seconds, self._most_seconds)
        with anyio.CancelScope(deadline=deadline) as scope:
            self._running[scope] = False
            try:
                yield
            finally:
                is_interrupted = self._running.pop(scope)
        if scope.cancelled_caught:
            raise Interrupted if is_interrupted else TimeoutError

    def shorten(self, seconds: float) -> None:
        """Also for attempts that are about to start."""
        self._most_seconds = seconds
        for scope in self._running:
            soon = asyncio.get_running_loop().time() + seconds
            scope.deadline = min(scope.deadline, soon)

    def interrupt(self) -> None:
        """Those in flight end now. Later ones have their time as usual."""
        for scope in self._running:
            self._running[scope] = True
            scope.deadline = asyncio.get_running_loop().time()


async def attempt(
    notifier: ConfiguredNotifier,
    target: str,
    message: Message,
    network: Network,
    deadlines: Deadlines | None = None,
) -> Result:
    """Never raises: whatever goes wrong is in the result."""
    started, secrets = time.monotonic(), tuple[str, ...]()
    patience = notifier.masked.patience
    if message.progress.get(_TIMED_OUT):
        patience = max(patience, PATIENCE_AFTER_A_TIMEOUT)
    deadlines, is_interrupted = deadlines or Deadlines(), False
    try:
        transport, secrets = notifier.open()
        network = network.through(transport.egress)
        if recipient := message.recipient:
            transport = _addressed(transport, recipient.address)
            # Everybody can read the answer, which may repeat these.
            secrets += (recipient.address, message.ack_url.rpartition("/")[2])
        else:
            transport = transport.aimed_at(target)
        with deadlines.within(ATTEMPT_SECONDS * patience):
            status, answer = await _send(transport, notifier, message, network)
        seconds = time.monotonic() - started
        return Result(True, timezone.now(), seconds, status, shown(answer, secrets))
    except SendError as refused:
        error = refused
    except Invalid as invalid:
        error = SendError("; ".join(map(str, invalid.errors)), permanent=True)
    except Interrupted:
        is_interrupted = True
        error = SendError("broken off, as Tocsin's database did not answer", may_have_arrived=True)
    except TimeoutError:
        message.progress[_TIMED_OUT] = True
        error = SendError(
            f"no answer within {time.monotonic() - started:.0f} s", may_have_arrived=True
        )
    except Exception as fault:
        # The frames only: the text of a library's exception may hold the URL.
        frames = "".join(traceback.format_tb(fault.__traceback__))
        log.error("%s while sending to %s:\n%s", type(fault).__name__, notifier.id, frames)
        error = SendError(f"a fault in Tocsin ({type(fault).__name__}): see the worker's log")
    if error.may_have_arrived:
        message.progress[MAY_HAVE_ARRIVED] = True
    seconds, detail = time.monotonic() - started, shown(str(error), secrets)
    return Result(
        False,
        timezone.now(),
        seconds,
        error.status,
        detail,
        error.permanent,
        error.retry_after,
        error.spends_budget,
        is_interrupted,
    )


def _addressed(transport: Transport, address: str) -> Transport:
    """The notifier may have become another type since the address was given."""
    try:
        if address:
            transport.check_address(address)
    except ValueError:
        cause = f"this contact's address is not one that {transport.label} takes: give it again"
        raise SendError(cause, permanent=True) from None
    return transport.addressed_to(address)


async def _send(
    transport: Transport, notifier: ConfiguredNotifier, message: Message, network: Network
) -> Receipt:
    """A template never costs a message: if it fails or is refused, the standard one goes."""
    if not (notifier.template or notifier.has_parts) or message.is_summary:
        return await _send_or_strip(transport, message, network)
    shaped = message
    try:
        if notifier.template:
            shaped = replace(shaped, dialect=notifier.template_dialect)
            shaped = transport.with_template(shaped, notifier.template)
            if not (shaped.own_text or shaped.custom).strip():
                raise TemplateFault("it gave no text")
        shaped = replace(shaped, dialect=notifier.dialect)
        return await _send_or_strip(transport, shaped, network)
    except TemplateFault as fault:
        cause = str(fault)
    except SendError as error:
        if not ((shaped.custom or notifier.has_parts) and transport.blames_the_message(error)):
            raise
        cause = "the provider refused what it gave"
    note = f"the template failed, so this is the standard message: {cause}"
    status, answer = await _send_or_strip(transport, replace(message, template_fault=note), network)
    return Receipt(status, f"{note}; {answer}")


async def _send_or_strip(transport: Transport, message: Message, network: Network) -> Receipt:
    """Nor does a link or a layout that the provider dislikes."""
    try:
        return await transport.send(message, network)
    except SendError as error:
        if message.custom or not transport.blames_an_ornament(error):
            raise
        refusal = str(error)
    status, answer = await transport.send(replace(message, is_bare=True), network)
    return Receipt(status, f"{answer}; without its links, after {refusal}")


def shown(text: str, secrets: tuple[str, ...]) -> str:
    # Redacted before it is cut, or half a secret would slip through.
    return cut(one_line(storable(redact(text, secrets))), DETAIL_CHARS)
