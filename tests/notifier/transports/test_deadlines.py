"""An attempt ends at its deadline, whatever it is doing then."""

import asyncio
from itertools import count

import pytest
from aiosmtplib.protocol import SMTPProtocol

from notifier.delivery import sender
from notifier.transports import smtp
from notifier.transports.network import Network
from tests.fakes.http import HANG
from tests.notifier.transports.conftest import message

# A relay's answers, up to the one after which it reads the mail.
ANSWERS = ["greeting", "EHLO", "STARTTLS", "EHLO again", "AUTH", "MAIL", "RCPT", "DATA"]


@pytest.fixture
def mail(connect, monkeypatch):
    """To a relay that never confirms. A missed deadline ends in other words, and soon."""
    monkeypatch.setattr(smtp, "CONFIRM_SECONDS", 5)
    channel = connect("email")
    channel.fake.always = HANG
    return channel


def send(channel, deadlines):
    async def attempt():
        async with Network() as network:
            return await sender.attempt(channel.notifier, "", message(), network, deadlines)

    return asyncio.run(attempt())


def stop_with_no_grace(deadlines):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sender, "ATTEMPT_SECONDS", 0)
        deadlines.shorten()


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_deadline_that_falls_just_as_the_relay_answers_ends_the_attempt(
    mail, monkeypatch, answer
):
    deadlines, numbers, read = sender.Deadlines(), count(), SMTPProtocol._read_response_from_buffer

    def read_and_stop(protocol):
        response = read(protocol)
        if response and next(numbers) == ANSWERS.index(answer):
            asyncio.get_running_loop().call_soon(stop_with_no_grace, deadlines)
        return response

    monkeypatch.setattr(SMTPProtocol, "_read_response_from_buffer", read_and_stop)
    assert send(mail, deadlines).detail.startswith("no answer within")


def test_an_attempt_that_starts_as_the_worker_stops_has_the_short_deadline_too(mail):
    deadlines = sender.Deadlines()
    stop_with_no_grace(deadlines)
    assert send(mail, deadlines).detail.startswith("no answer within")
