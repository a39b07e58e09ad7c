"""What is particular to Discord, ntfy and Apprise."""

import logging
from io import StringIO

import pytest

from notifier.validation.errors import Invalid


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
