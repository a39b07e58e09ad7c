import json
from base64 import b64encode

import pytest
from django.test import Client
from django.utils import timezone

from notifier.models import Delivery, EventRecord, Token
from tests.conftest import Api
from tests.helpers import configure, work
from tests.toml import route, webhook

EVENTS = "/api/v1/events"
FAILED = {"kind": "run.failed", "task": "dump"}


def nested(levels):
    return {"a": nested(levels - 1)} if levels else 1


def test_an_event_comes_back_whole_with_its_trace_and_deliveries(api, receiver):
    configure(webhook("hook", receiver.url) + route("hook"))
    sent = FAILED | {"labels": {"env": "prod"}, "data": {"n": [1]}, "run": "7f3", "title": "Oh"}
    reply = api.post(EVENTS, sent | {"occurred_at": "2026-03-02T05:00:12+01:00"})
    [accepted] = reply.json()["events"]
    assert (reply.status_code, accepted["duplicate"]) == (202, False)
    work()
    event = api.get(f"{EVENTS}/{accepted['id']}").json()
    assert sent.items() <= event.items()
    assert event["occurred_at"] == "2026-03-02T04:00:12Z"
    assert event["trace"][0]["outcome"] == "matched"
    assert [(it["state"], it["attempts"]) for it in event["deliveries"]] == [("sent", 1)]
    assert sent.items() <= receiver.bodies[0].items()


@pytest.mark.parametrize(
    ("body", "status", "at", "cause"),
    [
        ("", 400, "", "the body is empty"),
        ('{"kind": ', 400, "", "line 1, column 10"),
        ("3", 400, "", "must be an event"),
        ({}, 400, "kind", "is required"),
        ([FAILED, {"kind": 3}], 400, "[1].kind", "must be text"),
        (FAILED | {"severity": "bad"}, 400, "severity", "not a severity"),
        (FAILED | {"labels": {"a": []}}, 400, "labels.a", "must be text"),
        (FAILED | {"occurred_at": "today"}, 400, "occurred_at", "is not a time"),
        (FAILED | {"labels": dict.fromkeys(range(101), "x")}, 400, "labels", "limit of 100"),
        (FAILED | {"data": nested(32)}, 400, "data.a.a", "limit of 32"),
        ("[" * 200_000, 400, "", "limit of 32"),
        ('{"kind": "a", "data": {"n": NaN}}', 400, "data.n", "not a finite number"),
        ({"kind": "notify.delivery_failed"}, 400, "kind", "only by Tocsin"),
        ([FAILED] * 1001, 413, "", "limit of 1000"),
        (" " * 6_000_000, 413, "", "limit of 5 MB"),
    ],
    ids=range(15),
)
def test_bad_input_is_named_and_stores_nothing(api, body, status, at, cause):
    reply = api.post(EVENTS, body if isinstance(body, str) else json.dumps(body))
    [error] = reply.json()["errors"]
    assert (reply.status_code, error["at"]) == (status, at)
    assert cause in error["message"]
    assert not EventRecord.objects.exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_any_unicode_encoding_content_type_and_letter_case_is_read(api, encoding):
    body = '{"Kind": "RUN.Failed",\r\n "task": "größe", "severity": "WARN"}'.encode(encoding)
    assert api.post(EVENTS, body, "application/x-www-form-urlencoded").status_code == 202
    [event] = api.items("events")
    assert (event["kind"], event["task"], event["severity"]) == ("run.failed", "größe", "warning")


def test_long_text_is_cut_and_unstorable_text_replaced(api):
    api.post(EVENTS, FAILED | {"title": "t" * 2000, "message": "ж" * 70_000, "task": "a\0\ud800"})
    [event] = api.items("events")
    assert event["title"] == "t" * 1023 + "…"
    assert 65_530 < len(event["message"].encode()) <= 65_536
    assert event["task"] == "a\ufffd\ufffd"


def test_a_terminals_colours_are_taken_out(api):
    api.post(EVENTS, FAILED | {"title": "\x1b[1;31mno\x1b[m", "message": "\x1b[2K[1m] \x1b[0mx"})
    [event] = api.items("events")
    assert (event["title"], event["message"]) == ("no", "[1m] x")


def test_an_unknown_kind_or_field_is_kept_with_a_warning(api):
    warnings = api.post(EVENTS, {"kind": "run.faild", "mesage": "x"}).json()["warnings"]
    assert "`run.failed`" in warnings[0]
    assert "did you mean `message`" in warnings[1]
    assert api.items("events")[0]["data"] == {"mesage": "x"}


def test_an_idempotency_key_counts_per_token_kind_and_task(api):
    once = FAILED | {"idempotency_key": "k"}
    first, again, other = api.post(EVENTS, [once, once, once | {"task": "b"}]).json()["events"]
    assert again == api.post(EVENTS, once).json()["events"][0] == first | {"duplicate": True}
    assert not other["duplicate"]
    assert not Api("send").post(EVENTS, once).json()["events"][0]["duplicate"]
    assert sorted(row["count"] for row in api.items("notifications")) == [1, 2]


def test_tokens_are_hashed_taken_three_ways_and_revocable(api):
    basic = {"Authorization": f"Basic {b64encode(f'x:{api.secret}'.encode()).decode()}"}
    body = {"data": FAILED, "content_type": "application/json"}
    assert Client(headers=basic).post(EVENTS, **body).status_code == 202
    assert Client().post(f"{EVENTS}?token={api.secret}", **body).status_code == 202
    assert Client().get(f"{EVENTS}?token={api.secret}").status_code == 401
    assert api.secret not in str(list(Token.objects.values()))
    Token.objects.update(revoked_at=timezone.now())
    assert (api.post(EVENTS, FAILED).status_code, api.get(EVENTS).status_code) == (401, 401)


@pytest.mark.parametrize("listing", ["events", "notifications", "deliveries"])
def test_a_list_pages_newest_first_without_gaps(api, listing):
    configure(webhook("hook") + route("hook"))
    api.post(EVENTS, [FAILED | {"task": str(number)} for number in range(7)])
    ids, query = [], {"limit": 3, "cursor": ""}
    while query["cursor"] is not None:
        page = api.get(f"/api/v1/{listing}", query).json()
        ids += [item["id"] for item in page["items"]]
        query["cursor"] = page["next"]
    assert len(ids) == 7
    assert ids == sorted(set(ids), reverse=True)
    for name, value in (("limit", 1001), ("limit", "x"), ("cursor", "x")):
        assert api.get(f"/api/v1/{listing}", {name: value}).json()["errors"][0]["at"] == name


def test_explain_stores_nothing(api):
    configure(webhook("hook") + route("hook"))
    assert sorted(api.post("/api/v1/explain", FAILED).json()["notify"]) == ["hook", "inapp"]
    assert not EventRecord.objects.exists()


def test_acknowledge_retry_and_test(api, receiver):
    configure(webhook("hook", receiver.url) + route("hook"))
    receiver.script.append((400, "no"))
    api.post(EVENTS, FAILED)
    [row] = api.items("notifications")
    assert api.post(f"/api/v1/notifications/{row['id']}/ack").json()["state"] == "acknowledged"
    work()
    retry = f"/api/v1/deliveries/{Delivery.objects.get().id}/retry"
    assert api.post(retry).json()["state"] == "pending"
    work()
    assert api.post(retry).status_code == 409
    assert api.post("/api/v1/notifiers/hook/test").json()["ok"]
    assert "did you mean `hook`" in api.post("/api/v1/notifiers/hok/test").content.decode()
    assert api.get(f"{EVENTS}/{'9' * 30}").status_code == 404


def test_import_and_export(api):
    assert api.post("/api/v1/config/import?check=true", webhook("a")).json()["saved"] is False
    assert api.post("/api/v1/config/import", route("a")).json()["errors"][0]["line"] == 3
    assert api.post("/api/v1/config/import", webhook("a")).status_code == 200
    assert 'id = "a"' in api.get("/api/v1/config").content.decode()


def test_the_openapi_page_loads_nothing_from_elsewhere(api):
    assert EVENTS in Client().get("/api/v1/openapi.json").json()["paths"]
    assert "//" not in Client().get("/api/v1/docs").content.decode()
