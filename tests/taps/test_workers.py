"""Real workers, which share the listening between them."""

import psutil

from tests.fakes.slack import Slack
from tests.fakes.telegram import Telegram
from tests.installation import eventually
from tests.toml import route, slack_app, telegram_bot

LINK = """
from tests.people import add_person
from notifier.config import accounts, directory
add_person("ada", email="ada@example.com")
accounts.link_telegram(accounts.new_telegram_code(directory.current().people["ada"]), "77")
"""
# In place of waiting for it.
END_LEASE = """
from django.utils import timezone
from notifier.models import Listener
Listener.objects.filter(holder__contains=":%d:").update(held_until=timezone.now())
"""


def is_connected(worker, port):
    links = psutil.Process(worker.pid).net_connections()
    return any(each.raddr and each.raddr.port == port for each in links)


def test_one_worker_listens_and_another_takes_over(tocsin):
    with Slack() as slack, Telegram() as telegram:
        slack.users["U0000000A"], slack.rate = "ada@example.com", None
        tocsin.serve("--no-worker")
        tocsin.run("shell", "-c", LINK)
        notifiers = slack_app("slack", slack.url, token="xapp-CANARY-1")
        notifiers += telegram_bot("telegram", telegram.url, token="1:CANARY-1")
        tocsin.configure(notifiers + route("slack telegram"))
        workers = [tocsin.worker(), tocsin.worker()]
        for task in "ab":
            tocsin.send(task=task)
        eventually(lambda: len(slack.messages) == len(telegram.messages) == 2)
        eventually(lambda: slack.sockets.links and telegram.updates.is_polled)
        at_slack = slack.buttons(min(slack.messages))[0]
        at_telegram = telegram.buttons(max(telegram.messages))[0]
        tap = slack.tap(at_slack, "U0000000A")
        assert eventually(lambda: tap.answer) == "Acknowledged."
        assert (slack.sockets.greeted, len(telegram.calls("getMe"))) == (1, 1)
        assert telegram.updates.displaced == 0

        [holder] = [each for each in workers if is_connected(each, slack.sockets.server.port)]
        [other] = [each for each in workers if each is not holder]
        holder.kill()
        holder.wait()
        # Telegram keeps a tap for whoever polls next.
        telegram.tap(at_telegram, 77)
        tocsin.run("shell", "-c", END_LEASE % holder.pid)
        eventually(lambda: all(it["acknowledged_by"] for it in tocsin.items("/notifications")))
        eventually(lambda: slack.sockets.greeted == 2)
        tap = slack.tap(at_slack, "U0000000A")
        assert eventually(lambda: tap.answer) == "ada has acknowledged it already."
        assert (len(slack.sockets.links), len(telegram.calls("getMe"))) == (1, 2)
        assert [it["acknowledged_by"] for it in tocsin.items("/notifications")] == ["ada", "ada"]

        # It leaves in the middle of a poll, which it does not wait for.
        eventually(lambda: telegram.updates.is_polled)
        other.terminate()
        assert eventually(lambda: other.poll() is not None)
        assert (other.poll(), telegram.updates.is_polled) == (0, True)
        eventually(lambda: not slack.sockets.links)
    assert "CANARY" not in tocsin.log
