"""Inhibited problems under their causes, and discarded ones, in the inbox, bell and overview."""

import random
from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from notifier.config import store
from notifier.engine.inhibits import Causes
from notifier.inbox.tabs import Tab
from notifier.intake.inhibited import inhibited
from notifier.intake.muted import current_tabs
from notifier.intake.stored_state import StoredState
from notifier.models import NotificationRecord, Seen
from tests.dashboard.test_tabs import act, silence, tasks
from tests.helpers import configure, send, text_of
from tests.toml import route, webhook

DISCARD = '[[notification_route]]\nname = "null"\ndiscard = true\n'


def inhibit(source, target, more=""):
    sides = f'source = {{ task = "{source}" }}\ntarget = {{ task = "{target}" }}'
    return f'[[inhibit]]\nname = "{source} over {target}"\n{sides}\n{more}\n'


def discard(task):
    return f'{DISCARD}match = {{ kind = ["*"], task = "{task}" }}\n'


def id_of(task):
    return NotificationRecord.objects.get(task=task, is_latest=True).id


def unread(client):
    return client.get("/").context["bell"]["unread"]


@pytest.fixture
def outage(admin, clock):
    """One symptom rang before the cause came, and `job-3` is on another host."""
    configure(inhibit("host", "job-*", 'equal = ["on"]'))
    for task, on in (("job-1", "a"), ("host", "a"), ("job-2", "a"), ("job-3", "b")):
        clock.shift(1)
        send(task=task, labels={"on": on})


def test_symptoms_are_under_their_cause_and_can_be_found(admin, outage):
    assert tasks(admin) == "job-3 host"
    page = text_of(admin.get("/inbox/"))
    assert "Needs attention 2 Acknowledged 0 Snoozed 0 Silenced 0 Inhibited 2 Resolved 0" in page
    assert "Holds 2 symptoms error job-1 failed error job-2 failed List all 2" in page
    assert tasks(admin, tab="inhibited") == tasks(admin, cause=id_of("host")) == "job-2 job-1"
    assert tasks(admin, tab="all", search="job-1") == "job-1"
    assert "inhibited by host failed" in text_of(admin.get("/inbox/?tab=all"))
    assert "Inhibited 1 Resolved 0 All 1" in text_of(admin.get("/inbox/?search=job-1"))
    assert "is not the number of a notification" in text_of(admin.get("/inbox/?cause=x"))


def test_the_pages_of_a_symptom_and_its_cause_name_each_other(admin, outage):
    symptom = admin.get(f"/inbox/{id_of('job-1')}/")
    assert "Inhibited by host failed , under the rule host over job-*" in text_of(symptom)
    assert "/inhibits/edit/?name=host+over+job-%2A" in symptom.text
    assert "job-2 failed `run.failed` inhibited" in text_of(admin.get("/events/"))
    assert "It holds 2 symptoms error job-1" in text_of(admin.get(f"/inbox/{id_of('host')}/"))


def test_the_bell_and_the_overview_count_the_cause_and_not_its_symptoms(admin, outage):
    bell = text_of(admin.get("/bell/"))
    assert "holds 2 symptoms" in bell
    assert "job-1" not in bell
    assert unread(admin) == 2
    act(admin, "read", "job-1")
    assert unread(admin) == 2
    overview = text_of(admin.get("/"))
    assert "error 2 open, 2 inhibited" in overview
    assert "host failed holds 2 symptoms Nobody has it" in overview


@pytest.mark.parametrize("tab", ["acknowledged", "snoozed", "silenced"])
def test_symptoms_follow_their_cause_and_come_back_when_it_ends(admin, outage, tab):
    if tab == "silenced":
        silence(task="host")
    else:
        act(admin, tab.removesuffix("d"), "host")
    assert tasks(admin) == "job-3"
    assert "Holds 2 symptoms" in text_of(admin.get("/inbox/", {"tab": tab}))
    send("run.succeeded", task="host")
    assert set(tasks(admin).split()) == {"job-1", "job-2", "job-3"}
    assert "Inhibited" not in text_of(admin.get("/inbox/"))


def test_acknowledging_all_takes_no_symptom_that_the_list_left_out(admin, outage):
    admin.post("/inbox/act/?tab=attention", {"all": "acknowledge"})
    assert tasks(admin, tab="inhibited") == "job-2 job-1"
    assert "Acknowledge all 2" in text_of(admin.get("/inbox/?tab=inhibited"))
    admin.post(f"/inbox/act/?cause={id_of('host')}", {"all": "acknowledge"})
    assert tasks(admin, state="open") == ""


def test_an_open_page_learns_of_a_rule_that_is_switched_off(admin, outage):
    stamp = admin.get("/").context["bell"]["stamp"]
    admin.post("/inhibits/switch/?name=host+over+job-*")
    assert admin.get("/").context["bell"]["stamp"] != stamp
    assert len(tasks(admin).split()) == 4


def test_a_one_off_holds_for_a_day(admin, outage, clock):
    assert tasks(admin, tab="inhibited")
    clock.shift(timedelta(days=1))
    assert tasks(admin, tab="inhibited") == ""


def test_a_cause_that_retention_has_deleted_holds_nothing(admin, outage, clock):
    act(admin, "acknowledge", "host")
    assert tasks(admin) == "job-3"
    Seen.objects.all().delete()
    NotificationRecord.objects.filter(task="host").delete()
    clock.shift(60)
    assert tasks(admin, tab="inhibited") == ""


@pytest.mark.parametrize(
    ("rules", "more", "critical", "expected"),
    [
        pytest.param("ab bc cd", "", "", "a", id="a chain"),
        pytest.param("ab ba bc cd", "", "", "a b", id="a ring, with a tail"),
        pytest.param("ab bc ca", "", "a", "a b c d", id="a ring of three"),
        pytest.param("ab bc ad", "", "b", "a b", id="more severe than its cause"),
        pytest.param("ab bc", discard("a"), "", "b d", id="a discarded cause"),
        pytest.param("ab bc", discard("b"), "", "a c d", id="discarded in a chain"),
        pytest.param("??", "", "", "a b c d", id="all fit both sides"),
    ],
)
def test_what_stays_on_show(admin, rules, more, critical, expected):
    configure("".join(inhibit(*each) for each in rules.split()) + more)
    for task in "abcd":
        send(task=task, severity="critical" if task in critical else "error")
    assert " ".join(sorted(tasks(admin).split())) == expected


def test_a_discarded_problem_is_only_in_all(admin):
    send(task="early")
    lasting = route("ops", match='task = "wanted"', more='group = { interval = "5m" }')
    configure(discard("[ew]*") + webhook("ops") + lasting)
    for task in ("watchdog", "wanted"):
        send(task=task)
    assert (tasks(admin), unread(admin)) == ("wanted", 1)
    assert "early" not in text_of(admin.get("/bell/"))
    assert "early failed error `run.failed` discarded" in text_of(admin.get("/inbox/?tab=all"))
    assert "The route null discards it" in text_of(admin.get(f"/inbox/{id_of('early')}/"))


def test_an_alert_that_always_fires_into_nothing_never_rings(api, admin):
    configure(discard("Watchdog"))
    api.post("/api/v2/alerts", [{"labels": {"alertname": "Watchdog"}}])
    assert (tasks(admin), unread(admin)) == ("", 0)
    assert tasks(admin, search="watchdog") == "Watchdog"


def test_a_silence_in_an_alerts_terms_covers_any_problem(admin):
    send(task="dump")
    silence(where=['tocsin_task="dump"'], as_alert=True)
    assert tasks(admin, tab="silenced") == "dump"


def test_nothing_is_read_without_a_rule(admin, django_assert_num_queries):
    send(task="a")
    config = store.current()
    with django_assert_num_queries(0):
        inhibited(config)


def test_an_edit_of_something_else_reads_no_old_row_again(admin, outage):
    before = current_tabs().nesting
    configure(route("inapp"), "other.toml")
    assert current_tabs().nesting is before


def test_a_page_stays_small_however_many_a_cause_holds(admin, outage):
    def cost():
        with CaptureQueriesContext(connection) as queries:
            reply = admin.get(f"/inbox/{id_of('host')}/")
        return len(queries), reply.text.count("job-")

    for number in range(10, 40):
        send(task=f"job-{number}", labels={"on": "a"})
        if number == 20:
            few = cost()
    assert cost() == few


def test_the_api_names_the_cause(api, outage):
    listed = api.items("notifications") + api.items("notifications", silenced="true")
    cause = [{"notification_id": id_of("host"), "rule": "host over job-*"}]
    expected = {"host": [], "job-1": cause, "job-2": cause, "job-3": []}
    assert {each["task"]: each["inhibited_by"] for each in listed} == expected
    url = f"/api/v1/notifications/{id_of('job-1')}"
    assert api.get(url).json()["inhibited_by"] == cause
    assert api.post(f"{url}/resolve").json()["inhibited_by"] == []


def test_what_is_kept_up_agrees_with_the_engine_and_no_problem_is_out_of_sight(admin, clock):
    rules = [("a", "[b-e]"), ("[bc]", "[c-f]"), ("f", "a"), ("g", "[de]")]
    configure("".join(inhibit(*each, 'equal = ["on"]') for each in rules) + discard("g"))
    send(task="g")
    chance, ever_nested = random.Random(3), set()
    for _ in range(80):
        task = chance.choice("abcdefg")
        rows = NotificationRecord.objects.filter(is_latest=True)
        if chance.random() < 0.3 and rows.filter(task=task).exists():
            act(admin, chance.choice(["acknowledge", "unacknowledge", "resolve"]), task)
        else:
            severity = chance.choice(["error"] * 5 + ["critical"])
            send(task=task, severity=severity, labels={"on": chance.choice("xxxy")})
        clock.shift(chance.choice([0, 1, 900]))

        tabs, state, config = current_tabs(), StoredState(None), store.current().engine
        ids = dict(rows.values_list("key", "id"))
        events = [state.notification(key).as_event() for key in ids]
        causes = Causes(config.inhibits.values(), config.kinds, events)
        for event in events:
            expected = {ids[cause.key] for _, cause in causes.of(event)}
            assert {it.id for it in tabs.nesting.causes_of(ids[event.key])} == expected
        held = {tab: {row.id for row in tabs.narrow(rows, tab)} for tab in Tab}
        for tab in (Tab.ATTENTION, Tab.ACKNOWLEDGED, Tab.INHIBITED):
            assert tabs.sizes[tab].total() == len(held[tab]), timezone.now()
        on_show = held[Tab.ATTENTION] | held[Tab.ACKNOWLEDGED]
        within_reach = on_show.union(*map(tabs.nesting.symptoms_of, on_show))
        assert within_reach >= {row.id for row in rows.exclude(task="g")}
        ever_nested |= held[Tab.INHIBITED]
    assert len(ever_nested) > 5
