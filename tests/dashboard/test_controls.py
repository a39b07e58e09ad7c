"""What the editor's controls send, and where a fault in it is marked."""

import json
import re
from datetime import timedelta

import pytest

from notifier.config import store
from notifier.config.document import Section
from notifier.models import Revision
from tests.dashboard.pages import HTMX, fields_of, resend
from tests.helpers import configure, send, text_of, told
from tests.notifier.checks.found import said
from tests.toml import route, rule, slack_bot, webhook

NEW = "/routes/new/?kind=run.failed&notify=ops"
EDIT = "/routes/edit/?name=r"


@pytest.fixture(autouse=True)
def _notifiers(admin):
    off = webhook("old", more="enabled = false")
    configure(slack_bot("ops", "http://127.0.0.1:1") + off, "notifiers.toml")


def rows(name, *entries):
    cells = {
        f"{name}-{at}-{cell}": value for at, it in enumerate(entries) for cell, value in it.items()
    }
    return {f"{name}-row": list(map(str, range(len(entries)))), **cells}


def labels(*triples, field="labels"):
    return rows(field, *(dict(zip(("name", "op", "value"), it, strict=True)) for it in triples))


def step(after, notify, **more):
    return {"after": after, "after-unit": "m", "notify-token": notify, **more}


def body(name="r", section=Section.ROUTE):
    return store.current().document.get(section, name).body


def options(page):
    return json.loads(re.search('id="options"[^>]*>(.*?)</script>', page.content.decode())[1])


def test_each_operator_is_stored_as_what_it_says(admin):
    given = labels(
        ("host", "is", "a[1]"),
        ("zone", "matches", "eu-*"),
        ("env", "not", "dev"),
        ("team", "regex", r'db|"\d'),
        ("tier", "not-regex", "t.*"),
        ("", "is", ""),
        ("owner", "present", ""),
        ("muted", "missing", "ignored"),
    )
    resend(admin, NEW, given, name="r")
    assert body()["match"] == {
        "kind": ["run.failed"],
        "labels": {"host": r"a\[1]", "zone": "eu-*"},
        "where": ['env!="dev"', r'team=~"db|\"\\d"', 'tier!~"t.*"', 'owner!=""', 'muted=""'],
    }
    event = {"host": "a[1]", "zone": "eu-1", "team": "db", "owner": "ada"}
    assert told(labels=event) == ["inapp", "ops"]
    assert told(task="b", labels=event | {"env": "dev"}) == ["inapp"]


def test_a_list_that_is_typed_is_split_and_a_chip_is_not(admin):
    typed = {"task-token": "a,b", "task": r"dump-*, backup-[a,b], c\,d"}
    resend(admin, NEW, typed, name="r", labels="env=prod, team=db*, tier!=1")
    assert body()["match"] == {
        "kind": ["run.failed"],
        "task": ["a,b", "dump-*", "backup-[a,b]", r"c\,d"],
        "labels": {"env": "prod", "team": "db*"},
        "where": ['tier!="1"'],
    }


@pytest.mark.parametrize(
    ("fields", "level", "place", "expected"),
    [
        ({"task-token": ["a", "b["]}, "error", "task:1", "never closed"),
        ({"task-token": ["a", "{b,c}"]}, "warning", "task:1", "braces"),
        ({"kind-token": ["run.failed", "run.fail"]}, "error", "kind:1", "did you mean"),
        ({"kind-token": []}, "error", "kind", "at least one kind"),
        ({"notify-target": "storage"}, "error", "notify:0", "starts with # or @"),
        ({"remind": "soon"}, "error", "remind", "not a duration"),
        (labels(("a", "not", "1"), ("b", "regex", "x(y")), "error", "labels-1-value", "position 2"),
        (
            labels(("a", "is", "1"), ("b", "matches", "[")),
            "error",
            "labels-1-value",
            "never closed",
        ),
        (labels(("a", "is", "1"), ("a", "is", "2")), "error", "labels-1-name", "a row already"),
        (labels(("a", "is", "")), "error", "labels-0-value", "give a value"),
        (labels(("", "is", "1")), "error", "labels-0-name", "name the label"),
        (labels(("a", "is", "b*")), "warning", "labels-0-value", "choose “matches”"),
        (labels(("a", "is", "b, c=d")), "warning", "labels-0-value", "a row of its own"),
        (rows("escalate", step("", "ops")), "error", "escalate-0-after", "say how long"),
        (rows("escalate", step("5", [])), "error", "escalate-0-notify", "choose who"),
        (rows("escalate", step("5", ["ops", "x"])), "error", "escalate-0-notify:1", "unknown"),
        (rows("escalate", step("5", "old")), "warning", "escalate-0-notify:0", "switched off"),
        (
            rows("escalate", step("5", "ops"), step("", []), step("1", "ops")),
            "error",
            "escalate-2-after",
            "earlier than the step before",
        ),
    ],
)
def test_a_fault_is_marked_once_at_its_own_control(admin, fields, level, place, expected):
    reply = resend(admin, NEW, fields, action="check", tried="1")
    [(said, at, text)] = re.findall(
        r'(?s)class="say (\w+)"(?: data-at="(.*?)")?>(.*?)</p>', reply.text
    )
    assert (said, at) == (level, place)
    assert expected in text


def test_a_form_that_is_sent_back_whole_holds_all_that_was_typed(admin):
    typed = labels(("a", "regex", "<b>(")) | rows("escalate", step("soon", "nobody"))
    typed |= {"task-token": ['"x['], "notify-token": ["ops"], "notify-target": ["#a, b"]}
    page = admin.post(NEW, typed)
    again = fields_of(page)
    assert {name: again[name] for name in typed} == {
        name: value if isinstance(value, list) else [value] for name, value in typed.items()
    }
    assert "<b>(" not in page.text


ODD = """name = "r"
rate_limit = "1h30m"
remind = "1500ms"
escalate = [{ after = "0", notify = ["ops:#a", "ops:#b"], repeat = "90s" }]
"""
ODD_MATCH = r"""task = ["a,b", "{c,d}"], severity = "info", labels = { a = "", b = '\b' }, \
where = ['b="2*"', 'c=~""', '"d e"!=" f"']""".replace("\\\n", "")


def test_what_a_form_cannot_spell_is_kept(admin):
    schedule = 'windows = [{ from = "22:00", to = "00:00" }, { from = "00:00", to = "24:00" }]'
    configure(
        route("ops", match=ODD_MATCH, more=ODD)
        + rule("r", "task_stuck", 'watch = { family = "signal", where = [\'a="1"\'] }')
        + f'[[schedule]]\nname = "r"\ntimezone = "UTC"\n{schedule}'
    )
    before, match = store.current().revision, body()["match"]
    for plural in ("routes", "rules", "schedules"):
        assert "HX-Redirect" in resend(admin, f"/{plural}/edit/?name=r").headers
    assert store.current().revision == before

    resend(admin, EDIT, labels="z!=1")
    assert body()["match"] == match | {"where": [*match["where"], 'z!="1"']}


def test_a_route_with_very_many_tasks_can_be_edited(admin):
    tasks = [f"job-{number}" for number in range(1200)]
    configure(route("ops", match=f"task = {tasks}", more='name = "r"'))
    resend(admin, EDIT, task="one-more")
    assert body()["match"]["task"] == [*tasks, "one-more"]


def test_a_kind_that_has_come_is_added_with_its_route_and_routed_as_before(admin):
    before = send("deploy.failed", task="shop")
    revisions = Revision.objects.count()
    resend(admin, "/routes/new/?kind=deploy.failed&notify=ops", name="r")
    after = send("deploy.failed", task="blog")
    assert (after.severity, sorted(after.notify)) == (before.severity, [*before.notify, "ops"])
    assert Revision.objects.count() == revisions + 1


def test_a_kind_that_never_came_is_added_only_when_asked(admin):
    url = "/routes/new/?kind=deploy.failed&notify=ops"
    assert 'data-adds-kind="deploy.failed"' in resend(admin, url).text
    assert "data-adds-kind" not in resend(admin, NEW, kind="alert.mine, no kind").text
    assert "deploy.failed" not in store.current().kinds
    resend(admin, url, name="r", new_kind=["deploy.failed", "removed.since"])
    assert [it.name for it in store.current().document.section(Section.KIND)] == ["deploy.failed"]


def test_suggestions_come_from_what_was_received(admin):
    send("probe.failed", task="a[1]", labels={"env": "prod"})
    send("deploy.failed", labels={"env": "</script>"})
    found = options(admin.get(NEW))
    assert [it["label"] for it in found["kinds"][:2]] == ["deploy.failed", "Probe failed"]
    assert found["tasks"] == [{"value": r"a\[1]"}]
    assert found["labels"] == [{"value": "env", "values": ["</script>", "prod"]}]
    troubles = [it.get("trouble") for it in found["destinations"]]
    assert troubles == ["off", "untested", None, "unreachable"]
    assert options(admin.get("/silences/new/"))["kinds"][0]["value"] == "probe.failed"


def test_a_window_is_drawn_on_the_week_before_the_form_is_complete(admin):
    window = rows("windows", {"days": "sun", "from": "22:00", "to": "06:00"})
    week = resend(admin, "/schedules/new/", window, action="check").context["form"].week
    assert {day: it for day, it in week.items() if it} == {"sun": [(1320, 120)], "mon": [(0, 360)]}


@pytest.mark.parametrize(
    ("kind", "family"), [(None, "run"), ("probe.failed", "probe"), ("task.failed", "signal")]
)
def test_a_new_streak_rule_reads_what_this_installation_receives(admin, kind, family):
    if kind:
        send(kind, task="a")
        send("run.succeeded", task="b")
    resend(admin, "/rules/new/?type=consecutive_failures", name="mine")
    assert store.current().engine.rules["mine"].family == family


def test_a_rules_preview_counts_only_what_it_would_read(admin):
    send(task="a", labels={"env": "prod"})
    send(task="b")

    def preview(**fields):
        return text_of(resend(admin, "/rules/new/", fields, action="check"))

    assert "It would read 2 of the newest 2 events: 2 `run.failed`." in preview()
    assert "It would read 1 of" in preview(**labels(("env", "not", "prod"), field="watch_labels"))
    assert re.search("It would read 0 of .* choose “Runs”", preview(family=""))


def test_rules_are_sentences_and_those_with_nothing_to_read_are_folded(admin):
    send("api.error", task="a")
    shown, folded = text_of(admin.get("/rules/")).split("built-in rules for signals")
    assert "More than 10 API errors come in a minute" in shown
    assert "watching 1 project" in shown
    assert "3 failures in a row → critical alert, at most once in 30 minutes" in folded
    assert "built-in rules for" not in text_of(admin.get("/rules/?q=deadlock"))


def test_slack_keeps_only_the_way_that_was_chosen(admin):
    url, hook = "/notifiers/edit/?name=ops", "http://127.0.0.1:1/hook"
    assert "is required" in resend(admin, url, bot_token="").context["form"].said["bot_token"][0][1]
    resend(admin, url, way="webhook", webhook_url=hook)
    assert body("ops", Section.NOTIFIER).keys() == {"id", "type", "webhook_url"}


def test_the_first_notifier_leads_to_a_route_and_that_to_the_overview(admin):
    def add(id):
        reply = resend(admin, "/notifiers/new/?type=webhook", id=id, url="http://127.0.0.1:1/")
        return reply.headers["HX-Redirect"]

    assert resend(admin, add("hook")).headers["HX-Redirect"] == "/"
    assert told() == ["hook", "inapp"]
    assert add("second") == "/notifiers/"


def test_a_renamed_schedule_is_followed_by_its_routes(admin):
    resend(admin, "/schedules/new/", name="office", timezone="UTC")
    resend(admin, NEW, name="r", schedule="office")
    resend(admin, "/schedules/edit/?name=office", name="days")
    assert body()["schedule"] == "days"


def test_the_map_shows_rules_health_and_escalations(admin):
    steps = 'name = "<r>"\nescalate = [{ after = "5m", notify = ["old", "inapp"] }]'
    configure(route("ops", more=steps) + rule("mine", "task_failed", 'notify = ["ops"]'))
    page = admin.get("/routes/map/", headers=HTMX)
    drawn = {it.node.name: it for it in page.context["map"]["nodes"]}
    assert drawn.keys() == {"<r>", "mine", "default notifiers"}
    assert (drawn["<r>"].lines.count("M"), drawn["<r>"].later_lines.count("M")) == (2, 2)
    for words in ("<r> then old and Bell after 5m", "raises alert.task_failed", "Webhook, off"):
        assert words in text_of(page)


def test_a_comma_in_a_value_or_a_suggested_task_is_no_list(admin, clock):
    send(task="Backup, monthly")
    [task] = options(admin.get(NEW))["tasks"]
    fields = labels(("site", "is", "Berlin, DE")) | {"task-token": task["value"]}
    resend(admin, NEW, fields, name="r")
    clock.shift(timedelta(days=8))
    assert said("route") == ""
    assert "ops" in told(task="Backup, monthly", labels={"site": "Berlin, DE"})
