"""Editing and extending a silence."""

import json
from datetime import timedelta

import pytest
from django.utils import timezone

from notifier.intake import silences
from notifier.models import SilenceRecord
from tests.dashboard.pages import HTMX, fields_of, resend
from tests.helpers import configure, send, text_of, work, work_for
from tests.toml import route, webhook


def add(**fields):
    given = {"match": {"task": ["a", "b"]}, "duration": "10m", "timezone": "Asia/Tokyo"} | fields
    return silences.add(silences.draft(given, "ada"))


def stored():
    return list(SilenceRecord.objects.order_by("id").values())


@pytest.fixture
def heard(transactional_db, admin, clock, receiver):
    configure(webhook("hook", receiver.url) + route("hook"))

    def tasks():
        work()
        return sorted(body["task"] for body in receiver.bodies)

    return tasks


@pytest.mark.parametrize(
    "fields",
    [
        {"match": {"where": ['a="1"', 'b!~"c"'], "severity": "info", "key": "k"}},
        {"match": {}, "confirm": True, "comment": "all"},
        # The second 02:30 of that night.
        {"starts_at": "2099-10-25T01:30:07Z", "timezone": "Europe/Berlin"},
    ],
)
def test_saving_one_unchanged_changes_nothing(admin, clock, fields):
    clock.shift(7)
    url, before = f"/silences/{add(**fields).id}/", stored()
    assert "HX-Redirect" in resend(admin, url).headers
    assert stored() == before


def test_an_extended_silence_holds_until_its_new_end(admin, clock, heard):
    silence = add()
    send(task="a")
    admin.post(f"/silences/{silence.id}/extend/", {"by": "30m"})
    work_for(clock, 39 * 60, step=13 * 60)
    assert heard() == []
    clock.shift(61)
    assert heard() == ["a"]


def test_a_shortened_silence_lets_go_at_its_new_end(admin, clock, heard):
    url = f"/silences/{add().id}/"
    send(task="a")
    resend(admin, url, {"duration": "1", "duration-unit": "m", "ends_at": ""})
    assert heard() == []
    clock.shift(61)
    assert (heard(), len(stored())) == (["a"], 1)


def test_a_new_match_ends_the_silence_and_lets_go_of_only_what_it_leaves_out(admin, clock, heard):
    old = add()
    for task in "ab":
        send(task=task)
    clock.shift(60)
    resend(admin, f"/silences/{old.id}/", {"task-token": "b"})
    ended, new = SilenceRecord.objects.order_by("id")
    assert (ended.state, ended.match) == ("ended", old.match)
    assert (new.author, new.starts_at, new.ends_at) == ("admin", ended.ends_at, old.ends_at)
    assert heard() == ["a"]


def test_one_that_has_not_begun_is_changed_in_place(admin, clock):
    silence = add(starts_at=str(timezone.now() + timedelta(days=1)))
    resend(admin, f"/silences/{silence.id}/", {"task-token": "c", "starts_at": ""})
    [changed] = SilenceRecord.objects.all()
    assert (changed.match, changed.state) == ({"task": ["c"]}, "active")


def test_an_edit_does_not_undo_what_somebody_did_meanwhile(admin, clock):
    silence = add()
    url = f"/silences/{silence.id}/"
    opened = fields_of(admin.get(url)) | {"action": "save", "comment": "mine"}
    silences.extend(silence.id, timedelta(hours=1))
    assert "somebody changed" in text_of(admin.post(url, opened, headers=HTMX))
    silences.end(silence.id)
    ended = stored()
    assert "has ended" in text_of(admin.post(url, opened, headers=HTMX))
    assert "has ended" in text_of(admin.post(f"{url}extend/", {"by": "1h"}, follow=True))
    assert "extend it by" in text_of(admin.post(f"{url}extend/", {"by": "-1h"}, follow=True))
    assert stored() == ended
    assert fields_of(admin.get(url, follow=True))["task-token"] == ["a", "b"]


def test_one_from_the_api_is_shown_and_edited_in_the_viewers_zone(admin, clock):
    """It is 04:00 UTC."""
    record = silences.add(silences.draft({"match": {"task": "a"}, "duration": "1h"}, "ci"))
    admin.cookies["tz"] = "America/New_York"
    assert "Sun 2026-03-01 23:00 to Mon 2026-03-02 00:00" in text_of(admin.get("/silences/"))
    page = admin.get(f"/silences/{record.id}/")
    assert 'value="2026-03-02T00:00"' in page.text
    assert "to Mon 2026-03-02 00:00 (America/New_York)" in text_of(page)


def test_a_selection_is_silenced_and_let_go_together(admin, clock):
    first, *others = (send(task=task).notification_id for task in "abc")
    reply = admin.post(f"/inbox/{first}/silence/", {"also": others}, headers=HTMX)
    assert [each.state for each in SilenceRecord.objects.all()] == ["active"] * 3
    token = json.loads(reply["HX-Trigger"])["triaged"]["undo"]
    admin.post("/inbox/act/", {"action": "undo", "undo": token})
    assert {each.state for each in SilenceRecord.objects.all()} == {"ended"}
