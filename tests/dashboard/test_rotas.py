"""Rotas in the API, on the pages and in feeds. The clock starts on Monday 2026-03-02, at 04:00."""

import re
from collections import Counter
from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone
from icalendar import Calendar

from notifier.config import store
from notifier.models import (
    CalendarFeed,
    Delivery,
    HourlyCounter,
    OverrideRecord,
    PushSubscription,
    Revision,
)
from tests.conftest import Api
from tests.dashboard.pages import HTMX, resend
from tests.helpers import configure, send, text_of
from tests.people import add_person, holder, logged_in, person, rota, set_active, set_contacts
from tests.toml import route, webhook

API, PAGE = "/api/v1/rotas/primary", "/rotas/calendar/?name=primary"
EDIT = "/rotas/edit/?name=primary"
DAY = timedelta(days=1)


@pytest.fixture
def manage(admin, clock):
    """A token, where `ada`, `bo` and `cy` take weeks from Sunday at 09:00."""
    for name in ("ada", "bo", "cy"):
        add_person(name)
    configure(webhook("sms") + rota("ada bo cy") + route("rota:primary", more='name = "page"'))
    for name in ("ada", "bo", "cy"):
        set_contacts(name, "sms")
    return Api()


def override(api, name, start, end):
    return api.post(f"{API}/overrides", {"person": name, "starts_at": start, "ends_at": end})


def new_feed(client, query=""):
    return re.search(r"/calendar/\w+\.ics", text_of(client.post(f"/rotas/feeds/{query}")))[0]


def events_of(path):
    return Calendar.from_ical(Client().get(path).content).events


def test_the_api_the_pages_the_feed_and_paging_agree(manage, clock):
    override(manage, "bo", "2026-03-03 00:00", "2026-03-06 00:00")
    override(manage, "cy", "2026-03-04 03:00", "2026-03-04 05:00")
    feed = events_of(new_feed(logged_in("ada"), "?name=primary"))
    for day, name in enumerate(["ada", "bo", "cy", "bo", "ada"]):
        now, viewer = timezone.now(), logged_in("ada")
        [event] = [each for each in feed if each.start <= now < each.end]
        assert event["summary"].startswith(f"{name} is on call for primary")
        answer = manage.get(API).json()
        assert (answer["on_call"], answer["until"]) == (name, f"{event.end:%FT%TZ}")
        for path in ("/", "/rotas/", PAGE):
            said = rf"{name} (override )?until [\w ,]*{event.end:%H:%M} UTC"
            assert re.search(said, text_of(viewer.get(path))), path
        assert Delivery.objects.get(event=send(task=f"job-{day}")).target == f"({name})"
        clock.shift(DAY)


def test_who_is_on_call_at_another_time(manage):
    def at(text):
        return manage.get(f"{API}?at={text}").json()

    assert [at("2026-03-08T09:00")[key] for key in ("on_call", "next")] == ["bo", "cy"]
    assert at("2026-03-08T09:30:00+01:00")["on_call"] == "ada"
    assert [at("2026-01-01")[key] for key in ("on_call", "until")] == [None, "2026-03-01T09:00:00Z"]
    assert at("soon")["errors"][0]["at"] == "at"
    assert "did you mean `primary`" in manage.get("/api/v1/rotas/primry").text
    assert [each["on_call"] for each in manage.items("rotas")] == ["ada"]


def test_overrides_by_the_api(manage, clock):
    assert override(manage, "zed", None, "2026-03-04").json()["errors"][0]["at"] == "person"
    assert "already past" in override(manage, "bo", None, "2026-03-01").text
    reply = override(manage, "admin", None, "2026-03-04")
    assert reply.status_code == 201
    assert reply.json()["warnings"] == ["`admin` has no contact, so a page would not reach them"]
    [listed] = manage.items("rotas/primary/overrides")
    clock.shift(60)
    assert manage.delete(f"{API}/overrides/{listed['id']}").status_code == 204
    assert manage.delete(f"{API}/overrides/{10**30}").status_code == 404
    assert manage.items("rotas/primary/overrides") == []
    assert holder("primary", timezone.now()) == "ada"
    assert manage.get(API, {"at": listed["starts_at"]}).json()["on_call"] == "admin"


def test_contacts_can_be_put_back_after_a_rename_and_a_deletion(manage, admin):
    def put(body):
        return manage.put("/api/v1/people/ada/contacts", body, "application/json")

    configure(webhook("old"), "other.toml")
    items = [{"notifier": "sms", "after": "5m"}, {"notifier": "old"}, {"notifier": "push"}]
    assert len(put({"items": items}).json()["items"]) == 3
    resend(admin, "/notifiers/edit/?name=sms", id="text")
    resend(admin, "/notifiers/edit/?name=old", action="delete")
    assert "Without `old`, only other contacts reach `ada`." in text_of(admin.get("/notifiers/"))
    got = manage.get("/api/v1/people/ada/contacts").json()
    assert [each["notifier"] for each in got["items"]] == ["web/push", "text"]
    assert "`old` is left out" in got["warnings"][0]
    assert put(got).json()["items"] == got["items"]
    assert put({"items": [{"notifier": "old"}]}).json()["errors"][0]["at"] == "items[0].notifier"
    assert manage.get("/api/v1/people/zed/contacts").status_code == 404


def test_a_viewer_covers_shifts_and_ends_only_their_own_overrides(manage, admin):
    bo, times = logged_in("bo"), {"ends_at": "2026-03-04T09:00", "zone": "Europe/Berlin"}
    assert bo.post(PAGE, times | {"person": "cy"}).status_code == 403
    assert "is already past" in text_of(bo.post(PAGE, {"person": "bo", "ends_at": "2026-03-01"}))
    bo.post(PAGE, times | {"person": "bo"})
    assert manage.get(API).json()["until"] == "2026-03-04T08:00:00Z"
    admin.post(PAGE, times | {"person": "cy"})
    own, other = OverrideRecord.objects.order_by("id")
    assert bo.post(f"/rotas/overrides/{other.id}/end/").status_code == 403
    bo.post(f"/rotas/overrides/{own.id}/end/")
    assert list(OverrideRecord.objects.all()) == [other]


def test_the_calendar_is_on_the_viewers_wall_clock(manage, admin):
    override(manage, "cy", "2026-03-03 00:00", "2026-03-04 00:00")
    berlin = {"X-Timezone": "Europe/Berlin"}
    calendar = admin.get(f"{PAGE}&from=2026-03-01", headers=berlin).context["calendar"]
    first, second = ([(it.entry.look, it.x) for it in week.bars] for week in calendar.weeks[:2])
    assert first == [("gap", 0), ("tone-0", round(100 * (6 * 24 + 10) / 168, 3))]
    assert second[1] == ("tone-2 override", round(100 * 25 / 168, 3))
    # The clocks go forward on the 29th.
    page = text_of(admin.get(f"{PAGE}&from=2026-03-23", headers=berlin))
    assert "Sun 22 Mar, 10:00 to Sun 29 Mar, 11:00" in page
    assert {admin.get(f"{PAGE}&from={it}").status_code for it in ("x", "9999-12-31")} == {200}


def test_a_feed_is_stable_and_can_be_revoked(manage, clock):
    ada = logged_in("ada")
    replaced, path = new_feed(ada), new_feed(ada)
    assert Client().get(replaced).status_code == 404
    assert path[10:-4] not in ada.get("/rotas/").text + str(CalendarFeed.objects.values())
    before = events_of(path)
    assert {(it["summary"], it["transp"]) for it in before} == {
        ("ada is on call for primary", "TRANSPARENT")
    }
    # The first shift is then only partly within the past that is shown.
    clock.shift(37 * DAY)
    after = {(it.uid, it.start, it.end) for it in events_of(path)}
    assert after > {(it.uid, it.start, it.end) for it in before}
    set_active("ada", False)
    assert Client().get(path).status_code == 404
    set_active("ada", True)
    revoke = f"/rotas/feeds/{CalendarFeed.objects.get().id}/revoke/"
    assert logged_in("bo").post(revoke).status_code == 404
    logged_in("ada").post(revoke)
    assert Client().get(path).status_code == 404


def test_a_rotas_name_stays_text(manage, admin):
    name = "<b>a;b&c é"
    resend(admin, EDIT, name=name)
    assert all("<b>a" not in admin.get(path).text for path in ("/", "/rotas/", "/routes/map/"))
    assert events_of(new_feed(logged_in("ada")))[0]["summary"] == f"ada is on call for {name}"


def test_faults_are_refused_at_their_fields(manage, admin):
    changes = {"people": "zed", "timezone": "Europe/Berlim", "fallback": "person:x", "turn": "0"}
    form = resend(admin, EDIT, changes, action="check").context["form"]
    assert form.said.keys() == changes.keys()
    assert list(form.marks["people"].values()) == ["people:3"]


@pytest.mark.parametrize(
    ("people", "verdict", "name"),
    [
        ("bo cy", "`bo` stays on call until Sun 15 Mar, 09:00 UTC.", "bo"),
        ("ada cy", "Saving ends the shift of `bo` now: `cy` is then on call until Sun 22", "cy"),
    ],
)
def test_the_preview_says_what_saving_does(manage, clock, people, verdict, name):
    clock.shift(8 * DAY)
    admin, changes = logged_in("admin"), {"people-token": people.split()}
    assert verdict in text_of(resend(admin, EDIT, changes, action="check"))
    resend(admin, EDIT, changes)
    assert holder("primary", timezone.now()) == name
    assert holder("primary", timezone.now() - 7 * DAY) == "ada"


def test_a_rota_is_added_renamed_deleted_and_brought_back(manage, admin):
    resend(admin, "/rotas/new/", name="second", timezone="Europe/London", people="cy, bo")
    assert holder("second", timezone.now()) == "cy"
    revisions = Revision.objects.count()
    assert "HX-Redirect" in resend(admin, EDIT).headers
    assert Revision.objects.count() == revisions
    override(manage, "bo", None, "2026-03-04")
    path = new_feed(admin, "?name=primary")
    resend(admin, EDIT, name="first")
    assert [str(it) for it in store.current().engine.routes["page"].notify] == ["rota:first"]
    url = "/rotas/edit/?name=first"
    assert "take it out of route `page`" in text_of(resend(admin, url, action="delete"))
    resend(admin, "/routes/edit/?name=page", action="delete")
    resend(admin, url, action="delete")
    assert Client().get(path).status_code == 404
    assert "A deleted rota" in text_of(admin.get("/rotas/"))
    admin.post(f"/settings/history/{Revision.objects.latest('id').id}/", {"action": "undo"})
    assert holder("first", timezone.now()) == "bo"
    assert Client().get(path).status_code == 200
    export = manage.get("/api/v1/config").content
    assert b"[[rota]]" in export
    assert manage.post("/api/v1/config/import?check=true", export).json()["changes"] == []


def test_people_are_destinations_on_every_page_and_their_addresses_are_not(manage, admin):
    configure('[[notifier]]\nid = "phone"\ntype = "ntfy"\ntopic = "all"', "other.toml")
    set_contacts("ada", {"notifier": "phone", "address": "private-topic"})
    url = "/routes/edit/?name=page"
    options = admin.get(url).context["form"].options["destinations"]
    troubles = {each["value"]: each.get("trouble") for each in options}
    assert (troubles["rota:primary"], troubles["person:admin"]) == ("", "unreachable")
    assert "HX-Redirect" in resend(admin, url, notify="person:bo").headers
    event = send(task="dump")
    shown = {
        "/routes/": "tell `rota:primary` and `person:bo`",
        "/routes/map/": "rota:primary ada is on call",
        "/notifiers/": "a contact of bo, cy",
        f"/events/{event.id}/": "phone:(ada)",
        f"/inbox/{event.notification_id}/": "phone:(ada)",
        "/deliveries/?notifier=person:ada": "phone:(ada)",
    }
    for path, expected in shown.items():
        page = admin.get(path)
        assert expected in text_of(page), path
        assert "private-topic" not in page.text, path
    assert "sms:(bo)" not in text_of(page)
    assert {"name": "rota:primary"} in manage.get("/api/v2/receivers").json()
    replay = resend(admin, url, {"notify-token": ["rota:primary"]}, action="replay")
    assert "`sms` 1 → 0 messages" in text_of(replay)


def test_a_push_is_shown_wherever_deliveries_are(manage, admin):
    owner = person("ada").id
    browser = PushSubscription.objects.create(user_id=owner, created_at=timezone.now())
    set_contacts("ada", "push")
    event, shown = send(task="dump"), f"web/push:(ada{f' #{browser.id}' * (browser.id > 1)})"
    identity = store.current().engine.identity_of(Delivery.objects.get().destination)
    HourlyCounter.add(Counter({(HourlyCounter.MESSAGES, identity): 1}), timezone.now())
    paths = [f"/events/{event.id}/", f"/inbox/{event.notification_id}/", "/insights/"]
    for path in [*paths, "/deliveries/?notifier=web%2Fpush"]:
        assert shown in text_of(admin.get(path)), path
    assert "tocsin_queue_depth 1" in manage.get("/metrics").text


def test_a_notifier_is_offered_as_a_contact(manage, admin):
    resend(admin, "/notifiers/edit/?name=sms", personal="on")
    assert store.current().notifiers["sms"].is_offered
    assert admin.get("/notifiers/new/?type=slack").context["form"].ways["app_token"] == "bot"
    assert 'name="buttons"' in admin.get("/notifiers/new/?type=telegram").text
    reply = admin.post("/notifiers/new/?type=pagerduty", {"action": "check"}, headers=HTMX)
    assert "personal" not in reply.context["form"].fields


def test_a_new_rota_does_not_inherit_the_overrides_of_a_deleted_one(manage, clock):
    override(manage, "cy", "2026-03-02 04:00", "2026-03-09 04:00")
    configure(webhook("sms"))
    clock.shift(60)
    configure(webhook("sms") + rota("bo ada"))
    assert holder("primary", timezone.now()) == "bo"
