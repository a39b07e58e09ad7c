import asyncio
from contextlib import ExitStack
from datetime import timedelta

import pytest
from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.config.document import Document
from notifier.config.notifiers import ConfiguredNotifier
from notifier.config.tables.notifiers import read_notifier
from notifier.delivery.sender import attempt
from notifier.engine.kinds import BUILT_IN
from notifier.sources.native import read_event
from notifier.transports.message import Message
from notifier.transports.network import Network
from tests.fakes.discord import Discord
from tests.fakes.http import Receiver
from tests.fakes.ntfy import Ntfy
from tests.fakes.pagerduty import PagerDuty
from tests.fakes.pushover import Pushover
from tests.fakes.slack import Slack
from tests.fakes.smtp import Mailbox
from tests.fakes.teams import Teams
from tests.fakes.telegram import Telegram

CANARY = "CANARY123CANARY123CANARY123CANAR"
LINK = "https://tocsin.example/inbox/1/"

# Each way to deliver: its fake, and the settings that point at it.
WAYS = {
    "slack": (Slack, lambda fake: {"webhook_url": f"{fake.url}/services/{CANARY}"}),
    "slack bot": (
        Slack,
        lambda fake: {"bot_token": f"xoxb-{CANARY}", "channel": "#ops", "api_url": fake.url},
    ),
    "telegram": (
        Telegram,
        lambda fake: {"bot_token": f"12:{CANARY}", "chat_id": -100, "api_url": fake.url},
    ),
    "webhook": (Receiver, lambda fake: {"url": f"{fake.url}/hook?key={CANARY}"}),
    "pagerduty": (PagerDuty, lambda fake: {"routing_key": CANARY, "api_url": fake.url}),
    "discord": (
        Discord,
        lambda fake: {"webhook_url": f"{fake.url}/api/webhooks/1/{CANARY}?thread_id=5"},
    ),
    "teams": (
        Teams,
        lambda fake: {"webhook_url": f"{fake.url}/workflows/1?sp=%2Frun&sig={CANARY}"},
    ),
    "pushover": (
        Pushover,
        lambda fake: {"user_key": CANARY[:30], "token": CANARY[2:], "api_url": fake.url},
    ),
    "ntfy": (Ntfy, lambda fake: {"url": fake.url, "topic": "ops", "token": f"tk_{CANARY}"}),
    "apprise": (
        Receiver,
        lambda fake: {"url": f"{fake.url.replace('http', 'json')}/{CANARY}?rto=1"},
    ),
    "email": (
        Mailbox,
        lambda fake: {
            **{"host": "127.0.0.1", "port": fake.port, "username": "tocsin", "password": CANARY},
            **{"from": "tocsin@example.com", "to": ["ops@example.com"]},
        },
    ),
}


def message(link=LINK, progress=None, **fields):
    now = timezone.now()
    event, _ = read_event({"kind": "run.failed", "task": "dump", **fields}, BUILT_IN, now)
    notes = {} if progress is None else progress
    event.id = 7
    return Message(id="7-a", event=event, about_kind=event.kind, link=link, now=now, progress=notes)


class Channel:
    def __init__(self, fake, settings):
        self.fake = fake
        item = read_notifier({"id": "it", **settings}, Compiled(Document()).scope, Document())
        self.notifier = ConfiguredNotifier(item, timedelta(minutes=15))

    def send_all(self, messages, target="", deadlines=None):
        async def send():
            async with Network() as network:
                return [
                    await attempt(self.notifier, target, each, network, deadlines)
                    for each in messages
                ]

        return asyncio.run(send())

    def send(self, target="", deadlines=None, **fields):
        return self.send_all([message(**fields)], target, deadlines)[0]

    @property
    def last(self):
        return self.fake.accepted[-1]

    @property
    def text(self):
        return self.fake.text_of(self.last)


@pytest.fixture
def connect(tls):
    with ExitStack() as stack:

        def to(way, fake=None, **settings):
            kind, pointing_at = WAYS[way]
            fake = stack.enter_context(fake or (kind(tls, CANARY) if kind is Mailbox else kind()))
            fake.rate = None  # The worker keeps the pace, and its tests check that.
            return Channel(fake, {"type": way.split()[0], **pointing_at(fake), **settings})

        yield to
