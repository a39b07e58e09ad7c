"""An attempt ends at its deadline, whatever it is doing then."""

import asyncio
from itertools import count

import pytest
from aiosmtplib.protocol import SMTPProtocol

from notifier.delivery import sender
from notifier.transports import network, smtp
from tests.fakes.http import HANG, Stalling

# A relay's answers, up to the one after which it reads the mail.
ANSWERS = ["greeting", "EHLO", "STARTTLS", "EHLO again", "AUTH", "MAIL", "RCPT", "DATA"]


@pytest.fixture
def mail(connect, monkeypatch):
    """To a relay that never confirms. A missed deadline ends in other words, and soon."""
    monkeypatch.setattr(smtp, "CONFIRM_SECONDS", 5)
    channel = connect("email")
    channel.fake.always = HANG
    return channel


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_deadline_that_falls_just_as_the_relay_answers_ends_the_attempt(
    mail, monkeypatch, answer
):
    deadlines, numbers, read = sender.Deadlines(), count(), SMTPProtocol._read_response_from_buffer

    def read_and_stop(protocol):
        response = read(protocol)
        if response and next(numbers) == ANSWERS.index(answer):
            asyncio.get_running_loop().call_soon(deadlines.shorten, 0)
        return response

    monkeypatch.setattr(SMTPProtocol, "_read_response_from_buffer", read_and_stop)
    assert mail.send(deadlines=deadlines).detail.startswith("no answer within")


def test_an_attempt_that_starts_as_the_worker_stops_has_the_short_deadline_too(mail):
    deadlines = sender.Deadlines()
    deadlines.shorten(0)
    assert mail.send(deadlines=deadlines).detail.startswith("no answer within")


@pytest.mark.parametrize("way", ["webhook", "pagerduty", "slack", "discord", "teams", "ntfy"])
def test_a_200_whose_body_is_awaited_at_the_deadline_is_a_success(connect, monkeypatch, way):
    channel, deadlines, read_body = connect(way), sender.Deadlines(), network._start_of_body
    channel.fake.always = Stalling(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n")

    def read_at_the_deadline(*arguments):
        deadlines.shorten(0.01)
        return read_body(*arguments)

    monkeypatch.setattr(network, "_start_of_body", read_at_the_deadline)
    result = channel.send(deadlines=deadlines)
    assert (result.ok, len(channel.fake.requests)) == (True, 1), result.detail
