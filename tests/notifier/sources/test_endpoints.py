import json
from copy import deepcopy
from datetime import timedelta
from urllib.parse import urlencode

import pytest
from django.test import Client
from django.utils import timezone

from notifier.intake.timers import fire_timers
from notifier.models import EventRecord, NotificationRecord
from tests.conftest import Api
from tests.helpers import configure, text_of, work
from tests.toml import route, webhook

ALERT = {
    "status": "firing",
    "labels": {"alertname": "DiskFull", "severity": "page", "instance": "db-1", "empty": ""},
    "annotations": {"description": "96%"},
    "startsAt": "2026-03-02T04:59:00.123456789+01:00",
    "endsAt": "0001-01-01T00:00:00Z",
    "generatorURL": "http://prometheus.example/graph",
}
AS_ALERT = {"kind": "monitor.alert", "task": "DiskFull", "severity": "critical", "message": "96%"}
CALL = {
    "index": 0,
    "outcome": "failure",
    "assertions": [
        {
            "method": "expect",
            "scope": "status",
            "outcome": "failed",
            "actual": 5,
            "expected": 2,
            "options": {
                "notification": {"tag": "op_map", "ops": {"gt": {"tag": "text", "value": "x"}}}
            },
        }
    ],
}
NOTICE = {"callIndex": 0, "trigger": "x", "notification": {"tag": "structured", "data": {"a": 1}}}
# For each endpoint: its status, a body, and what the event must have.
ENDPOINTS = {
    "v2/alerts": (200, [ALERT], AS_ALERT),
    "v1/intake/alertmanager": (200, {"status": "firing", "alerts": [ALERT]}, AS_ALERT),
    "v1/intake/grafana": (
        200,
        {
            "alerts": [
                ALERT | {"values": None, "generatorURL": "", "panelURL": "http://g.example/p"}
            ]
        },
        AS_ALERT | {"url": "http://g.example/p"},
    ),
    "v1/intake/slack": (
        200,
        {
            "username": "netdata",
            "blocks": [
                {"type": "section", "text": {"type": "mrkdwn", "text": "<!here> a &amp;lt; b"}}
            ],
            "attachments": [
                {
                    "color": "#d00000",
                    "text": None,
                    "fields": [{"title": "See", "value": "<http://n.example|it>"}],
                }
            ],
        },
        {
            "task": "netdata",
            "severity": "error",
            "title": "here a &lt; b",
            "url": "http://n.example",
        },
    ),
    "v1/intake/pagerduty": (
        202,
        {
            "event_action": "trigger",
            "dedup_key": 7,
            "payload": {
                "summary": "Down",
                "source": "db-1",
                "severity": "critical",
                "group": "shop",
                "timestamp": "2026-03-02T04:00:00.000+0000",
                "custom_details": {"a": 1},
            },
            "links": [{"href": "http://p.example"}],
        },
        {"task": "db-1", "title": "Down", "labels": {"group": "shop"}, "url": "http://p.example"},
    ),
    "v1/intake/runwisp": (
        202,
        {
            "kind": "run.failed",
            "severity": "warn",
            "task": "sync",
            "message": "Exit 2.",
            "output_tail": "no route",
            "timestamp": "2026-03-02T04:00:12Z",
            "run": {"id": "01J", "exit_code": 2},
        },
        {"severity": "warning", "run": "01J", "message": "Exit 2.\n\nno route"},
    ),
    "v1/intake/pilot": (
        202,
        {
            "id": "u",
            "type": "task_failed",
            "source": "task:T-9",
            "project_path": "/srv",
            "metadata": None,
            "created_at": "2026-03-02T04:00:12.123456789Z",
        },
        {"kind": "alert.task_failed", "task": "T-9", "labels": {"project": "/srv"}},
    ),
    "v1/intake/ark": (
        202,
        {
            "event": "TeamFailed",
            "team": "docs",
            "namespace": "acme",
            "runName": "docs-7",
            "totalTokens": 5,
        },
        {"task": "docs", "run": "docs-7", "labels": {"namespace": "acme"}},
    ),
    "v1/intake/lace?probe=p": (
        202,
        {
            "outcome": "failure",
            "runVars": {},
            "calls": [CALL],
            "actions": {"notifications": [NOTICE]},
        },
        {"kind": "probe.warning", "task": "p"},
    ),
}


def post(api, endpoint, body):
    return api.post(f"/api/{endpoint}", json.dumps(body))


def states():
    return list(NotificationRecord.objects.order_by("id").values_list("state", flat=True))


def places(node, path=()):
    yield path
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from places(node[key], (*path, key))


@pytest.mark.parametrize("endpoint", ENDPOINTS)
def test_each_endpoint_reads_its_senders_body(api, endpoint):
    status, body, expected = ENDPOINTS[endpoint]
    assert post(api, endpoint, body).status_code == status
    assert expected.items() <= api.items("events")[0].items()


@pytest.mark.parametrize("endpoint", ENDPOINTS)
def test_any_value_of_the_wrong_type_is_read_or_refused_with_a_cause(api, endpoint):
    status, body, _ = ENDPOINTS[endpoint]
    for path in places(body):
        for odd in (None, 1.5, "", "x", True, [[]], {"tag": {}}):
            holder = node = [deepcopy(body)]
            *parents, last = (0, *path)
            for key in parents:
                node = node[key]
            node[last] = odd
            reply = post(api, endpoint, holder[0])
            assert reply.status_code == status or (
                reply.status_code == 400 and reply.json()["errors"]
            ), (path, odd)


@pytest.mark.parametrize("format", ["runwisp", "pilot", "ark"])
def test_a_body_that_came_in_goes_out_in_the_same_format(api, receiver, format):
    configure(webhook("hook", receiver.url, f'format = "{format}"') + route("hook", "*"))
    _, body, _ = ENDPOINTS[f"v1/intake/{format}"]
    post(api, f"v1/intake/{format}", body)
    work()
    same = {
        key: it
        for key, it in body.items()
        if key not in ("id", "message", "metadata", "created_at")
    }
    assert same.items() <= receiver.bodies[0].items()


def test_prometheus_resends_are_no_events_and_an_old_resolve_closes_no_later_firing(api, clock):
    def alert(start, end):
        times = (timezone.now() + timedelta(minutes=it) for it in (start, end))
        return [ALERT | dict(zip(("startsAt", "endsAt"), map(str, times), strict=True))]

    post(api, "v2/alerts", alert(-9, 4))
    post(api, "v2/alerts", alert(-9, 4))
    resolve = alert(-9, -2)
    for body in (resolve, resolve, alert(-1, 4), resolve):
        assert post(api, "v2/alerts", body).content == b""
    assert (EventRecord.objects.count(), states()) == (3, ["resolved", "open"])
    clock.shift(180)
    post(api, "v2/alerts", alert(-4, 4))
    for seconds, expected in ((239, "open"), (1, "resolved")):
        clock.shift(seconds)
        fire_timers()
        assert states()[1] == expected
    assert "stopped reporting" in EventRecord.objects.latest("id").message


def test_one_bad_alert_costs_no_other_and_shows_on_the_senders_page(api, admin):
    reply = post(api, "v2/alerts", [{"labels": {}}, ALERT])
    assert (reply.status_code, reply.json()["errors"][0]["at"]) == (400, "[0].labels")
    assert states() == ["open"]
    page = text_of(admin.get("/senders/"))
    assert "[0].labels: is required" in page
    assert "with the token “manage tests”" in page


def test_an_alertmanagers_alert_never_expires_and_is_resolved_by_its_own_status(api, clock):
    other = ALERT | {"labels": {"alertname": "Other"}}
    post(api, "v1/intake/alertmanager", {"alerts": [ALERT]})
    post(api, "v1/intake/alertmanager", {"alerts": [ALERT, other]})
    clock.shift(86_400)
    fire_timers()
    post(
        api,
        "v1/intake/alertmanager",
        {"status": "firing", "alerts": [ALERT | {"status": "resolved"}]},
    )
    assert (EventRecord.objects.count(), states()) == (3, ["resolved", "open"])


def test_slack_style_takes_a_form_and_answers_ok(api):
    form = urlencode({"payload": json.dumps({"text": "größe 100% & more"})})
    for _ in range(2):
        assert (
            api.post("/api/v1/intake/slack", form, "application/x-www-form-urlencoded").content
            == b"ok"
        )
    [row] = api.items("notifications")
    assert (row["task"], row["title"], row["count"]) == ("manage tests", "größe 100% & more", 2)


def test_pagerduty_style_has_its_token_in_the_body_and_keys_of_its_own(api):
    def act(secret, action, **more):
        body = {"routing_key": secret, "event_action": action, **more}
        return Client().post("/api/v1/intake/pagerduty", body, "application/json")

    key = act(api.secret, "trigger", payload={"summary": "Down"}).json()["dedup_key"]
    act(Api("send").secret, "resolve", dedup_key=key)
    for action, state in (("acknowledge", "acknowledged"), ("resolve", "resolved")):
        assert act(api.secret, action, dedup_key=key).json()["status"] == "success"
        assert states() == [state]
    assert act(api.secret, "trigger").json()["status"] == "invalid event"
    assert act("wrong", "resolve", dedup_key=key).status_code == 401


def test_a_heartbeat_that_watches_nothing_is_told_so(api):
    assert (
        "nothing is watched" in post(api, "v1/events", {"kind": "heartbeat"}).json()["warnings"][0]
    )
    assert post(api, "v1/events", {"kind": "heartbeat", "interval": "1h"}).json()["warnings"] == []


def test_a_sender_whose_clock_is_ahead_can_still_resolve(api, clock):
    alert = ALERT | {"startsAt": "2026-03-02T04:02:00Z"}
    for more in ({}, {"status": "resolved", "endsAt": "2026-03-02T04:03:00Z"}):
        post(api, "v1/intake/grafana", {"alerts": [alert | more]})
    assert states() == ["resolved"]
