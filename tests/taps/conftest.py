"""Taps at the providers' fakes, heard by real listeners in a thread of this process."""

import asyncio
import threading

import pytest

from notifier.config import directory
from notifier.models import Listener, Profile
from notifier.transports import slack_api
from notifier.transports.network import Network
from notifier.worker import listeners
from tests.fakes.slack import Slack
from tests.fakes.telegram import Telegram
from tests.installation import eventually
from tests.people import add_person
from tests.problems.conftest import scene  # noqa: F401
from tests.toml import route, slack_app, telegram_bot


def soon(look):
    return eventually(look, 10, pause=0.005)


def held():
    return list(Listener.objects.exclude(holder=""))


def connected():
    return soon(lambda: [each for each in held() if not each.error])[0]


def failing(words):
    return soon(lambda: [each for each in held() if words in each.error])[0]


class Ear:
    """The listeners of one worker."""

    def __init__(self, name="one"):
        self._name, self._thread = name, None

    def __enter__(self):
        self._loop, self._stop = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=[self._run()], daemon=True
        )
        self._thread.start()
        return self

    def __exit__(self, *_):
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._stop.set)
            # Less than any wait for a provider, and only so that a fault does not hang the suite.
            self._thread.join(9)
            assert not self._thread.is_alive(), "it waits for the provider"
            self._loop.close()

    async def _run(self):
        async with Network() as network, listeners.Listeners(self._name, network):
            await self._stop.wait()


class Chat:
    """What the tests do alike at Slack and Telegram. The notifier is called `chat`."""

    def __init__(self, scene, fake):  # noqa: F811
        self.scene, self.fake, fake.rate = scene, fake, None

    def configure(self, routes=None, more=""):
        self.scene.configure(self.notifier(more=more) + (routes or route("chat")))
        connected()

    @property
    def last(self):
        return list(self.fake.messages)[-1]

    def button(self, message=None):
        [button] = self.fake.buttons(message or self.last)
        return button

    def tap(self, name="ada", button=None):
        """Returns what they are answered."""
        tap = self.fake.tap(button or self.button(), self.account(name))
        return soon(lambda: tap.answer)


class SlackChat(Chat):
    provider, value, opening = Slack, "value", "apps.connections.open"
    token, other_token = "xapp-1-CANARY-one", "xapp-1-CANARY-two"

    def notifier(self, id="chat", more="", token=token):
        return slack_app(id, self.fake.url, more, token)

    def account(self, name):
        self.fake.users[id := f"U{name.upper():0<9}"] = f"{name}@example.com"
        return id

    def wait_for_socket(self, number):
        """And for the end of the one before, which would be given some of the taps."""
        sockets = self.fake.sockets
        soon(lambda: sockets.greeted == number and len(sockets.links) == 1)

    def link(self, name):
        """Returns their address for a contact."""
        self.account(name)
        return add_person(name, email=f"{name}@example.com").email


class TelegramChat(Chat):
    provider, value, opening = Telegram, "callback_data", "getMe"
    token, other_token = "1:CANARY-one", "1:CANARY-two"

    def notifier(self, id="chat", more="", token=token):
        return telegram_bot(id, self.fake.url, more, token)

    def account(self, name):
        return str(int(name, 36))

    def link(self, name):
        Profile.objects.filter(user=add_person(name)).update(telegram_id=self.account(name))
        directory.mark_changed()
        return self.account(name)


@pytest.fixture
def ear(scene, monkeypatch, caplog):  # noqa: F811
    for name, seconds in {"LOOK": 0.02, "RENEW": 0.1, "STEADY": 0.05}.items():
        monkeypatch.setattr(listeners, f"{name}_SECONDS", seconds)
    for name, seconds in {"SHORTEST": 0.01, "LONGEST": 0.05}.items():
        monkeypatch.setattr(listeners, f"{name}_PAUSE", seconds)
    # A later fake may be given the same port.
    slack_api.forget()
    caplog.set_level("INFO", "notifier")
    with Ear() as running:
        yield running
    records = caplog.get_records("call")
    assert not [each for each in records if each.exc_info or "CANARY" in each.getMessage()]
    assert "CANARY" not in str(list(Listener.objects.values()))


def _chat(kind, scene):  # noqa: F811
    with kind.provider() as fake:
        made = kind(scene, fake)
        made.link("ada")
        yield made


@pytest.fixture(params=[SlackChat, TelegramChat], ids=["slack", "telegram"])
def chat(request, scene, ear):  # noqa: F811
    yield from _chat(request.param, scene)


@pytest.fixture
def slack(scene, ear):  # noqa: F811
    yield from _chat(SlackChat, scene)


@pytest.fixture
def telegram(scene, ear):  # noqa: F811
    yield from _chat(TelegramChat, scene)
