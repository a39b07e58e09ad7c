"""A mistyped option does no harm, and does not go unnoticed."""

import pytest

from notifier.database import sizes
from notifier.models import Revision, SilenceRecord
from tests.helpers import configure, send, work
from tests.toml import route, webhook


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("dry_run=true&replace=true", "`dry_run`: did you mean `check`?"),
        ("Check=true", "`Check`: did you mean `check`?"),
        ("colour=red", "`colour`"),
        ("check=true&check=false", "is given twice"),
        ("check", "must be true or false"),
    ],
)
def test_an_import_with_an_unknown_parameter_saves_nothing(api, query, said):
    reply = api.post(f"/api/v1/config/import?{query}", webhook("a"))
    assert (reply.status_code, said in reply.json()["errors"][0]["message"]) == (400, True)
    assert not Revision.objects.exists()


def test_other_changing_routes_refuse_a_slip_and_pass_over_the_rest(api, receiver):
    configure(webhook("a", receiver.url))
    silence = {"match": {"task": "a"}, "duration": "1h"}
    assert api.post("/api/v1/silences?dry-run=1", silence).status_code == 400
    assert api.post("/api/v1/notifiers/a/test?taget=b").status_code == 400
    assert (SilenceRecord.objects.count(), receiver.requests) == (0, [])
    assert api.post("/api/v1/silences?_=17", silence).status_code == 201


@pytest.mark.parametrize("name", ["events", "notifications", "deliveries", "silences", "notifiers"])
def test_a_list_names_what_it_ignored(api, name):
    assert api.get(f"/api/v1/{name}?limit=5").json()["warnings"] == []
    [warning] = api.get(f"/api/v1/{name}?limt=5").json()["warnings"]
    assert "`limt`: did you mean `limit`?" in warning


def test_intake_and_replay_name_what_they_ignored(api):
    assert (
        "`dry_run`" in api.post("/api/v1/events?dry_run=1", "kind=run.failed").json()["warnings"][0]
    )
    assert "`since`" in api.post("/api/v1/replay?sinc=1d", "#").json()["warnings"][0]


@pytest.mark.parametrize("path", ["/healthz/", "/readyz/", "/metrics/", "/api/v1/events/"])
def test_a_slash_too_many_is_taken(api, path):
    assert api.get(path).status_code == 200


@pytest.mark.parametrize("name", ["events", "notifications"])
def test_a_page_of_large_rows_ends_early_and_leaves_none_out(api, monkeypatch, name):
    monkeypatch.setattr(sizes, "PIECE_BYTES", 10_000)
    for number in range(9):
        send(task=str(number), labels={"a": "ж" * 2000})
    pages, cursor = [], ""
    while cursor is not None:
        page = api.get(f"/api/v1/{name}", {"limit": 1000, "cursor": cursor}).json()
        pages.append("".join(item["task"] for item in page["items"]))
        cursor = page["next"]
    assert pages == ["87", "65", "43", "21", "0"]


@pytest.mark.parametrize("more", ["", 'group = { wait = "1m" }'])
def test_large_events_are_all_replayed_and_delivered_a_few_at_a_time(
    api, clock, receiver, monkeypatch, more
):
    monkeypatch.setattr(sizes, "PIECE_BYTES", 10_000)
    configure(webhook("a", receiver.url) + route("a", more=more))
    for number in range(9):
        send(task=str(number), data={"log": "x" * 4000})
    clock.shift(60)
    work()
    groups = [body.get("events", [body]) for body in receiver.bodies]
    assert sorted(event["task"] for group in groups for event in group) == list("012345678")
    assert max(map(len, groups)) == (4 if more else 1)
    assert api.post("/api/v1/replay?replace=true", "#").json()["changed"] == 9
