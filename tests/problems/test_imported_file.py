"""An imported alertmanager.yml, through outages and edits of the file."""

import pytest

from notifier.config import store
from notifier.config.export import export


def imported(scene, integrations):
    route = "{receiver: ops, group_by: [alertname], repeat_interval: 1h}"
    scene.configure(f"route: {route}\nreceivers: [{{name: ops, {integrations}}}]", "am.yml")


def hook(scene):
    return f'webhook_configs: [{{url: "{scene.receiver.url}/ops"}}]'


def pager(scene):
    return f'pagerduty_configs: [{{routing_key: {"k" * 32}, url: "{scene.pager.url}/v2/enqueue"}}]'


def said(scene):
    alerts = (body["alerts"] for body in scene.bodies("ops"))
    return [[(it["labels"].get("host"), it["status"]) for it in each] for each in alerts]


def test_the_api_names_the_receiver(scene):
    imported(scene, f"{hook(scene)}, {pager(scene)}")
    scene.alert()
    assert scene.api.get("/api/v2/alerts").json()[0]["receivers"] == [{"name": "ops"}]


@pytest.mark.parametrize("lost", range(3))
def test_one_404_loses_no_page_repeat_or_resolve(scene, lost):
    imported(scene, hook(scene))
    scene.receiver.script += [(200, "ok")] * lost + [(404, "no")]
    scene.alert()
    scene.wait("90m", "5m")
    scene.alert(good_for="0")
    scene.wait("15m", "5m")
    assert len(scene.receiver.requests) == 4
    assert scene.bodies("ops")[-1]["status"] == "resolved"


def test_a_receiver_that_was_down_gets_one_message_with_how_things_stand(scene):
    imported(scene, hook(scene))
    scene.alert(host="a")
    scene.wait("1m")
    scene.refuse("ops", 503, "no")
    for host, good_for in [("b", "1d"), ("a", "0"), ("b", "0"), ("b", "1d")]:
        scene.alert(host=host, good_for=good_for)
        scene.wait("5m")
    scene.refuse("ops")
    scene.wait("15m", "5m")
    assert said(scene) == [[("a", "firing")], [("a", "resolved"), ("b", "firing")]]


def test_an_alert_that_expires_has_its_last_annotations(scene):
    imported(scene, hook(scene))
    for text in ("old", "new"):
        alert = {"labels": {"alertname": "A"}, "annotations": {"summary": text}}
        scene.api.post("/api/v2/alerts", [alert])
        scene.wait("2m")
    scene.wait("15m", "3m")
    [alert] = scene.bodies("ops")[-1]["alerts"]
    assert (alert["status"], alert["annotations"]) == ("resolved", {"summary": "new"})


@pytest.mark.parametrize("more", ["", "severity: critical, "])
def test_a_second_integration_leaves_no_incident_open(scene, more):
    imported(scene, pager(scene))
    scene.alert()
    scene.wait("1m")
    imported(scene, f"{pager(scene).replace('url:', f'{more}url:')}, {hook(scene)}")
    scene.alert(good_for="0")
    scene.wait("10m", "5m")
    assert scene.incidents == ["resolved"]


def test_a_service_that_is_put_first_does_not_take_over_the_others_incident(scene):
    def service(key, more=""):
        return f'{{routing_key: {key * 32}, url: "{scene.pager.url}/v2/enqueue", {more}}}'

    imported(scene, f"pagerduty_configs: [{service('k')}]")
    scene.alert()
    scene.wait("1m")
    imported(scene, f"pagerduty_configs: [{service('n')}, {service('k', 'severity: info')}]")
    scene.wait("10m", "5m")
    assert [it.json["routing_key"][0] for it in scene.pager.accepted] == ["k", "n"]


@pytest.mark.parametrize(
    "typo",
    ["routing_key SECRET", "url:http://127.0.0.1/SECRET", 'routing_key"SECRET"', "url-SECRET"],
)
def test_a_key_that_is_joined_to_its_value_is_refused_without_it(api, typo):
    text = f"route: {{receiver: a}}\nreceivers: [{{name: a, pagerduty_configs: [{{{typo}}}]}}]"
    reply = api.post("/api/v1/config/import", text)
    assert (reply.status_code, b"SECRET" in reply.content) == (400, False)
    assert b"between it and its value" in reply.content


@pytest.mark.parametrize("key", ["routing_key", "service_key"])
def test_a_token_in_pagerdutys_address_stays_secret(scene, key):
    imported(scene, pager(scene).replace("/v2/", "/SECRET/v2/").replace("routing_key", key))
    assert "SECRET" not in export(store.current())
