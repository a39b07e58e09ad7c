"""Test-send: one message through the real sender, outside the queue."""

import secrets
from contextlib import suppress
from dataclasses import replace

from asgiref.sync import sync_to_async
from django.utils import timezone

from notifier.config.notifiers import ConfiguredNotifier
from notifier.database.backend import UNAVAILABLE
from notifier.delivery.personal import note_result
from notifier.delivery.sender import Deadlines, Result, attempt
from notifier.delivery.tested import record_test
from notifier.engine.events import Event, Status
from notifier.engine.kinds import TEST
from notifier.engine.severity import Severity
from notifier.transports.message import Message, Recipient
from notifier.transports.network import Network
from notifier.validation.errors import Invalid

# Somebody is waiting for the page, perhaps behind a proxy that gives up after a minute.
SECONDS = 45.0
deadlines = Deadlines(SECONDS)


async def send_test(notifier: ConfiguredNotifier, target: str, who: str, base_url: str) -> Result:
    """Raises `Invalid` for a target that this type does not take."""
    if target := target.strip():
        try:
            notifier.masked.check_target(target)
        except ValueError as error:
            raise Invalid.at("target", message=str(error)) from None
    message = _test_message(notifier, who, base_url)
    event = message.event
    async with Network() as network:
        result = await attempt(notifier, target, message, network, deadlines)
        if result.ok and notifier.masked.keeps_incidents:
            # A test must not leave an incident open, escalating through the night.
            ended = replace(message, event=replace(event, status=Status.RESOLVED))
            closing = await attempt(notifier, target, ended, network, deadlines)
            outcome = "resolved again" if closing.ok else f"left open: {closing.detail}"
            result = result._replace(detail=f"{result.detail}; the test incident was {outcome}")
    await sync_to_async(_remember)(notifier, target, result)
    return result


def _remember(notifier: ConfiguredNotifier, target: str, result: Result) -> None:
    is_own = target.lower() == notifier.masked.own_target.lower()
    error = "" if result.ok else result.detail or "it was not delivered"
    # The message has gone by now, and whoever sent it should still learn how that went.
    with suppress(*UNAVAILABLE):
        record_test(notifier.item, "" if is_own else target, result.ended_at, error)


async def send_test_to(
    notifier: ConfiguredNotifier, recipient: Recipient, severity: Severity, who: str, base_url: str
) -> Result:
    """As loud as a page of that severity, since the point is to learn whether it wakes."""
    message = replace(_test_message(notifier, who, base_url), recipient=recipient)
    message.event.severity = severity
    async with Network() as network:
        result = await attempt(notifier, "", message, network, deadlines)
    with suppress(*UNAVAILABLE):
        await sync_to_async(note_result)(notifier, recipient, result)
    return result


def _test_message(notifier: ConfiguredNotifier, who: str, base_url: str) -> Message:
    now, name = timezone.now(), f"test-{secrets.token_hex(8)}"
    event = Event(
        kind=TEST,
        task="tocsin",
        severity=Severity.INFO,
        title=f"Test of {notifier.id}",
        message=f"Sent from Tocsin by {who}. If you can read this, the notifier works.",
        key=name,
        occurred_at=now,
    )
    return Message(
        id=name,
        event=event,
        about_kind=event.kind,
        link=base_url,
        now=now,
        receiver=notifier.receiver,
        base_url=base_url,
    )
