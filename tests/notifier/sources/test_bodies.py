"""Bodies as scripts, shells and other tools really write them."""

import gzip
import json
import zlib

import pytest
from django.test import Client

from notifier.intake.timers import fire_timers
from notifier.models import EventRecord
from tests.helpers import configure, text_of
from tests.notifier.sources.test_endpoints import ENDPOINTS, post
from tests.toml import route, webhook

FORM = "application/x-www-form-urlencoded"
EVENT = {"kind": "run.failed", "task": "größe & co", "labels": {"env": "prod"}}
PARTS = "".join(
    f'--XX\r\nContent-Disposition: form-data; name="{name}"\r\n\r\n{value}\r\n'
    for name, value in (("kind", "run.failed"), ("task", EVENT["task"]), ("labels.env", "prod"))
)


@pytest.mark.parametrize(
    "body",
    [
        "kind=run.failed&task=gr%C3%B6%C3%9Fe+%26+co&labels.env=prod",
        "Kind=run.failed&task=größe+%26+co&labels%5Benv%5D=prod&token=CANARY",
        'kind=run.failed&task=größe+%26+co&labels={"env":"prod"}&severity=',
        f"{PARTS}--XX--\r\n",
        json.dumps(EVENT),
        f"```json\r\n{json.dumps(EVENT)}\r\n```\r\n",
        gzip.compress(json.dumps(EVENT).encode("utf-16")),
        gzip.compress(json.dumps(EVENT)[:9].encode())
        + gzip.compress(json.dumps(EVENT)[9:].encode()),
    ],
    ids=range(8),
)
def test_an_event_is_read_whatever_its_wrapping(api, body):
    assert api.post("/api/v1/events", body, FORM).json()["warnings"] == []
    [event] = api.items("events")
    assert (EVENT | {"data": {}}).items() <= event.items()


@pytest.mark.parametrize("endpoint", ENDPOINTS)
@pytest.mark.parametrize(
    ("name", "compress"), [("gzip", gzip.compress), ("deflate", zlib.compress)]
)
def test_every_endpoint_inflates_up_to_the_limit(api, endpoint, name, compress):
    status, body, expected = ENDPOINTS[endpoint]

    def send(text):
        return api.post(
            f"/api/{endpoint}", compress(text.encode()), headers={"Content-Encoding": name}
        )

    assert send(json.dumps(body) + " " * 5 * 2**20).status_code == 413
    assert send(json.dumps(body)).status_code == status
    assert expected.items() <= api.items("events")[0].items()


def test_a_token_is_found_in_a_compressed_body(api):
    body = {"routing_key": api.secret, "event_action": "trigger", "payload": {"summary": "Down"}}
    packed = gzip.compress(json.dumps(body).encode())
    assert Client().post("/api/v1/intake/pagerduty", packed, "application/json").status_code == 202


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("{kind: run.failed, task: dump}", "PowerShell"),
        ("'{kind:run.failed}'", "cmd.exe"),
        ('{\\"kind\\": \\"run.failed\\"}', "escaped once too often"),
        ("{'kind': 'run.failed'}", "double quotes"),
        ("{“kind”: “run.failed”}", "curly"),
        ('{"kind": "a",\n}', "comma"),
        ('// mine\n{"kind": "a"}', "no comments"),
        ("@event.json", "a file's name"),
        ('{"kind": "a"}\n{"kind": "b"}', "as one list"),
    ],
)
def test_mangled_json_gets_its_cause_and_a_line_that_works(api, body, cause):
    [error] = api.post("/api/v1/events", body, FORM).json()["errors"]
    assert cause in error["message"]
    fields = error["message"].split(" -d ")[1:]
    assert api.post("/api/v1/events", "&".join(fields), FORM).status_code == 202


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (gzip.compress(b'{"kind": "run.failed"}')[:-9], "cut short"),
        (b"\x1f\x8b and no more gzip", "--data-binary"),
        ("kind=a&kind=b", "given twice"),
        ("kind=a&labels=env:prod", "`labels.NAME=VALUE`"),
    ],
    ids=range(4),
)
def test_what_cannot_be_read_is_named(api, body, cause):
    reply = api.post("/api/v1/events", body, FORM)
    assert (reply.status_code, cause in reply.json()["errors"][0]["message"]) == (400, True)


def test_a_log_keeps_its_line_breaks_and_its_end(api):
    log = "started\n" + "a line of progress\n" * 9000 + "disk full"
    assert api.post("/api/v1/events", f'{{"kind": "run.failed", "message": "{log}"}}').json()
    message = api.items("events")[0]["message"]
    assert (message[:8], message[-10:]) == ("started\n", "\ndisk full")
    assert len(message.encode()) <= 65_536


@pytest.mark.parametrize("extra", [" ", "\r", "\r\n", "\u00a0", "\ufeff"])
def test_names_are_trimmed_so_that_routes_match_and_resolves_close(api, extra):
    configure(webhook("a") + route("a", match='task = "dump", labels = { env = "prod " }'))
    event = {
        "kind": "run.failed",
        "task": f"dump{extra}",
        "labels": {f"env{extra}": f"{extra}prod"},
    }
    post(api, "v1/events", event)
    assert api.items("events")[0]["notify"] == ["a", "inapp"]
    post(api, "v1/events", {"kind": "run.succeeded", "task": "dump", "labels": {"env": "prod"}})
    assert api.items("notifications")[0]["state"] == "resolved"


@pytest.mark.parametrize(
    ("method", "address", "body"),
    [
        ("GET", "ping/db/größe?interval=1+hour&grace=10%20min", ""),
        ("POST", "ping/db/größe/?interval=60m&grace=600", "all done"),
        ("POST", "ping/db/größe?grace=10m", "labels.os=bsd&interval=1H"),
        ("POST", "ping/db/größe?", '{"interval": "0h60", "grace": 600}'),
        ("POST", "ping/db/größe?interval=1h&grace=10m", "grace=ful shutdown"),
        (
            "POST",
            "events?",
            '{"kind": "heartbeat", "task": "db/größe", "interval": "1 hour", "grace": "10 m"}',
        ),
    ],
)
def test_a_heartbeat_is_watched(api, clock, method, address, body):
    reply = Client().generic(method, f"/api/v1/{address}&token={api.secret}", body)
    assert (reply.status_code, reply.json()["warnings"]) == (202, [])
    assert api.secret not in json.dumps(api.items("events"))
    for seconds, alerts in ((4199, []), (2, ["db/größe"])):
        clock.shift(seconds)
        fire_timers()
        assert [
            each["task"] for each in api.items("events", kind="alert.heartbeat_timeout")
        ] == alerts


@pytest.mark.parametrize("query", ["interval=1h", ""])
@pytest.mark.parametrize(
    "output",
    [
        '{"data": {"interval": 86400, "rows": 5}}',
        '{"data": {"interval": 0}}',
        '{"interval": 0, "rows": 5}',
        '{"interval": "daily", "data": [1, 2, 3]}',
        '{"config": {"interval": 30}, "message": {"ok": true}}',
        "rows=5&interval=0",
    ],
)
def test_a_jobs_output_is_kept_and_leaves_its_watch_alone(api, clock, query, output):
    api.get("/api/v1/ping/dump?interval=1h")
    assert api.post(f"/api/v1/ping/dump?{query}", output.encode()).status_code == 202
    assert api.items("events")[0]["message"] == output
    clock.shift(7200)
    fire_timers()
    assert [it["task"] for it in api.items("events", kind="alert.heartbeat_timeout")] == ["dump"]


def test_a_ping_that_watches_nothing_says_so_there_and_on_the_senders_page(api, admin):
    assert "`soon`, not a duration" in api.get("/api/v1/ping/a?interval=soon").json()["warnings"][0]
    assert "this heartbeat is not counted" in text_of(admin.get("/senders/"))
    assert "did you mean `interval`" in api.get("/api/v1/ping/b?intervall=1h").json()["warnings"][0]
    ignored = api.post("/api/v1/ping/b", b'{"interval": "1h", "rows": 5}').json()["warnings"]
    assert "put `interval` in the address" in ignored[0]
    pushed = api.get("/api/v1/ping/c?interval=1h&status=up&msg=OK&ping=")
    assert (pushed.status_code, len(pushed.json()["warnings"])) == (202, 2)


@pytest.mark.parametrize("endpoint", [each for each in ENDPOINTS if "intake" in each])
def test_a_third_party_is_not_refused_for_what_can_be_read(api, endpoint):
    status, body, _ = ENDPOINTS[endpoint]
    odd = f'"odd": [NaN, "caf\xe9", {"[" * 40}{"]" * 40}], '.encode("latin-1")
    text = json.dumps(body).replace("2026-03-02T04:", "2 March, 04:")
    assert api.post(f"/api/{endpoint}", b"{" + odd + text.encode()[1:]).status_code == status
    assert EventRecord.objects.exists()


@pytest.mark.parametrize(
    "time",
    [
        1772424000,
        "1772424000000",
        "Mon, 02 Mar 2026 05:00:00 +0100",
        "2026-03-02 05:00:00 +0100 CET",
    ],
)
def test_a_third_partys_time_in_another_form(api, time):
    post(api, "v1/intake/runwisp", {"kind": "run.failed", "timestamp": time})
    assert api.items("events")[0]["occurred_at"] == "2026-03-02T04:00:00Z"


def test_runwisps_own_delivery_failure_has_a_kind_of_its_own(api):
    reply = post(api, "v1/intake/runwisp", {"kind": "notify.delivery_failed", "task": "dump"})
    assert (reply.status_code, reply.json()["warnings"]) == (202, [])
    assert api.items("notifications")[0]["kind"] == "runwisp.delivery_failed"
