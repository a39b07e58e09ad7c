from collections import Counter

import pytest
from django.contrib.auth.models import User
from django.utils import timezone

from notifier.inbox import counts
from notifier.intake import silences
from notifier.models import NotificationRecord, Seen, WorkerBeat
from notifier.operations import retention
from tests.helpers import configure, send, text_of
from tests.toml import route, webhook

MARKUP = '<img src=x onerror="alert(1)">'


@pytest.fixture
def rows(admin, clock):
    send(task="dump-a", message="disk full", labels={"env": "prod"})
    clock.shift(7200)
    send("TeamFailed", task="writers", severity="critical")
    send(task="reindex")
    NotificationRecord.objects.filter(task="reindex").update(state="acknowledged")
    admin.post("/inbox/act/", {"action": "read", "id": send(task="dump-b").notification_id})


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", "writers dump-b dump-a"),
        ("tab=all", "dump-b reindex writers dump-a"),
        ("state=acknowledged", "reindex"),
        ("unread=on&task=dump-*", "dump-a"),
        ("severity=critical", "writers"),
        ("kind=team.*", "writers"),
        ("kind=RUN.FAILED&state=open", "dump-b dump-a"),
        ("label=env=prod", "dump-a"),
        ("q=DISK", "dump-a"),
        ("q=%25", ""),
        ("since=1h&task=dump*", "dump-b"),
        ("until=2026-03-02 05:00", "dump-a"),
    ],
)
def test_inbox_filters(admin, rows, query, expected):
    page = admin.get(f"/inbox/?{query}").context["list"].page
    assert " ".join(row.task for row in page.items) == expected


@pytest.mark.parametrize("page", ["/inbox/", "/events/"])
@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("task", "a[", "never closed"),
        ("since", "soon", "is not a time"),
        ("label", "env", "as `name=value`"),
        ("kind", "run.fail", "did you mean"),
        ("severity", "loud", "is not a severity"),
        ("cursor", "x", "that page does not exist"),
    ],
)
def test_a_bad_filter_gets_a_message_in_place(admin, page, name, value, expected):
    reply = admin.get(page, {name: value, "q": "kept\0"})
    assert expected in text_of(reply)
    assert 'value="kept\ufffd"' in reply.content.decode()


def test_a_bulk_action_respects_the_filter(admin, rows):
    admin.post("/inbox/act/?task=dump-*", {"all": "acknowledge"})
    admin.post("/inbox/act/?task=[", {"all": "acknowledge"})
    assert [row.task for row in NotificationRecord.objects.filter(state="open")] == ["writers"]


def test_markup_stays_text_and_a_script_is_no_link(admin):
    configure(webhook("hook") + route("hook", "*"))
    fields = dict.fromkeys(("kind", "task", "title", "message", "run", "key"), MARKUP)
    event = send(
        **fields, labels={MARKUP: MARKUP}, data={MARKUP: MARKUP}, url="javascript:alert(1)"
    )
    pages = ["/", "/bell/", "/events/", "/deliveries/", "/routes/new/", f"/events/{event.id}/"]
    for url in [*pages, f"/inbox/{event.notification_id}/"]:
        markup = admin.get(url).content.decode()
        assert "&lt;img" in markup
        assert "<img" not in markup
        assert 'href="javascript' not in markup


def test_a_banner_shows_while_no_worker_is_alive(admin, clock):
    WorkerBeat.beat("one", timezone.now())
    assert "No worker is running" not in text_of(admin.get("/routes/"))
    clock.shift(13)
    assert "No worker is running" in text_of(admin.get("/routes/"))


@pytest.mark.parametrize(("query", "sizes"), [("tab=all", "4 3 3"), ("task=dump-*", "2 1 2")])
def test_a_bulk_action_states_how_many_it_would_change(admin, rows, query, sizes):
    everything, unread, still_open = sizes.split()
    said = f"{everything} notifications Mark all {unread} read Acknowledge all {still_open}"
    assert said in text_of(admin.get(f"/inbox/?{query}"))
    admin.post(f"/inbox/act/?{query}", {"all": "acknowledge"})
    assert "Acknowledge all" not in text_of(admin.get(f"/inbox/?{query}"))


def test_the_kept_counts_follow_every_kind_of_change(admin, rows, clock):
    def check():
        kept, stored = counts.totals(), NotificationRecord.objects
        rung = stored.filter(silenced=False).exclude(state="resolved")
        assert (kept.all, kept.rung) == (stored.count(), rung.count())
        still_open = stored.filter(state="open").values_list("severity", flat=True)
        assert +kept.open_by_severity == Counter(still_open)
        assert counts.read_by([User.objects.get().id]).total() == Seen.objects.count()

    silences.add(silences.draft({"match": {"task": "quiet"}, "duration": "1m"}, "someone"))
    for change in (
        lambda: send(task="quiet"),
        lambda: admin.post("/inbox/act/", {"all": "acknowledge"}),
        lambda: send(task="dump-b", severity="critical"),
        lambda: send("run.succeeded", task="reindex"),
        lambda: clock.shift(61) or send(task="quiet"),
        lambda: clock.shift(40 * 86_400) or list(retention.sweep()),
    ):
        change()
        check()
    assert counts.totals().all == 1


def test_a_row_under_a_silence_says_so(admin):
    row = send(task="a").notification_id
    assert 'class="state silenced"' not in admin.get("/inbox/").content.decode()
    admin.post(f"/inbox/{row}/silence/", {"span": "hour"})
    assert 'class="state silenced"' in admin.get("/inbox/?tab=all").content.decode()


def test_an_event_does_not_claim_to_have_told_whom_it_has_not_reached(admin):
    configure(webhook("hook") + route("hook"))
    id = send().id
    for page in ("/events/", f"/events/{id}/"):
        assert "`hook` pending , the bell" in text_of(admin.get(page))
