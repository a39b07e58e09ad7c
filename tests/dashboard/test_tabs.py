"""What the inbox, the bell and the overview open on, and the search box."""

import random
from urllib.parse import urlencode

import pytest
from django.utils import timezone

from dashboard.views import inbox_list
from notifier.inbox.tabs import Tab
from notifier.intake import silences
from notifier.intake.muted import current_tabs
from notifier.models import NotificationRecord, Seen, SilenceRecord
from tests.helpers import configure, send, text_of
from tests.toml import route

NEW_YORK = {"X-Timezone": "America/New_York"}


def tasks(client, headers=None, **query):
    listed = client.get("/inbox/", query, headers=headers).context["list"]
    return " ".join(row.task for row in listed.page.items)


def act(client, action, task, **more):
    id = NotificationRecord.objects.get(task=task, is_latest=True).id
    client.post("/inbox/act/", {"action": action, "id": id, **more})


def silence(**match):
    return silences.add(silences.draft({"match": match, "duration": "1h"}, "someone"))


@pytest.fixture
def rows(admin, clock):
    send(task="fire", severity="critical", labels={"env": "prod", "team": "db"})
    labels = {"env": "dev", "city": "São Paulo"}
    for task in ("taken", "later", "hushed", "over", "slow"):
        clock.shift(60)
        send(task=task, labels=labels, message=f"about {task}")
    send("monitor.message", task="hello", severity="info")
    send("probe.failed", task="site", severity="warning")
    send("run.succeeded", task="over", labels=labels)
    act(admin, "acknowledge", "taken")
    act(admin, "snooze", "later")
    silence(task="hush*")


def test_each_problem_is_in_one_tab_and_the_most_severe_comes_first(admin, rows):
    assert tasks(admin) == "fire slow site"
    expected = {"acknowledged": "taken", "snoozed": "later", "silenced": "hushed"}
    assert {tab: tasks(admin, tab=tab) for tab in expected} == expected
    assert tasks(admin, tab="resolved") == "over"
    said = "Needs attention 3 Acknowledged 1 Snoozed 1 Silenced 1 Resolved 1 All "
    assert said in text_of(admin.get("/inbox/"))
    assert "attention 1 Acknowledged 1" in text_of(admin.get("/inbox/?search=env=dev"))


def test_the_bell_and_the_overview_keep_the_critical_problem_above_newer_news(admin, rows):
    for number in range(10):
        send(task=f"brief-{number}")
        send("run.succeeded", task=f"brief-{number}")
    bell = text_of(admin.get("/bell/"))
    assert "Needs attention 3 Mark all read Unread: fire failed" in bell
    assert "brief" not in bell
    overview = text_of(admin.get("/"))
    assert "2 acknowledged and still failing" in overview
    assert "critical fire failed Nobody has it" in overview
    assert "taken failed acknowledged by admin" in overview


def test_what_is_resolved_is_not_unread(admin):
    send(task="a")
    send(task="b")
    act(admin, "read", "b")
    for task in "ab":
        send("run.succeeded", task=task)
    assert 'data-unread="0"' in admin.get("/bell/").content.decode()
    assert tasks(admin, unread="on") == ""


def test_a_problem_needs_attention_though_no_worker_has_announced_it(admin):
    silence(task="site")
    send(task="site")
    assert tasks(admin) == ""
    silences.end(SilenceRecord.objects.get().id)
    assert NotificationRecord.objects.get().silenced
    assert tasks(admin) == "site"


def test_a_problem_comes_back_when_its_silence_ends(admin, rows, clock):
    clock.shift(3600)
    assert (tasks(admin), tasks(admin, tab="silenced")) == ("fire slow hushed site", "")


@pytest.mark.parametrize(
    ("search", "expected"),
    [
        ("prod", "fire"),
        ("são", "slow"),
        ("probe.failed", "site"),
        ('"about slow"', "slow"),
        ("severity:error", "fire slow"),
        ("Severity:CRITICAL", "fire"),
        ("kind:probe.* severity:", "site"),
        ("task:s* env=dev", "slow"),
        ("env!=dev", "fire site"),
        ('city="São Paulo"', "slow"),
        ("env=~pr.*|x", "fire"),
        ("env=~prod|dev|x", "fire slow"),
        ("env=~prod|", "fire site"),
        ("env!~prod|x", "slow site"),
        ("env!~prod|", "slow"),
        pytest.param("env=~" + "x|" * 480 + "prod", "fire", id="hundreds of choices"),
        ("env=~a|b|c|d|e|f|g|h|prod", "fire"),
        ("env!~a|b|c|d|e|f|g|h|prod", "slow site"),
        ("env!~x.", "fire slow site"),
        ("env=~x.", ""),
        ("env!~d.v team!=db", "site"),
        ('env=""', "site"),
        ("is:unread since:30s", "slow site"),
        ("until:2026-03-02", "fire slow site"),
        ("until:2026-03-01", ""),
        ("colour:red", ""),
        ("SÃO", "slow"),
        ("task:fire task:si* kind:run.failed kind:probe.*", "fire site"),
    ],
)
def test_the_search_box(admin, rows, search, expected):
    assert tasks(admin, tab="attention", search=search) == expected


@pytest.mark.parametrize("name", ["host", "7", "app.example/name", "disk[0]", "région"])
def test_a_regex_finds_a_label_of_any_name(admin, name):
    for number in range(12):
        send(task=f"t{number}", labels={name: f'é"{number}'})
    assert tasks(admin, search=f'"{name}"=~..1.+') == "t11 t10"
    assert len(tasks(admin, search=f'"{name}"=~...').split()) == 10


def test_a_search_is_in_the_viewers_zone_and_an_old_link_is_as_it_was(admin, rows):
    """It is 04:00 UTC on the 2nd, and in New York still the 1st."""
    assert tasks(admin, NEW_YORK, search="fire until:2026-03-01") == "fire"
    assert tasks(admin, NEW_YORK, search="since:2026-03-02") == ""
    assert tasks(admin, NEW_YORK, q="fire", since="2026-03-02") == "fire"
    assert tasks(admin, NEW_YORK, until="2026-03-02") == ""
    assert tasks(admin, severity="warning") == "site"


@pytest.mark.parametrize("page", ["/inbox/", "/events/"])
@pytest.mark.parametrize(
    ("search", "expected"),
    [
        ("env=~a(b", "missing ) at position 2"),
        ("severity:loud", "is not a severity"),
        ("is:odd", "use `is:un"),
        ("until:9999-12-31 since:x", "is not a time"),
    ],
)
def test_a_wrong_token_is_named_and_kept(admin, page, search, expected):
    reply = admin.get(page, {"search": search})
    assert expected in text_of(reply)
    assert f'value="{search.split()[-1]}"' in reply.content.decode()


def test_acting_on_all_stays_within_the_tab_and_the_search(admin, rows):
    admin.post("/inbox/act/?tab=attention&search=env=dev", {"all": "acknowledge"})
    assert (tasks(admin), tasks(admin, tab="silenced")) == ("fire site", "hushed")


@pytest.mark.parametrize("counted", [1_000, 4])
def test_the_pages_of_a_tab_hold_each_row_once(admin, clock, monkeypatch, counted):
    monkeypatch.setattr(inbox_list, "COUNTED", counted)
    severities = ["critical"] * 50 + ["error"] * 60 + ["info"] * 3
    random.Random(1).shuffle(severities)
    for number, severity in enumerate(severities):
        send(task=f"t{number}", severity=severity)
    for search in ("", "failed"):
        seen, query = [], {"tab": "attention", "search": search}
        while page := admin.get("/inbox/", query).context["list"].page:
            seen += page.items
            if not page.next:
                break
            query["cursor"] = page.next
        assert [row.severity for row in seen] == sorted(severities)
        assert len({row.id for row in seen}) == len(severities)


def test_the_kept_counts_of_the_tabs_agree_with_their_rows(admin, clock):
    chance, made = random.Random(2), []
    for _ in range(150):
        task = chance.choice("abcde")
        match chance.randrange(7):
            case 0:
                made.append(silence(**chance.choice([{"task": task}, {"labels": {"env": "x"}}])))
            case 1 if made:
                silences.end(made.pop(0).id)
            case 2 if NotificationRecord.objects.filter(task=task, is_latest=True).count() == 1:
                verb = chance.choice(["acknowledge", "unacknowledge", "snooze", "resolve"])
                act(admin, verb, task)
            case 3:
                clock.shift(chance.choice([1, 900]))
            case _:
                kind = chance.choice(["run.failed"] * 4 + ["run.succeeded"])
                severity = chance.choice(["info", "critical"])
                send(kind, task=task, severity=severity, labels={"env": chance.choice("xy")})
        tabs, everything = current_tabs(), NotificationRecord.objects.all()
        assert tabs.muted == silences.over(list(everything)).keys(), timezone.now()
        for tab in Tab:
            assert tabs.sizes[tab].total() == tabs.narrow(everything, tab).count(), tab


@pytest.mark.parametrize("tab", list(Tab))
@pytest.mark.parametrize("search", ["", "is:unread task:*e*"])
def test_each_action_on_all_changes_what_the_list_shows(admin, rows, tab, search):
    listed = admin.get("/inbox/", {"tab": tab, "search": search}).context["list"].page.items
    url = f"/inbox/act/?{urlencode({'tab': tab, 'search': search})}"
    admin.post(url, {"all": "unread"})
    assert not Seen.objects.filter(notification__in=listed).exists()
    others = Seen.objects.count()
    admin.post(url, {"all": "read"})
    assert Seen.objects.count() - others == sum(row.can_be_unread for row in listed)
    Seen.objects.filter(notification__in=listed).delete()
    still_open = NotificationRecord.objects.filter(state="open").values_list("id", flat=True)
    expected = set(still_open) - {row.id for row in listed}
    admin.post(url, {"all": "acknowledge"})
    assert set(still_open.all()) == expected


def test_acknowledging_all_reaches_nothing_through_a_row_that_was_replaced(admin, clock):
    send(task="db", severity="warning")
    clock.shift(7200)
    send(task="db", severity="critical")
    admin.post("/inbox/act/?severity=warning", {"all": "acknowledge"})
    assert tasks(admin) == "db"


def test_a_success_that_was_acknowledged_is_not_still_failing(admin, clock):
    configure(route("inapp", "run.*"))
    send("run.succeeded", task="fine")
    send(task="later")
    admin.post("/inbox/act/", {"all": "acknowledge"})
    act(admin, "snooze", "later")
    assert tasks(admin, tab="acknowledged") == ""
    assert '?tab=snoozed">1 acknowledged and still failing' in admin.get("/").text
