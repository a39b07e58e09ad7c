from datetime import timedelta

import pytest

from dashboard.api.v2 import alerts
from notifier.intake import unresolved
from notifier.models import NotificationRecord, StateRecord
from tests.dashboard.v2.conftest import equal, in_minutes
from tests.helpers import configure, send
from tests.toml import branch, webhook

NIGHT = """[[schedule]]
name = "night"
timezone = "UTC"
windows = [{ days = ["mon-sun"], from = "00:00", to = "06:00" }]
"""
INHIBIT = """[[inhibit]]
name = "host down"
source = { where = ['cause="yes"'] }
target = { where = ['severity="warning"'] }
equal = ["instance"]
"""
TREE = "".join(
    [
        webhook("all"),
        webhook("db-1", more='receiver = "db team"'),
        webhook("db-2", more='receiver = "db team"'),
        branch("root", "all", more='group = { by = ["labels.severity"] }'),
        branch("db", "db-1 db-2", 'team="db"', "root", 'group = { by = ["..."] }'),
        branch("nights", "all", 'team=~"db|web"', "root", 'mute_during = "night"'),
        branch("tests", "", 'env="test"', "root", 'receiver = "null"'),
        NIGHT,
        INHIBIT,
    ]
)


def test_an_alert_is_listed_as_it_was_last_reported(v2, clock):
    configure('[notify]\nresolve_timeout = "10m"')
    labels = {"alertname": "A", "i": "1"}
    started = "2026-03-02T04:30:00.123456789+01:00"
    v2.post("alerts", [{"labels": labels, "annotations": {"value": "1"}, "startsAt": started}])
    clock.shift(60)
    notes = {"value": " 2\n", "empty": ""}
    again = {"labels": labels | {"unset": ""}, "annotations": notes, "generatorURL": "http://p/g"}
    v2.post("alerts", [again | {"startsAt": in_minutes(0)}])
    assert v2.get("alerts") == [
        {
            "labels": labels,
            "annotations": {"value": " 2\n"},
            "fingerprint": "caaaffbd9ccf039f",
            "startsAt": "2026-03-02T03:30:00.123Z",
            "endsAt": "2026-03-02T04:11:00.000Z",
            "updatedAt": "2026-03-02T04:01:00.000Z",
            "generatorURL": "http://p/g",
            "receivers": [{"name": "inapp"}],
            "status": {"state": "active", "silencedBy": [], "inhibitedBy": [], "mutedBy": []},
        }
    ]
    v2.post("alerts", [{"labels": labels, "endsAt": in_minutes(0)}])
    assert v2.get("alerts") == []


def test_every_unresolved_problem_is_an_alert_and_nothing_else_is(v2, clock):
    taken = send(task="dump", message="No space", labels={"env": "prod"}, url="http://ci/7")
    v2.api.post(f"/api/v1/notifications/{taken.notification_id}/ack")
    send(task="mended")
    send("run.succeeded", task="mended")
    send("monitor.message", task="news")
    clock.shift(timedelta(days=2))
    [alert] = v2.get("alerts")
    labels = {"alertname": "dump", "kind": "run.failed", "severity": "error", "env": "prod"}
    assert (alert["labels"], alert["generatorURL"]) == (labels, "http://ci/7")
    assert alert["annotations"] == {"summary": "dump failed", "description": "No space"}
    assert (alert["startsAt"], alert["endsAt"]) == ("2026-03-02T04:00:00.000Z", in_minutes(5))


def test_receivers_states_and_filters(v2, monkeypatch):
    monkeypatch.setattr(unresolved, "MOST_ROWS", 2)
    monkeypatch.setattr(unresolved, "MOST_KEPT", 1)
    configure(TREE)
    v2.fire(
        {"alertname": "Slow", "instance": "a", "severity": "warning"},
        {"alertname": "Db", "instance": "b", "severity": "warning", "team": "db"},
        {"alertname": "Web", "team": "web"},
        {"alertname": "Test", "env": "test"},
        {"alertname": "Down", "instance": "a", "cause": "yes"},
    )
    silence = v2.silence(equal(alertname="Down"))
    v2.silence(equal(alertname="Db"), start=10)
    listed = v2.by_name()
    assert (order := [each["fingerprint"] for each in listed.values()]) == sorted(order)
    assert {name: [it["name"] for it in listed[name]["receivers"]] for name in listed} == {
        "Slow": ["all"],
        "Db": ["db team", "all"],
        "Web": ["all"],
        "Test": ["null"],
        "Down": ["all"],
    }
    held = {name: {k: v for k, v in it["status"].items() if v} for name, it in listed.items()}
    assert held == {
        "Slow": {"state": "suppressed", "inhibitedBy": [listed["Down"]["fingerprint"]]},
        "Db": {"state": "active"},
        "Web": {"state": "suppressed", "mutedBy": ["night"]},
        "Test": {"state": "active"},
        "Down": {"state": "suppressed", "silencedBy": [silence]},
    }
    for query, names in [
        ({"active": "false"}, "Down Slow"),
        ({"active": "false", "silenced": "False"}, "Slow"),
        ({"inhibited": "false", "unprocessed": "false"}, "Db Down Test Web"),
        ({"filter": ['team!="db"', "instance=~a|b"]}, "Down Slow"),
        ({"filter": 'instance=""'}, "Test Web"),
        ({"filter": 'alertname=~"D"'}, ""),
        ({"receiver": "db.*|null"}, "Db Test"),
        ({"receiver": "db"}, ""),
    ]:
        assert sorted(v2.by_name(**query)) == names.split(), query


def test_groups(v2):
    configure(TREE)
    db = {"alertname": "Db", "team": "db"}
    warnings = [{"alertname": "Slow", "instance": it, "severity": "warning"} for it in "cab"]
    v2.fire(*warnings, db, {"alertname": "Bare"})

    def groups(**query):
        return [
            (it["receiver"]["name"], it["labels"], [each["labels"] for each in it["alerts"]])
            for it in v2.get("alerts/groups", **query)
        ]

    assert groups() == [
        ("all", {}, [{"alertname": "Bare"}]),
        ("all", {"severity": "warning"}, [warnings[1], warnings[2], warnings[0]]),
        ("all", db, [db]),
        ("db team", db, [db]),
    ]
    assert groups(muted="false", filter="team=db") == groups(receiver="db team") == groups()[3:]
    [asked] = v2.get("alerts/groups", receiver="db team")
    assert asked["alerts"][0]["receivers"] == [{"name": "db team"}]
    v2.fire({"alertname": "Test", "env": "test", "severity": "info"})
    assert groups(receiver="null")[0][:2] == ("null", {"severity": "info"})
    statuses = [it["alerts"][0]["status"] for it in v2.get("alerts/groups", filter="team=db")]
    assert [(it["state"], it["mutedBy"]) for it in statuses] == [
        ("suppressed", ["night"]),
        ("active", []),
    ]


def test_default_notifiers_are_receivers_where_they_are_told(v2):
    defaults = '[notify]\ndefault_notifiers = ["pager", "inapp"]\n'
    configure(defaults + webhook("pager") + branch("tests", "", 'env="test"'))
    v2.fire(
        {"alertname": "Bad", "severity": "critical"},
        {"alertname": "Mild", "severity": "warning"},
        {"alertname": "Test", "severity": "critical", "env": "test"},
    )
    reached = {name: alert["receivers"] for name, alert in v2.by_name().items()}
    names = {"Bad": "pager", "Mild": "inapp", "Test": "tests"}
    assert reached == {alert: [{"name": name}] for alert, name in names.items()}


def test_a_one_off_failure_inhibits_for_a_day(v2, clock):
    configure(INHIBIT)
    send(task="cause", labels={"cause": "yes"})
    v2.post("alerts", [{"labels": {"severity": "warning"}, "endsAt": in_minutes(9999)}])
    assert len(v2.get("alerts", inhibited="false")) == 1
    clock.shift(timedelta(days=1))
    assert len(v2.get("alerts", inhibited="false")) == 2


def test_a_record_that_cannot_be_read_hides_no_alert(v2):
    v2.fire({"alertname": "A"})
    StateRecord.objects.update(value={"firing": 7})
    NotificationRecord.objects.update(problem={"severity": 7})
    assert list(v2.by_name()) == ["A"]


@pytest.mark.parametrize("route", ["alerts", "alerts/groups"])
def test_refusals_are_strings_that_name_the_cause(v2, monkeypatch, route):
    v2.fire({"alertname": "A"}, {"alertname": "B"})
    monkeypatch.setattr(alerts, "ANSWER_BYTES", 400)
    for query, cause in [
        ("filter=team", "filter: "),
        ("filter=team=~(", "filter: "),
        ("receiver=(", "receiver: not a regex"),
        ("active=maybe", "active: must be `true` or `false`"),
        ("", "the answer is larger than the limit"),
    ]:
        reply = v2.api.get(f"/api/v2/{route}?{query}")
        assert (reply.status_code, reply.json()[: len(cause)]) == (400, cause)
    assert len(v2.get(route, filter="alertname=A")) == 1
