import csv
import re
from io import StringIO

import pytest
from asgiref.sync import async_to_sync
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile

from dashboard import people
from dashboard.templatetags.ui import edit_url
from notifier.config import store
from notifier.config.document import Section
from notifier.models import Revision, SilenceRecord
from tests.dashboard.pages import resend
from tests.dashboard.test_editors import post, version
from tests.helpers import configure, send, text_of, told
from tests.installation import ROOT
from tests.toml import route, webhook


def go_back(client, revision, action):
    reply = client.post(f"/settings/history/{revision}/", {"action": action}, follow=True)
    return text_of(reply)


def test_history_shows_differences_with_no_secret_and_goes_back(admin):
    revisions = []
    for url, to in (("one", "a"), ("two", "a"), ("two", "a inapp")):
        configure(webhook("a", f"http://127.0.0.1:1/CANARY-{url}") + route(to, more='name = "r"'))
        revisions.append(store.current().revision)
    page = text_of(admin.get("/settings/history/"))
    assert '- notify = ["a"] + notify = ["a", "inapp"]' in page
    assert "a secret was changed" in page
    assert "CANARY" not in page

    assert "changed again since" in go_back(admin, revisions[0], "undo")
    go_back(admin, revisions[1], "undo")
    assert store.current().notifiers["a"].open().transport.url.endswith("one")
    assert store.current().document.get(Section.ROUTE, "r").body["notify"] == ["a", "inapp"]
    go_back(admin, revisions[0], "restore")
    assert list(store.current().document.changes_to(store.as_of(revisions[0]).document)) == []

    people.set_role(admin.user, "editor")
    assert "does not allow" in go_back(admin, revisions[1], "restore")


def test_an_import_is_applied_only_as_it_was_seen(admin):
    def upload(text, **fields):
        return post(
            admin,
            "/settings/import/",
            files=SimpleUploadedFile("a.toml", text.encode("utf-16")),
            **fields,
        )

    text = webhook("hook", "http://127.0.0.1:1/CANARY") + route("hook")
    send()
    assert "a.toml:3: notification_route[0].notify[0]: unknown" in text_of(upload(route("x")))
    plan = upload(text, action="check")
    assert "`hook` 0 → 1 message" in text_of(plan)
    assert b"CANARY" not in plan.content
    seen = re.search(r'name="seen" value="(\w+)"', plan.content.decode())[1]
    assert "have changed since you looked" in text_of(
        upload(text + route("inapp"), action="apply", seen=seen)
    )
    assert not Revision.objects.exists()
    upload(text, action="apply", seen=seen)
    assert told() == ["hook", "inapp"]


def test_every_item_of_the_examples_is_saved_from_its_form_unchanged(admin):
    for path in (ROOT / "examples").glob("*.*ml"):
        configure(path.read_text(), path.name)
    configure('[[kind]]\nname = "Deploy.failed"\nrole = "failure"')
    before = store.current()
    for item in (it for it in before.document if it.section is not Section.SETTING):
        reply = resend(admin, edit_url(item))
        assert "HX-Redirect" in reply.headers, (item.key, text_of(reply))
    assert store.current().revision == before.revision


@pytest.mark.parametrize(
    ("url", "fields", "place", "expected"),
    [
        (
            "/rules/new/?type=task_stuck",
            {"progress_unchanged_for": "ten"},
            "progress_unchanged_for",
            "not a duration",
        ),
        ("/rules/new/?type=unusual_pattern", {"pattern": "a("}, "pattern", "missing )"),
        ("/rules/new/?type=sensitive_file_modified", {"paths": "a["}, "paths", "never closed"),
        (
            "/rules/new/?type=task_failed",
            {"notify": "hook", "enabled": "on"},
            "notify",
            "never reaches it",
        ),
        ("/templates/new/", {"body": "{{ taks }}"}, "body", "did you mean"),
        ("/schedules/new/", {"timezone": "Nowhere"}, "timezone", "unknown time zone"),
        ("/schedules/new/", {"windows": "mon 09:00-09:00"}, "windows", "window is empty"),
        ("/routes/new/", {"escalate": "10m: nobody"}, "escalate", "unknown notifier"),
        ("/routes/new/", {"group_wait": "0"}, "group_wait", "too short"),
        ("/notifiers/new/?type=apprise", {"url": "dbus://"}, "url", "acts on the machine"),
        (
            "/silences/new/",
            {"task": "a", "starts_at": "2099-01-02", "ends_at": "2099-01-01"},
            "ends_at",
            "not after",
        ),
        ("/silences/new/", {"duration": "1h", "tried": "1"}, "confirm", "silences every event"),
        ("/events/try/", {"kind": "a", "payload": "{"}, "payload", "not valid JSON"),
        ("/settings/people/new/", {"username": "ADMIN"}, "username", "has that name"),
    ],
)
def test_a_fault_is_said_at_its_field(admin, url, fields, place, expected):
    configure(webhook("hook", more='severities = ["critical"]'))
    reply = post(admin, url, action="check", name="x", **fields)
    assert expected in reply.context["form"].said[place][0][1]


def test_a_default_rule_is_edited_and_reset(admin):
    url = "/rules/edit/?name=task_failed"
    post(admin, url, version=0, severity="critical", cooldown="0", enabled="on")
    assert store.current().engine.rules["task_failed"].severity == "critical"
    post(admin, url, action="delete", version=version(Section.RULE, "task_failed"))
    assert store.current().document.get(Section.RULE, "task_failed").is_default


def test_until_tomorrow_is_the_coming_morning_where_the_person_is(admin, clock):
    url = f"/inbox/{send(task='a').notification_id}/silence/"
    for zone in ("Asia/Tokyo", "Atlantic/Azores"):
        admin.post(url, {"span": "tomorrow"}, headers={"X-Timezone": zone})
    ends = [f"{each.ends_at:%d %H:%M}" for each in SilenceRecord.objects.order_by("id")]
    assert ends == ["03 00:00", "02 10:00"]
    assert (send(task="a").silenced, send(task="b").silenced) == (True, False)


def test_an_admin_adds_people_and_cannot_shut_themselves_out(admin):
    post(
        admin,
        "/settings/people/new/",
        username="new",
        role="editor",
        is_active="on",
    )
    assert User.objects.get(username="new").has_perm("notifier.edit_routing")
    post(admin, f"/settings/people/{admin.user.id}/", role="viewer")
    assert admin.get("/settings/people/").status_code == 200


def test_a_csv_cell_is_never_a_formula(transactional_db, admin):
    titles = ["=1+1", " @SUM(A1)", "-2", "\t=x", 'größe, "so"\n']
    for title in titles:
        send(task="in", title=title, key=title)
    send(task="out")

    async def read(response):
        return b"".join([part async for part in response.streaming_content]).decode("utf-8-sig")

    rows = csv.DictReader(StringIO(async_to_sync(read)(admin.get("/inbox/export.csv?task=in"))))
    assert [row["title"] for row in rows][::-1] == [*(f"'{it}" for it in titles[:4]), titles[4]]
