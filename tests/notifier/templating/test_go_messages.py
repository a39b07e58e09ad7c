"""Go templates and Alertmanager's body, from the configuration to the destination."""

from datetime import timedelta

import pytest
from django.utils import timezone

from notifier.checks.run import check_all
from notifier.config import editing, store
from notifier.config.document import Section
from notifier.config.go_templates import callers_of
from notifier.templating.alerts import label_fingerprint
from notifier.transports.bodies import body_of
from notifier.transports.digest import digest
from tests.fakes.slack import Slack
from tests.helpers import configure, refusal_of, send, work
from tests.notifier.templating.group import MEMBERS, START, alert, lasting
from tests.toml import route, slack_bot, webhook


def go_template(name, body):
    return f"[[template]]\nname = \"{name}\"\nlanguage = \"Go\"\nbody = '''{body}'''\n"


def inline(body):
    return f"language = \"go\"\ntemplate = '''{body}'''"


def test_inline_and_named_templates_share_definitions(transactional_db):
    shared = go_template("a", '{{ define "who" }}<!here> {{ .CommonLabels.alertname }}{{ end }}')
    named = go_template("b", '{"text": "named {{ template "who" . }}"}')
    with Slack() as slack:
        slack.rate = None
        plan = configure(
            shared
            + named
            + slack_bot("one", slack.url, inline('inline {{ template "who" . }}'))
            + slack_bot("two", slack.url, 'template = "b"')
            + route("one")
            + route("two")
        )
        send(task='<!channel> "x"')
        work()
    assert plan.warnings == []
    assert sorted(body["text"] for body in slack.bodies) == [
        f'{which} <!here> &lt;!channel&gt; "x"' for which in ("inline", "named")
    ]
    callers = callers_of(store.current())
    assert {name: {it.name for it in callers[name]} for name in callers} == {"a": {"b", "one"}}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{{ template "__subjet" . }}', "no template defines `__subjet`"),
        ("{{ range .Alerts }}{{ .Label.job }}{{ end }}", "unknown field `.Label`"),
    ],
)
def test_what_would_fail_is_warned_of_and_costs_no_message(transactional_db, receiver, body, cause):
    plan = configure(webhook("hook", receiver.url, inline(body)) + route("hook"))
    [warning] = map(str, plan.warnings)
    assert cause in warning
    assert "did you mean" in warning
    send(task="dump")
    work()
    [sent] = receiver.bodies
    assert sent["task"] == "dump"
    assert cause in sent["template_error"]


def test_a_part_is_checked_in_its_notifiers_language(db):
    title = 'title = "{{ .Status | upcase }}"'
    chat = slack_bot("chat", "http://127.0.0.1:1", title)
    assert "title: this is Go's syntax: set the language to `go`" in refusal_of(chat)
    refusal = refusal_of(chat.replace(title, f'language = "go"\n{title}'))
    assert "title: on line 1, unknown function `upcase`" in refusal


def test_an_event_and_its_end_are_one_alert_to_an_alertmanager_webhook(transactional_db, receiver):
    settings = 'format = "alertmanager"\nsend_resolved = true'
    configure(webhook("hook", receiver.url, settings) + route("hook"))
    send(task="dump", message="Exit code 2.", labels={"env": "prod"})
    send("run.succeeded", task="dump", labels={"env": "prod"})
    work()
    firing, resolved = receiver.bodies
    [first], [last] = firing["alerts"], resolved["alerts"]
    assert first["labels"] == {
        **{"alertname": "dump", "env": "prod"},
        **{"kind": "run.failed", "severity": "error"},
    }
    assert first["annotations"] == {"summary": "dump failed", "description": "Exit code 2."}
    assert (firing["status"], resolved["status"]) == ("firing", "resolved")
    assert (last["fingerprint"], resolved["groupKey"]) == (first["fingerprint"], firing["groupKey"])


def test_a_test_send_is_an_alert_too(api, receiver):
    configure(webhook("hook", receiver.url, 'format = "alertmanager"\nreceiver = "ops/db"'))
    api.post("/api/v1/notifiers/hook/test")
    [body] = receiver.bodies
    assert (body["version"], body["receiver"], body["status"]) == ("4", "ops/db", "firing")
    assert body["commonAnnotations"]["summary"] == "Test of hook"


def test_the_body_of_a_lasting_group():
    labels = {"alertname": "A", "i": "1"}
    members = [alert(labels, {"a": "b"}, START + timedelta(seconds=0.88), "https://p.example")]
    assert body_of(lasting(members), "alertmanager") == {
        "version": "4",
        "groupKey": '{}/{team="db"}:{alertname="Full"}',
        "truncatedAlerts": 0,
        "receiver": "db\\.team",
        "status": "resolved",
        "groupLabels": {"alertname": "Full"},
        "commonLabels": labels,
        "commonAnnotations": {"a": "b"},
        "externalURL": "https://tocsin.example",
        "alerts": [
            {
                "status": "resolved",
                "labels": labels,
                "annotations": {"a": "b"},
                "startsAt": "2026-03-08T06:04:05.12Z",
                "endsAt": "2026-03-08T06:04:06Z",
                "generatorURL": "https://p.example",
                "fingerprint": "caaaffbd9ccf039f",
            }
        ],
    }


def test_alerts_are_sorted_by_job_then_instance_then_all_labels():
    in_order = [
        {"job": "a", "instance": "2"},
        {"job": "a"},
        {"job": "b", "instance": "1"},
        {"instance": "0"},
        {"z": "9"},
        {"b": "1", "c": "1"},
        {"a": "1", "c": "2"},
        {"a": "2", "b": "1"},
    ]
    body = body_of(lasting(list(map(alert, reversed(in_order)))), "alertmanager")
    assert [each["labels"] for each in body["alerts"]] == in_order


def test_alerts_past_the_most_are_counted_with_those_that_were_not_loaded():
    body = body_of(lasting(MEMBERS, left_out=5), "alertmanager", max_alerts=1)
    assert (len(body["alerts"]), body["truncatedAlerts"]) == (1, 7)
    assert body["commonLabels"]["instance"] == "a:9100"
    assert body["alerts"][0]["endsAt"] == "0001-01-01T00:00:00Z"


def test_a_plain_group_has_the_newest_word_on_each_alert():
    one, other = {"alertname": "A"}, {"alertname": "B"}
    members = [alert(one), alert(other), alert(one, ends_at=START)]
    body = body_of(digest(members, "", is_summary=False), "alertmanager")
    assert [(each["fingerprint"], each["status"]) for each in body["alerts"]] == [
        (label_fingerprint(one), "resolved"),
        (label_fingerprint(other), "firing"),
    ]
    assert (body["status"], body["groupLabels"]) == ("firing", {})


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ('{{ template "__subject" . }}', "[FIRING:1] nightly-dump (run.failed error)"),
        ('{{ define "a" }}<{{ .Status }}>{{ end }}', "&lt;firing&gt;"),
        ("{{ index .Alerts 1 }}", "the standard message would be sent: on line 1"),
    ],
)
def test_the_editor_previews_a_go_template(admin, body, expected):
    fields = {"action": "check", "name": "t", "language": "go", "body": body}
    assert expected in admin.post("/templates/new/", fields).content.decode()


@pytest.mark.parametrize("value", [".CommonLabels.note | toJson", "toJson .CommonLabels | toJson"])
def test_json_does_not_smuggle_a_mention_into_slack(transactional_db, value):
    with Slack() as slack:
        configure(
            slack_bot("ops", slack.url, inline(f'{{"text": {{{{ {value} }}}}}}')) + route("ops")
        )
        send(labels={"note": "<!channel>"})
        work()
    assert "!channel" in slack.bodies[0]["text"]
    assert "<!channel" not in slack.bodies[0]["text"]


def test_a_definition_that_is_called_is_not_lost_in_silence(db):
    calling = webhook("ops", more=inline('{{ template "card" . }}')) + route("ops")
    configure(go_template("cards", '{{ define "card" }}x{{ end }}') + calling)
    item = store.current().document.get(Section.TEMPLATE, "cards")
    with pytest.raises(editing.InUse, match="notifier `ops`"):
        editing.remove(item.key, item.version, "me")
    configure(go_template("cards", '{{ define "other" }}x{{ end }}') + calling)
    findings = check_all(store.current(), timezone.now())
    assert "Its template fails" in [each.label for each in findings]


def test_two_templates_that_define_one_name_are_warned_of(db):
    configure(go_template("old", '{{ define "card" }}x{{ end }}'), "old.toml")
    [warning] = configure(go_template("new", '{{ define "card" }}y{{ end }}')).warnings
    assert "`old` defines `card` too, and `old` wins" in warning.message


def test_a_template_beside_a_text_is_warned_of(db):
    more = 'text = "{{ task }}"\ntemplate = "{{ kind }}"'
    [warning] = configure(slack_bot("ops", "http://127.0.0.1:1", more)).warnings
    assert "it has `text` too" in warning.message
