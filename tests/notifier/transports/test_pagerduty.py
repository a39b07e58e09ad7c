from dataclasses import replace

import pytest

from notifier.transports.message import INCIDENT, Group
from notifier.validation.errors import Invalid
from tests.notifier.transports.conftest import CANARY, LINK, message

V1 = {"routing_key": "", "service_key": CANARY}


def test_a_resolve_closes_the_incident_of_its_key_however_long(connect):
    pager = connect("pagerduty")
    pager.send(key="k" * 300)
    pager.send(key="k" * 301)
    pager.send(key="k" * 300, status="resolved")
    assert list(pager.fake.incidents.values()) == ["resolved", "triggered"]


def test_the_pilot_app_has_pilots_fields(connect):
    pager = connect("pagerduty", app="pilot")
    pager.send(kind="alert.task_stuck", task="T-1", labels={"project": "shop"}, data={"n": 1})
    body = pager.last.json
    assert body["dedup_key"] == "pilot-task_stuck-task:T-1"
    wanted = {"component": "pilot", "group": "shop", "class": "task_stuck", "source": "task:T-1"}
    assert wanted.items() <= body["payload"].items()
    assert body["payload"]["custom_details"]["n"] == 1


@pytest.mark.parametrize("settings", [{}, V1], ids=["v2", "v1"])
def test_a_group_is_one_incident_under_alertmanagers_key(connect, settings):
    pager, group = connect("pagerduty", **settings), Group('{}:{alertname="A"}', {})
    key = "ad4b39d3af6c5f089ddb8504a474cd124febe3ef322f263d58074fb0c51dc572"

    def after(is_acknowledgement=False, **fields):
        sent = replace(message(**fields), group=group, is_acknowledgement=is_acknowledgement)
        assert pager.send_all([sent])[0].ok
        return pager.fake.incidents

    assert after(key="a") == after(key="b") == {key: "triggered"}
    assert after(is_acknowledgement=True) == {key: "acknowledged"}
    assert after(status="resolved") == {key: "resolved"}
    assert after(progress={INCIDENT: 2})[f"{key}#2"] == "triggered"


def test_the_older_api_has_its_own_fields_and_its_own_word_for_too_many(connect):
    pager = connect("pagerduty", **V1, summary="{{ message }}", details={"of": "{{ task }}"})
    assert pager.send(message="x" * 2000).ok
    body = pager.last.json
    assert body["details"] == {"of": "dump"}
    assert body["contexts"] == [{"type": "link", "href": LINK, "text": "Open in Tocsin"}]
    pager.fake.rate = (1, 60.0)
    _, refused = pager.send_all([message(), message()])
    assert (refused.status, refused.permanent) == (403, False)


def test_parts_that_pagerduty_would_refuse_give_way(connect):
    parts = {"summary": "{{ task }}", "severity": "{{ data.level }}", "class": "{{ task }}"}
    lists = {"links": [{"href": "{{ run }}"}], "images": [{"src": "http://plain.example/a.png"}]}
    pager = connect("pagerduty", **parts, **lists, details={"all": "{{ data.all }}"})
    pager.send(data={"level": "Warning"})
    pager.send(data={"level": "page", "all": '"' * 300_000}, severity="critical", run="7")
    first, second = (body["payload"] for body in pager.fake.bodies)
    assert (first["severity"], second["severity"]) == ("warning", "critical")
    assert set(first) == {"summary", "source", "severity", "class", "custom_details"}
    assert not pager.fake.refused


@pytest.mark.parametrize("settings", [{"routing_key": ""}, {"service_key": CANARY}])
def test_it_takes_exactly_one_key(connect, settings):
    with pytest.raises(Invalid, match=r"^routing_key: .*`service_key`"):
        connect("pagerduty", **settings)
