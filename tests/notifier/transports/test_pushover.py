import pytest

from notifier.config import store
from notifier.validation.errors import Invalid
from tests.helpers import configure
from tests.notifier.transports.conftest import message


def test_the_priority_follows_the_severity_and_never_reaches_an_emergency(connect):
    push = connect("pushover", ttl="1d")
    severities = ("info", "warning", "error", "critical")
    push.send_all([*(message(severity=it) for it in severities), message(status="resolved")])
    assert [body["priority"] for body in push.fake.bodies] == [-1, 0, 0, 1, -1]
    assert push.last.json["ttl"] == 86_400


def test_an_emergency_rings_on_the_routes_device_even_if_the_text_fails(connect):
    failing = "{{ 1 | divided_by: data.zero }}"
    push = connect("pushover", priority=2, retry="45s", sound="siren", device="a", text=failing)
    assert "the template failed" in push.send("phone", data={"zero": 0}).detail
    wanted = {"priority": 2, "retry": 45, "expire": 3600, "sound": "siren", "device": "phone"}
    assert wanted.items() <= push.last.json.items()


def test_a_refusal_has_pushovers_own_words(connect):
    result = connect("pushover", user_key="short").send()
    assert (result.permanent, result.detail) == (True, "HTTP 400: user is invalid")


@pytest.mark.parametrize(
    "settings",
    [
        {"priority": 3},
        {"retry": "29s"},
        {"expire": "4h"},
        {"ttl": "0"},
        {"device": "my phone"},
        {"monospace": True, "html": True},
    ],
)
def test_what_pushover_would_refuse_is_refused_when_it_is_entered(connect, settings):
    with pytest.raises(Invalid, match=f"^{next(iter(settings))}: "):
        connect("pushover", **settings)


def test_runwisps_spelling_is_read(db):
    configure('[[notifier]]\nid = "p"\ntype = "pushover"\ntoken = "a"\nuser = "${WHO}"\n')
    assert store.current().notifiers["p"].item.body["user_key"] == "${WHO}"
