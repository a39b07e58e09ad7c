"""Listeners come back by themselves, and their rows say when they cannot."""

import threading
from datetime import timedelta
from ipaddress import ip_network

import pytest
from django.db import OperationalError
from django.db.backends.utils import CursorWrapper

from notifier.config import store
from notifier.delivery import listening
from notifier.models import Listener
from notifier.transports import network, slack_socket, telegram_updates
from notifier.worker import listeners
from tests.fakes.http import DROP, HANG
from tests.fakes.slack import Slack
from tests.proxy import Proxy, needs_proxy
from tests.taps.conftest import Ear, SlackChat, connected, failing, held, soon
from tests.toml import route


def works(scene, chat):
    connected()
    scene.clock.shift(2)
    scene.send(f"task-{len(chat.fake.messages)}")
    return chat.tap() == "Acknowledged."


@pytest.fixture
def outage(monkeypatch):
    """While it holds something, every statement fails."""
    cause, wrapped = [], CursorWrapper._execute_with_wrappers

    def execute(*arguments, **options):
        if cause:
            cause.append("tried")
            raise OperationalError("the database is away")
        return wrapped(*arguments, **options)

    monkeypatch.setattr(CursorWrapper, "_execute_with_wrappers", execute)
    yield cause
    cause.clear()


def test_whatever_the_provider_answers_is_shown_and_then_got_over(scene, chat, monkeypatch):
    def repeat_the_token(request):
        return 500, {"description": f"{request.path} {request.headers.get('Authorization')}"}

    chat.fake.revoked.add(chat.token)
    scene.configure(chat.notifier() + route("chat"))
    refusal = "invalid_auth" if chat.provider is Slack else "Unauthorized"
    since = failing(refusal).failing_since
    scene.clock.shift(5)
    for module in (slack_socket, telegram_updates):
        monkeypatch.setattr(module, "ANSWER_SECONDS", 0.2)
    for reply, words in [
        (repeat_the_token, "[secret]"),
        (DROP, "closed before an answer"),
        ((200, "<html>"), "check the API address"),
        (HANG, "stopped answering"),
    ]:
        chat.fake.always = reply
        assert failing(words).failing_since == since
    # First no more hanging, or an attempt in between would wait out the long time.
    chat.fake.always = None
    failing(refusal)
    for module in (slack_socket, telegram_updates):
        monkeypatch.setattr(module, "ANSWER_SECONDS", 15)
    chat.fake.revoked = set()
    assert works(scene, chat)


def test_slack_is_connected_again_when_it_asks_or_hangs_up(scene, slack, caplog):
    slack.configure()
    sockets = slack.fake.sockets
    sockets.disconnect()
    slack.wait_for_socket(2)
    assert (works(scene, slack), "not heard" in caplog.text) == (True, False)
    sockets.refusal = 503
    sockets.disconnect("link_disabled")
    failing("refused with HTTP 503")
    assert "Socket Mode has been switched off" in caplog.text
    sockets.refusal = None
    slack.wait_for_socket(3)
    assert works(scene, slack)


def test_a_socket_that_never_greets_is_given_up(scene, slack, monkeypatch):
    sockets = slack.fake.sockets
    with monkeypatch.context() as short:
        short.setattr(slack_socket, "ANSWER_SECONDS", 0.2)
        sockets.is_mute = True
        scene.configure(slack.notifier() + route("chat"))
        soon(lambda: sockets.greeted >= 2)
        failing("stopped answering")
        sockets.refusal, sockets.is_mute = 503, False
        failing("refused with HTTP 503")
    sockets.refusal = None
    assert works(scene, slack)


def test_a_socket_that_falls_silent_or_is_dropped_is_replaced(scene, slack, monkeypatch):
    sockets, usual = slack.fake.sockets, network.PING_SECONDS

    def greet_and_freeze(link):
        """Only this socket is impatient, so that a busy machine ends no later one."""
        network.PING_SECONDS = usual
        del sockets.greet
        sockets.greet(link)
        link.freeze()

    monkeypatch.setattr(network, "PING_SECONDS", 0.3)
    sockets.greet = greet_and_freeze
    scene.configure(slack.notifier() + route("chat"))
    slack.wait_for_socket(2)
    sockets.links[0].drop()
    slack.wait_for_socket(3)
    assert works(scene, slack)


def test_a_poll_that_hangs_is_given_up(scene, telegram, monkeypatch, caplog):
    usual = telegram_updates.ANSWER_SECONDS

    def hang_one_poll(request):
        if not request.path.endswith("/getUpdates"):
            return None
        telegram.fake.always, telegram_updates.ANSWER_SECONDS = None, usual
        return HANG

    monkeypatch.setattr(telegram_updates, "ANSWER_SECONDS", 0.3)
    telegram.fake.always = hang_one_poll
    telegram.configure()
    assert "stopped answering" in caplog.text
    assert works(scene, telegram)


def test_slack_is_told_of_a_database_outage(scene, slack, outage):
    slack.configure()
    scene.send()
    outage.append("away")
    assert "database cannot be used just now. Tap again." in slack.tap()
    outage.clear()
    assert slack.tap() == "Acknowledged."


def test_a_telegram_tap_waits_out_a_database_outage(scene, telegram, outage, caplog):
    telegram.configure()
    scene.send()
    outage.append("away")
    tap = telegram.fake.tap(telegram.button(), telegram.account("ada"))
    soon(lambda: "database cannot be used" in caplog.text)
    outage.clear()
    assert soon(lambda: tap.answer) == "Acknowledged."


def test_a_listener_that_cannot_renew_its_lease_lets_go(scene, slack, outage, monkeypatch):
    slack.configure()
    monkeypatch.setattr(listeners, "LEASE", timedelta(seconds=0.2))
    outage.append("away")
    soon(lambda: not slack.fake.sockets.links)
    outage.clear()
    slack.wait_for_socket(2)
    assert works(scene, slack)


def test_so_does_one_whose_database_hangs(scene, slack, monkeypatch):
    slack.configure()
    answer, current = threading.Event(), store.current
    monkeypatch.setattr(listeners, "LOOK_PATIENCE", 3600)
    monkeypatch.setattr(listeners, "LEASE", timedelta(seconds=0.2))
    monkeypatch.setattr(store, "current", lambda: answer.wait() and current())
    try:
        soon(lambda: not slack.fake.sockets.links)
    finally:
        answer.set()


def test_it_follows_the_configuration(scene, chat):
    chat.configure()
    first = connected().name
    scene.send()
    button = chat.button()

    scene.configure(chat.notifier(token=chat.other_token) + route("chat"))
    soon(lambda: [each.name != first for each in held() if not each.error] == [True])
    last = chat.fake.calls(chat.opening)[-1]
    assert chat.other_token in last.path + str(last.headers)

    scene.configure(chat.notifier(more="enabled = false") + route("chat"))
    soon(lambda: not held())
    if chat.provider is Slack:
        soon(lambda: not chat.fake.sockets.links)

    scene.configure(chat.notifier("renamed", 'renamed_from = "chat"') + route("renamed"))
    assert connected().name == first == listening.name_of(store.current().notifiers["renamed"])
    assert chat.tap(button=button) == "Acknowledged."


def test_two_notifiers_with_one_token_share_a_listener(scene, chat):
    chat.configure(chat.notifier("second") + route("second"))
    assert works(scene, chat)
    assert (Listener.objects.count(), len(chat.fake.calls(chat.opening))) == (1, 1)
    scene.configure(
        chat.notifier(more="enabled = false") + chat.notifier("second") + route("second")
    )
    soon(lambda: len(chat.fake.calls(chat.opening)) == 2 and connected())
    if chat.provider is Slack:  # The row may still speak of the old socket.
        chat.wait_for_socket(2)
    assert works(scene, chat)


def test_a_worker_hands_over_at_once_though_the_provider_hangs(scene, chat, ear, monkeypatch):
    monkeypatch.setattr(network, "CLOSE_SECONDS", 0.05)
    monkeypatch.setattr(slack_socket, "LAST_SECONDS", 0.05)
    chat.configure()
    scene.send()
    chat.fake.always = lambda request: HANG if "text" in str(request.body) else None
    before = len(chat.fake.requests)
    chat.fake.tap(chat.button(), chat.account("ada"))
    soon(lambda: any(b"Acknowledged" in each.body for each in chat.fake.requests[before:]))
    chat.fake.always = None
    if chat.provider is Slack:
        chat.fake.sockets.links[0].freeze()
    with Ear("two"):
        ear.__exit__()
        assert connected().holder == "two"
        assert works(scene, chat)
    assert held() == []


def test_the_address_guard_covers_the_socket(scene, slack, settings):
    settings.TOCSIN_DENY_NETWORKS = [ip_network("127.0.0.2/32")]
    slack.fake.sockets.host = "127.0.0.2"
    scene.configure(slack.notifier() + route("chat"))
    failing("denied by TOCSIN_DENY_NETWORKS")
    assert slack.fake.sockets.greeted == 0
    settings.TOCSIN_DENY_NETWORKS = []
    assert works(scene, slack)


@needs_proxy
def test_the_socket_goes_through_the_proxy(scene, ear, tls, tmp_path, settings):
    with Slack(tls=tls) as fake, Proxy(tmp_path) as proxy:
        slack = SlackChat(scene, fake)
        slack.link("ada")
        settings.TOCSIN_DENY_NETWORKS = [ip_network("127.0.0.2/32")]
        slack.configure(more=f'proxy = "{proxy.url}"')
        assert works(scene, slack)
        assert "CONNECT" in proxy.was_asked_for(fake.sockets.server.port)

        # The proxy would connect, so an address that is written out is refused beforehand.
        fake.sockets.server.url = fake.sockets.server.url.replace("127.0.0.1", "127.0.0.2")
        fake.sockets.disconnect()
        failing("denied by TOCSIN_DENY_NETWORKS")


def test_a_bot_token_that_is_rotated_in_its_file_is_taken_up(scene, slack, settings, tmp_path):
    settings.TOCSIN_SECRETS_DIR = tmp_path
    (tmp_path / "bot").write_text("xoxb-old")
    scene.configure(slack.notifier().replace("xoxb-1", "${file:bot}") + route("chat"))
    connected()
    (tmp_path / "next").write_text("xoxb-new")
    (tmp_path / "next").replace(tmp_path / "bot")
    slack.fake.revoked.add("xoxb-old")
    slack.wait_for_socket(2)
    assert works(scene, slack)
