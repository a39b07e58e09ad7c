"""A problem's page, what its buttons say, and undoing them."""

import json

import pytest
from django.contrib.auth.models import User
from django.test import Client

from dashboard import people
from dashboard.templatetags.ui import with_links
from notifier.models import Action, NotificationRecord, Seen
from tests.helpers import configure, send, text_of, work
from tests.toml import route, webhook


def press(client, action, *ids, **more):
    values = {"action": action, "id": ids, **more}
    reply = client.post("/inbox/act/", values, headers={"HX-Request": "true"})
    [told] = json.loads(reply.headers["HX-Trigger"]).values()
    return told


def standing(id):
    row = NotificationRecord.objects.get(id=id)
    return row.state, row.acknowledged_by, row.snoozed_until, Seen.objects.exists()


@pytest.fixture
def viewer(db):
    client, user = Client(), User(username="viewer")
    people.set_role(user, "viewer")
    client.force_login(user, "django.contrib.auth.backends.ModelBackend")
    client.cookies["tz"] = "America%2FNew_York"
    return client


@pytest.fixture
def id(db, clock):
    return send(task="a").notification_id


@pytest.mark.django_db(transaction=True)
def test_the_page_tells_one_story_in_the_viewers_zone(viewer, admin, clock, receiver):
    steps = 'escalate = [{ after = "10m", notify = ["phone"] }]'
    configure(
        webhook("ops", receiver.url) + webhook("phone", receiver.url) + route("ops", more=steps)
    )
    id = send(task="a", data={"runbook_url": "https://wiki.example/a"}).notification_id
    work()
    page = viewer.get(f"/inbox/{id}/")
    assert "Nobody has it. It began at 23:00 EST." in text_of(page)
    assert "23:10 EST" in text_of(page).partition("What happens next")[2]
    assert 'id="runbook" class="button" href="https://wiki.example/a"' in page.content.decode()
    clock.shift(60)
    assert press(admin, "snooze", id, span="4h")["text"] == "Snoozed until 08:01 UTC."
    clock.shift(60)
    press(viewer, "note", id, text="<b>Looking</b>")
    said = text_of(viewer.get(f"/inbox/{id}/"))
    assert "admin snoozed it until Mon 2 Mar, 03:01 EST." in said
    assert (
        "viewer <b>Looking</b> 23:02 EST admin snoozed it until Mon 2 Mar, 03:01 EST 23:01 EST"
        " A message went to `ops` 23:00 EST a failed 23:00 EST"
    ) in said


def test_a_trace_is_in_the_viewers_zone_on_any_later_day(viewer, admin, id, clock):
    admin.post(f"/inbox/{id}/silence/", {"span": "hour"})
    event = send(task="a")
    clock.shift(3 * 86_400)
    assert "silenced until Mon 2 Mar, 00:00 EST" in text_of(viewer.get(f"/events/{event.id}/"))
    viewer.cookies["tz"] = "../Nowhere"
    assert "silenced until 05:00:00 UTC" in text_of(viewer.get(f"/events/{event.id}/"))


@pytest.mark.parametrize("before", ["read", "acknowledge", "snooze"])
@pytest.mark.parametrize("action", ["snooze", "resolve"])
def test_an_undo_brings_back_who_had_it(admin, viewer, id, before, action):
    press(admin, before, id, span="4h")
    was = standing(id)[:3]
    token = press(viewer, action, id)["undo"]
    assert standing(id)[:3] != was
    assert press(admin, "undo", undo=token)["text"] == "There is nothing to undo."
    assert press(viewer, "undo", undo=token)["text"] == "Undone."
    assert standing(id)[:3] == was


def test_the_other_actions_can_be_undone_too(admin, id):
    other = send(task="b").notification_id
    for action in ("read", "note"):
        press(admin, "undo", undo=press(admin, action, id, text="x")["undo"])
    assert (standing(id), Action.objects.count()) == (("open", "", None, False), 0)
    told = press(admin, "acknowledge", id, other)
    assert told["text"] == "Acknowledged 2."
    press(admin, "undo", undo=told["undo"])
    assert [standing(each)[0] for each in (id, other)] == ["open", "open"]
    reply = admin.post(f"/inbox/{id}/silence/", headers={"HX-Request": "true"})
    press(admin, "undo", undo=json.loads(reply.headers["HX-Trigger"])["triaged"]["undo"])
    assert not send(task="a").silenced


def test_whoever_comes_second_is_told_what_happened(admin, viewer, id, clock):
    drawn = {"drawn_at": "2026-03-02T04:00:00+00:00"}
    clock.shift(5)
    token = press(admin, "acknowledge", id)["undo"]
    assert press(viewer, "acknowledge", id)["text"] == "Nothing changed: admin acknowledged it."
    assert press(viewer, "resolve", id, **drawn)["text"].endswith("before, admin acknowledged it.")
    assert press(admin, "snooze", id)["text"] == "Nothing changed: viewer resolved it."
    assert "could not be undone" in press(admin, "undo", undo=token)["text"]
    assert standing(id)[0] == "resolved"


@pytest.mark.parametrize(
    ("values", "field", "expected"),
    [
        ({"action": "note", "text": " "}, "text", "is empty"),
        ({"action": "note", "text": "x" * 10_001}, "text", "the limit is 10,000"),
        ({"action": "snooze", "span": "custom"}, "until", "Choose a date"),
        ({"action": "snooze", "span": "custom", "until": "2026-03-01T22:59"}, "until", "the next"),
    ],
)
def test_a_wrong_value_is_refused_at_its_control(viewer, id, values, field, expected):
    told = press(viewer, values.pop("action"), id, **values)
    assert told["field"] == field
    assert expected in told["text"]


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("see https://a.example/x?b=1&c=2.", ["https://a.example/x?b=1&amp;c=2"]),
        ("(HTTP://a.example/x_(y))", ["HTTP://a.example/x_(y)"]),
        ('https://a.example/"onclick="x', ["https://a.example/"]),
        ("javascript:alert(1) ftp://a.example www.a.example data:text/html,x", []),
    ],
)
def test_only_web_addresses_become_links(text, links):
    assert [part.partition('"')[0] for part in with_links(text).split('href="')[1:]] == links


@pytest.mark.parametrize(
    ("kind", "match"),
    [
        ("probe.failed", 'task = "web-[0-9]*/eu", severity = "critical"'),
        ("team.*", 'labels = { env = "prod*" }, where = ["team=~(db|ops)", "env!=prod"]'),
        ("run.failed", 'where = ["host=~db-[0-9]+"]'),
    ],
)
def test_the_first_sample_meets_the_route_that_was_just_made(admin, kind, match):
    configure(
        f'{webhook("hook")}[[route]]\nnotify = ["hook"]\nmatch = {{ kind = "{kind}", {match} }}'
    )
    assert "hook" in admin.post("/start/sample/", follow=True).context["event"].notify
