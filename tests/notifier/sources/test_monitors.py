"""What Prometheus, Alertmanager, Grafana and PagerDuty's clients send in a real outage."""

import asyncio
import json

import pytest

from dashboard.api.intake import writer
from notifier.models import EventRecord, NotificationRecord
from notifier.sources.base import Payload
from tests.fakes.ntfy import Ntfy
from tests.helpers import configure, text_of, work
from tests.notifier.sources.test_endpoints import post, states
from tests.toml import route

WEBHOOK = "v1/intake/alertmanager"


def group(status, hosts, **more):
    alerts = [{"status": status, "labels": {"alertname": "Down", "host": str(it)}} for it in hosts]
    return {"status": status, "groupKey": "{}:{}", "alerts": alerts, **more}


def open_hosts():
    rows = NotificationRecord.objects.filter(state="open")
    return sorted(labels["host"] for labels in rows.values_list("labels", flat=True))


@pytest.fixture
def read(api):
    """What a person has been sent by now."""
    with Ntfy() as fake:
        notifier = f'[[notifier]]\nid = "p"\ntype = "ntfy"\nurl = "{fake.url}"\ntopic = "t"\n'
        configure(notifier + route("p", "*"))

        def messages():
            work()
            return [f"{body['title']}\n{body['message']}" for body in fake.bodies]

        yield messages


@pytest.mark.parametrize("endpoint", [WEBHOOK, "v1/intake/grafana", "v2/alerts", "v1/alerts"])
def test_a_group_of_1001_is_stored_and_its_one_bad_alert_is_named(api, endpoint):
    body = group("firing", range(1001))
    body["alerts"].insert(900, {"labels": {}})
    reply = post(api, endpoint, body if "intake" in endpoint else body["alerts"])
    assert reply.json()["errors"][0]["at"].endswith("[900].labels")
    assert len(open_hosts()) == 1001


def test_others_go_between_the_pieces_of_a_long_request_and_its_own_sender_does_not(api):
    async def send():
        bodies = [
            ("alertmanager", group("firing", range(1001))),
            ("alertmanager", group("resolved", [1000])),
            ("events", {"kind": "run.failed", "labels": {"host": "other"}}),
        ]
        payloads = [(source, Payload(json.dumps(body).encode())) for source, body in bodies]
        return await asyncio.gather(*(writer.submit(api.secret, *each) for each in payloads))

    long, resolve, other = ([it.id for it in each.outcome.events] for each in asyncio.run(send()))
    assert len(long) == 1001
    assert other[0] < long[-1] < resolve[0]
    assert "1000" not in open_hosts()


def test_the_old_path_answers_as_it_did(api):
    assert post(api, "v1/alerts/", group("firing", "a")["alerts"]).json() == {"status": "success"}


def test_a_cut_list_shows_its_count_and_its_resolve_ends_the_whole_group(api, read):
    post(api, WEBHOOK, group("firing", "cd"))
    post(api, WEBHOOK, group("firing", "z", groupKey="another"))
    for count in (3, 3, 7, 3, 7):
        post(api, WEBHOOK, group("firing", "ab", truncatedAlerts=count))
    counts = [text.partition("left ")[2][:13] for text in read()]
    assert sorted(counts) == ["", "", "", "3 more alerts", "3 more alerts", "7 more alerts"]
    post(api, WEBHOOK, group("resolved", "ab", truncatedAlerts=7))
    assert open_hosts() == ["z"]
    post(api, WEBHOOK, group("firing", "c"))
    assert open_hosts() == ["c", "z"]


def test_a_member_that_a_cut_list_hid_ends_with_the_group_though_the_last_list_is_whole(api):
    post(api, WEBHOOK, group("firing", "cd"))
    post(api, WEBHOOK, group("firing", "ab", truncatedAlerts=2))
    post(api, WEBHOOK, group("firing", "ab"))
    assert open_hosts() == list("abcd")
    post(api, WEBHOOK, group("resolved", "ab"))
    assert open_hosts() == []


@pytest.mark.parametrize(
    "more", [{}, {"truncatedAlerts": 1, "notification_reason": "some alerts resolved"}]
)
def test_an_alert_that_may_still_be_firing_does_not_end_with_its_group(api, more):
    post(api, WEBHOOK, group("firing", "ab"))
    post(api, WEBHOOK, group("resolved", "a", **more))
    assert open_hosts() == ["b"]


@pytest.mark.parametrize(
    ("word", "severity"),
    [
        *((word, "critical") for word in ("emerg", "alert", "sev1", "SEV-0", "Urgent")),
        *(("sev 2", "error"), ("warn", "warning"), ("notice", "info")),
    ],
)
def test_severity_words(api, word, severity):
    post(api, "v2/alerts", [{"labels": {"severity": word}}])
    assert api.items("events")[0]["severity"] == severity


def test_an_unknown_severity_is_reported_on_the_senders_page(api, admin):
    assert post(api, "v2/alerts", [{"labels": {"severity": "purple"}}]).status_code == 200
    assert "[0].labels.severity: `purple` is unknown" in text_of(admin.get("/senders/"))


def test_an_alert_with_too_many_labels_keeps_those_that_routes_use(api):
    labels = {f"a{number}": "x" for number in range(150)} | {"env": "prod", "severity": "page"}
    assert post(api, "v2/alerts", [{"labels": labels}]).status_code == 200
    [event] = api.items("events")
    assert (event["labels"]["env"], len(event["labels"])) == ("prod", 100)
    assert event["labels"] | event["data"]["labels"] == labels


@pytest.mark.parametrize(
    ("labels", "reason", "title"),
    [
        ({"alertname": "DatasourceError", "rulename": "Sales"}, "", "Sales could not be evaluated"),
        ({"alertname": "DatasourceNoData", "rulename": "Sales"}, "", "Sales had no data"),
        ({"alertname": "Sales"}, "Error", "Sales could not be evaluated"),
    ],
)
def test_a_rule_that_grafana_could_not_evaluate_does_not_read_as_true(
    api, read, labels, reason, title
):
    notes = {
        "summary": "Sales have stopped",
        "Error": "no such table",
        "runbook_url": "http://w.test/s",
    }
    alert = {"labels": labels, "annotations": notes | {"grafana_state_reason": reason}}
    post(api, "v1/intake/grafana", {"alerts": [alert]})
    [text] = read()
    assert f"{title}\nno such table\nRunbook: http://w.test/s" in text
    assert "have stopped" not in text


def test_a_rule_that_holds_after_it_had_no_data_is_news_once(api, read):
    for reason in ("NoData", "", "NoData", ""):
        notes = {"summary": "Sales have stopped", "grafana_state_reason": reason}
        post(
            api,
            "v1/intake/grafana",
            {"alerts": [{"labels": {"alertname": "Sales"}, "annotations": notes}]},
        )
    titles = [text.split("\n")[0].partition(": ")[2] for text in read()]
    assert titles == ["Sales had no data", "Sales have stopped"]


def test_grafanas_legacy_body_fires_and_resolves(api, read):
    body = {"ruleId": 4, "ruleName": "Lag", "title": "[Alerting] Lag", "message": "See the replica"}
    body |= {"evalMatches": [{"metric": "db-2", "value": 41.5}], "tags": {"severity": "critical"}}
    for state in ("pending", "alerting", "ok"):
        assert post(api, "v1/intake/grafana", body | {"state": state}).status_code == 200
    assert "CRITICAL: [Alerting] Lag\nSee the replica\ndb-2: 41.5" in read()[0]
    assert states() == ["resolved"]


def trigger(severity="error", **payload):
    about = {"summary": "Disk", "source": "db", "severity": severity, **payload}
    return {"event_action": "trigger", "dedup_key": "disk", "payload": about}


def test_a_repeat_of_an_open_incident_is_no_news_unless_its_severity_rises(api, read, clock):
    def send(body):
        assert post(api, "v1/intake/pagerduty", body).json()["dedup_key"] == "disk"
        clock.shift(7200)
        return len(read())

    assert [send(trigger()), send(trigger())] == [1, 1]
    api.post(f"/api/v1/notifications/{NotificationRecord.objects.get().id}/ack")
    assert [send(trigger()), send(trigger("warning"))] == [1, 1]
    assert (states(), EventRecord.objects.count()) == (["acknowledged"], 1)
    assert [send(trigger("critical")), send(trigger("critical"))] == [2, 2]
    send({"event_action": "resolve", "dedup_key": "disk"})
    assert send(trigger()) == 3


def test_an_incident_is_news_again_after_a_long_pause_or_with_other_labels(api, clock):
    def count_after(hours, **payload):
        clock.shift(hours * 3600)
        post(api, "v1/intake/pagerduty", trigger(**payload))
        return EventRecord.objects.count()

    assert [count_after(hours) for hours in (0, 24, 24, 24, 48)] == [1, 1, 1, 1, 2]
    assert [count_after(0, group="shop"), count_after(0, group="shop")] == [3, 3]


def test_an_incidents_details_and_links_are_shown(api, read):
    details = {"firing": "Annotations:\n - 2 GB left\n", "resolved": "", "mount": {"path": "/var"}}
    links = [{"href": "http://g.test/1"}, {"href": "http://w.test/disk", "text": "Runbook"}]
    post(api, "v1/intake/pagerduty", trigger(custom_details=details) | {"links": links})
    wanted = (
        'firing:\nAnnotations:\n - 2 GB left\nmount: {"path": "/var"}\nRunbook: http://w.test/disk'
    )
    assert wanted in read()[0]
