"""How soon a person is reached and heard, and what listening for them costs."""

import ssl
import tempfile
import time
from pathlib import Path

import trustme

from tests.bench.idle import show_footprint
from tests.bench.report import installation, percentile, show
from tests.fakes.push import PushService
from tests.fakes.slack import Slack
from tests.fakes.telegram import Telegram
from tests.installation import eventually
from tests.toml import route, slack_app, telegram_bot

ROUNDS, PEOPLE = 100, 10
WAYS = ("slack", "telegram", "push")
SET_UP = """
from notifier.config import accounts
from notifier.intake import browsers
from tests.people import add_person, person, set_contacts

browsers.public_key()
for n, subscription in enumerate(%r):
    mail, account = f"slack{n}@example.com", str(100 + n)
    add_person(f"slack{n}", email=mail)
    set_contacts(f"slack{n}", {"notifier": "slack", "address": mail})
    add_person(f"telegram{n}")
    accounts.link_telegram(accounts.new_telegram_code(person(f"telegram{n}")), account)
    set_contacts(f"telegram{n}", {"notifier": "telegram", "address": account})
    add_person(f"push{n}")
    browsers.add(person(f"push{n}"), subscription, "A phone")
"""


def _page(tocsin, way, number):
    time.sleep(0.2)
    started = time.time()
    tocsin.send(task=f"{way}{number % PEOPLE}-{number}")
    return started


def _tap(tocsin, way, number, fake, account):
    """The answer is sent only once the acknowledgement is committed."""
    _page(tocsin, way, number)
    eventually(lambda: len(fake.messages) > number)
    time.sleep(0.1)
    tap = fake.tap(fake.buttons(list(fake.messages)[number])[0], account)
    assert eventually(lambda: tap.answer) == "Acknowledged."
    return tap.answered_at - tap.at


def _push(tocsin, number, service):
    started = _page(tocsin, "push", number)
    eventually(lambda: len(service.accepted) > number)
    return service.accepted[number].at - started


def paging():
    """100 pages each by Slack, Telegram and push, to 30 people; then idle, as `footprint`"""
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with (
        tempfile.NamedTemporaryFile() as trusted,
        Slack(tls=tls) as slack,
        Telegram(tls=tls) as telegram,
        PushService(tls) as service,
        installation(SSL_CERT_FILE=trusted.name) as tocsin,
    ):
        # Beside the system's own, which count towards memory.
        system = ssl.get_default_verify_paths().cafile
        others = Path(system).read_bytes() if system else b""
        Path(trusted.name).write_bytes(authority.cert_pem.bytes() + others)
        slack.users = {f"U{n:09}": f"slack{n}@example.com" for n in range(PEOPLE)}
        tocsin.serve()
        tocsin.add_admin()
        notifiers = slack_app("slack", slack.url) + telegram_bot("telegram", telegram.url)
        tocsin.configure(notifiers)
        tocsin.run("shell", "-c", SET_UP % [service.subscribe() for _ in range(PEOPLE)])
        names = [f"{way}{n}" for way in WAYS for n in range(PEOPLE)]
        routes = (route(f"person:{name}", match=f'task = "{name}-*"') for name in names)
        tocsin.configure(notifiers + "".join(routes))
        eventually(lambda: slack.sockets.links and telegram.updates.is_polled)
        # Edits would otherwise still be waiting for their turn while it should be idle.
        slack.rate = telegram.rate = None

        rounds = range(ROUNDS)
        waits = {
            "a Slack tap to acknowledged": [
                _tap(tocsin, "slack", n, slack, f"U{n % PEOPLE:09}") for n in rounds
            ],
            "a Telegram tap to acknowledged": [
                _tap(tocsin, "telegram", n, telegram, 100 + n % PEOPLE) for n in rounds
            ],
            "POST to the push service": [_push(tocsin, n, service) for n in rounds],
        }
        for name, seconds in waits.items():
            show(f"{name}, p95", 1000 * percentile(seconds, 95), "ms", at_most=250)
        show("the first push of a worker", 1000 * seconds[0], "ms")
        show_footprint(tocsin, most_megabytes=300)
        assert slack.sockets.links, tocsin.log
        assert (slack.sockets.greeted, len(telegram.calls("getMe"))) == (1, 1), tocsin.log
