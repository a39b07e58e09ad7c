"""What is particular to Discord, Teams, ntfy and Apprise."""

import logging
from io import StringIO

import pytest

from notifier.models import Delivery
from notifier.validation.errors import Invalid
from tests.fakes.http import Receiver
from tests.fakes.ntfy import Ntfy
from tests.fakes.teams import Teams
from tests.helpers import configure, send, work_for
from tests.toml import route


def test_discord_waits_for_the_save_keeps_its_thread_and_reads_a_fractional_wait(connect):
    discord = connect("discord")
    discord.fake.script.append((429, {"retry_after": 0.4}, {"Retry-After": "1"}))
    assert discord.send().retry_after == 0.4
    assert discord.send().ok
    assert discord.last.path.endswith("?thread_id=5&wait=true")


def test_ntfy_takes_a_topic_as_its_target_and_a_priority_from_the_severity(connect):
    ntfy = connect("ntfy")
    ntfy.send("db", severity="critical", message="ж" * 1500)
    assert (ntfy.last.json["topic"], ntfy.last.json["priority"]) == ("db", 5)
    assert "ж" * 1500 in ntfy.text


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        *((f"{name}://", "acts on the machine") for name in ("syslog", "DBus", "windows", "gnome")),
        ("json://127.0.0.1:1/?%74emplate=/etc/passwd", "this machine's files"),
        ("nosuch://CANARY", "does not know this URL"),
        ("tgram://CANARY", "does not know this URL"),
    ],
)
def test_an_apprise_url_is_checked_when_it_is_entered(connect, url, expected, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log := StringIO())])
    with pytest.raises(Invalid, match=expected) as raised:
        connect("apprise", url=url)
    assert "CANARY" not in str(raised.value) + log.getvalue()


@pytest.mark.parametrize("target", ["", "db"])
def test_an_ntfy_url_that_ends_in_the_topic_is_warned_of_and_works(connect, target):
    fake = Ntfy()
    ntfy = connect("ntfy", fake, url=f"{fake.url}/ops")
    [warning] = ntfy.notifier.open().transport.warnings()
    assert "ends in a topic" in warning.message
    assert (ntfy.send(target).ok, ntfy.last.json["topic"]) == (True, target or "ops")


def test_teams_is_sent_no_more_than_its_bot_takes_and_the_rest_is_folded(transactional_db, clock):
    with Teams() as teams:
        url = f"{teams.url}/?sp=%2Frun&sig=1"
        configure(f'[[notifier]]\nid = "t"\ntype = "teams"\nwebhook_url = "{url}"\n' + route("t"))
        for number in range(40):
            send(task=str(number))
            work_for(clock, 2, step=2)
        work_for(clock, 240, step=60)
    assert (teams.refused, len(teams.accepted)) == ([], 26)
    assert not Delivery.objects.exclude(state="sent").exists()


def test_an_error_that_a_teams_connector_gives_with_a_200_is_one(connect):
    teams = connect("teams")
    teams.fake.always = (200, "Microsoft Teams endpoint returned HTTP error 429 with ContextId x")
    result = teams.send()
    assert (result.ok, result.status, result.permanent) == (False, 429, False)


def test_apprise_waits_for_an_answer_longer_than_its_own_four_seconds(connect):
    fake = Receiver()
    fake.delay = 4.2
    assert connect("apprise", fake, url=f"json://127.0.0.1:{fake.port}").send().ok
