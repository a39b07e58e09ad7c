"""`global`, `receivers` and `http_config`."""

import json

import pytest

from notifier.config.export import export
from notifier.config.importing import File, plan, read_files
from tests.notifier.config.alertmanager.files import (
    amtools_verdicts,
    needs_amtool,
    planned,
    refusal,
    remarks,
)

URL = "http://127.0.0.1:9/CANARY"
SMTP = {"smtp_smarthost": "127.0.0.1:9", "smtp_from": "am@example.com"}
ENTRIES = {
    "email": {"to": "a@example.com", "auth_username": "me", "auth_password": "CANARY"},
    "webhook": {"url": URL, "http_config": {"authorization": {"credentials": "CANARY"}}},
    "slack": {
        "api_url": URL,
        "fields": [{"title": "a", "value": "b"}],
        "actions": [{"type": "button", "text": "a", "name": "b", "confirm": {"text": "c"}}],
    },
    "pagerduty": {"service_key": "CANARY", "details": {"a": "b\nc"}, "links": [{"href": "a"}]},
    "telegram": {"bot_token": "1:CANARY", "chat_id": -5},
    "discord": {"webhook_url": URL},
    "pushover": {"user_key": "CANARY", "token": "CANARY"},
    "msteams": {"webhook_url": URL},
    "msteamsv2": {"webhook_url": URL},
}


def file_of(*receivers, defaults=SMTP):
    route = {"receiver": receivers[0]["name"]}
    return json.dumps({"global": defaults, "route": route, "receivers": receivers}, indent=1)


def receiver(name="ops", **entries):
    return {"name": name, **{f"{kind}_configs": [entry] for kind, entry in entries.items()}}


def opened(defaults=SMTP, **entry):
    """The settings that the one notifier sends with."""
    [notifier] = planned(file_of(receiver(**entry), defaults=defaults)).after.notifiers.values()
    return notifier.open().transport


def test_every_integration_comes_in_with_its_default_for_resolves_and_survives_an_export():
    result = planned(file_of(receiver(**ENTRIES)))
    resolves = {id: it.item.body["send_resolved"] for id, it in result.after.notifiers.items()}
    assert {id for id, is_on in resolves.items() if not is_on} == {"ops-email", "ops-slack"}
    assert len(resolves) == len(ENTRIES)
    exported = export(result.after)
    assert "CANARY" not in exported + remarks(result)
    again = plan(result.after, read_files([File("", exported.encode())]))
    assert again.changes == []


def test_ids_are_legal_and_distinct_whatever_the_order():
    hook = {"url": URL}
    receivers = [
        *(receiver(name, webhook=hook) for name in ("a-b", "a/b", "a:b", "inapp", "x-webhook")),
        {"name": "x", "webhook_configs": [hook, hook]},
        receiver("ns/Team 1", webhook=hook),
    ]

    def ids(receivers):
        notifiers = planned(file_of(*receivers)).after.notifiers
        return {id: notifier.receiver for id, notifier in notifiers.items()}

    found = ids(receivers)
    assert found == ids(receivers[::-1])
    assert len(found) == 8
    wanted = {"a-b": "a-b", "x-webhook": "x-webhook", "x-webhook-2": "x", "ns-Team 1": "ns/Team 1"}
    assert wanted.items() <= found.items()


@pytest.mark.parametrize(
    ("defaults", "entry", "wanted"),
    [
        (
            SMTP | {"smtp_auth_username": "me", "smtp_auth_password": "a${b}$${c}$d "},
            {"email": {"to": '"Ops, Inc" <a@example.com>, b@example.com'}},
            {"tls": "starttls", "password": "a${b}$${c}$d ", "port": 9}
            | {"to": ['"Ops, Inc" <a@example.com>', "b@example.com"]},
        ),
        (
            SMTP | {"smtp_require_tls": False},
            {"email": {"to": "{{ .CommonLabels.to }}", "html": "", "headers": {"subject": "s"}}},
            {"tls": "none", "to_template": "{{ .CommonLabels.to }}", "html": ""}
            | {"subject_template": "s", "headers": {}},
        ),
        (
            SMTP,
            {"email": {"to": "a@example.com", "smarthost": "[::1]:465", "from": "{{ .Receiver }}"}},
            {"host": "::1", "tls": "implicit", "sender": "am@example.com"},
        ),
        (
            {"slack_api_url": URL, "http_config": {"proxy_from_environment": True}},
            {"slack": {"channel": "ops", "text": '{{ reReplaceAll "(a)" "${1}" .Receiver }}'}},
            {"webhook_url": URL, "channel": "#ops", "proxy": "env"}
            | {"text": '{{ reReplaceAll "(a)" "${1}" .Receiver }}'},
        ),
        (
            {"slack_api_url": "https://slack.com/api/chat.postMessage"},
            {"slack": {"channel": "C0123456789", "http_config": {"bearer_token": "xoxb-1"}}},
            {"bot_token": "xoxb-1", "api_url": "", "channel": "C0123456789"},
        ),
        ({"slack_app_token": "xoxb-1"}, {"slack": {"channel": "#a"}}, {"bot_token": "xoxb-1"}),
        ({"slack_app_token": "xoxb-1"}, {"slack": {"api_url": URL}}, {"bot_token": ""}),
        (
            {"pagerduty_url": "http://127.0.0.1:9/v2/enqueue"},
            {"pagerduty": {"routing_key": "007", "client": "me"}},
            {"api_url": "http://127.0.0.1:9", "routing_key": "007", "source": "me"},
        ),
        ({}, {"pagerduty": {"routing_key": "k", "url": URL}}, {"events_url": URL}),
        (
            {"http_config": {"proxy_url": "http://127.0.0.1:8", "no_proxy": "127.0.0.0/8"}},
            {"webhook": {"url": URL, "max_alerts": 3}},
            {"proxy": "none", "format": "alertmanager", "max_alerts": 3},
        ),
        (
            {"http_config": {"proxy_url": "http://127.0.0.1:8"}},
            {"discord": {"webhook_url": URL, "http_config": {"tls_config": {"ca_file": "/a/b"}}}},
            {"proxy": "", "ca_file": "b"},
        ),
        (
            {},
            {"telegram": {"bot_token": "1:a", "chat_id": 5, "parse_mode": ""}},
            {"parse_mode": None, "chat_id": "5"},
        ),
    ],
)
def test_settings(defaults, entry, wanted):
    transport = opened(defaults, **entry)
    assert {name: getattr(transport, name) for name in wanted} == wanted


def test_files_and_variables_become_references_and_no_path_is_read(tmp_path, settings, monkeypatch):
    settings.TOCSIN_SECRETS_DIR = tmp_path
    monkeypatch.setenv("HOOK", URL)
    login = {"username": "me", "password_file": "/run/secrets/login"}
    headers = {"X-Key": {"values": ["a"], "files": ["/run/secrets/key"]}}
    entry = {"url": "${HOOK}", "http_config": {"basic_auth": login, "http_headers": headers}}
    said = remarks(planned(file_of(receiver(webhook=entry), receiver("b", webhook=entry))))
    assert said.count("(TOCSIN_SECRETS_DIR) as `login`") == said.count("its own environment") == 1
    (tmp_path / "login").write_text("p@ss\n")
    (tmp_path / "key").write_text("b")
    hook = opened(webhook=entry)
    assert (hook.url, hook.password, hook.headers) == (URL, "p@ss", {"X-Key": "a, b"})

    twins = [receiver(it, webhook={"url_file": f"/etc/{it}/url"}) for it in "ab"]
    notifiers = planned(file_of(*twins)).after.notifiers.values()
    assert len({notifier.item.body["url"] for notifier in notifiers}) == 2


def test_what_has_no_counterpart_is_refused_or_left_out_with_a_warning():
    text = file_of(
        receiver("both", opsgenie={"api_key": "CANARY"}, webhook={"url": URL}),
        receiver("only", pagerduty={"routing_key": "CANARY{{ .CommonLabels.key }}"}),
    )
    refused = refusal(text)
    assert "Opsgenie, which the receiver `both` uses" in refused
    assert refused.count("--skip-unsupported") == 2
    result = planned(text, skip_unsupported=True)
    assert list(result.after.notifiers) == ["both"]
    assert [it.path[1] for it in result.warnings if "NOBODY" in it.message] == [1]
    assert "CANARY" not in refused + remarks(result)


def test_a_fault_is_reported_once_at_its_own_line():
    text = """
global:
  smtp_smarthost: 127.0.0.1:9
  smtp_from: nobody
route: {receiver: a}
receivers:
  - name: a
    email_configs: [{to: a@example.com}, {to: b@example.com}]
    slack_configs:
      - api_url: ftp://CANARY
      - api_url: http://127.0.0.1:9/
        fields:
          - title: a
            value: '{{ if .Status }}'
"""
    refused = refusal(text)
    assert [line.split(": ")[:2] for line in refused.split("\n")] == [
        ["am.yml:4", "global.smtp_from"],
        ["am.yml:10", "receivers[0].slack_configs[0].api_url"],
        ["am.yml:14", "receivers[0].slack_configs[1].fields[0].value"],
    ]
    assert "CANARY" not in refused


def http(**settings):
    return {"webhook": {"url": URL, "http_config": settings}}


REFUSED = [
    ({"smtp_smarthost": "CANARY"}, {}, "must be a host and a port"),
    ({"smtp_hots": "a"}, {}, "unknown key `smtp_hots`"),
    ({"slack_api_url": "CANARY"}, {}, "must be a whole URL"),
    ({"slack_api_url": URL, "slack_api_url_file": "a"}, {}, "exclude each other"),
    ({}, {"email": {"to": "a@example.com", "from": "a@b"}}, "`smtp_smarthost` under `global`"),
    (SMTP, {"email": {}}, "add `to`"),
    (SMTP, {"email": {"to": "a@b", "headers": {"cc": "a@b", "CC": "a@b"}}}, "given twice"),
    ({}, {"slack": {}}, "`slack_api_url` under `global`"),
    ({}, {"slack": {"api_url": URL, "fields": [{"title": "a"}]}}, "add `value`"),
    ({}, {"slack": {"api_url": URL, "actions": [{"type": "a", "text": "b"}]}}, "`url` or `name`"),
    ({}, {"slack": {"api_url": URL, "send_resolved": "CANARY"}}, "must be true or false"),
    ({}, {"pagerduty": {}}, "add `routing_key`"),
    ({}, {"pagerduty": {"routing_key": "CANARY", "routing_key_file": "a"}}, "exclude each other"),
    ({}, {"pagerduty": {"routing_key": "CANARY", "url": "CANARY"}}, "must be a whole URL"),
    ({}, {"telegram": {"bot_token": "CANARY", "chat_id": "@ops"}}, "must be a whole number"),
    ({}, {"telegram": {"bot_token": "a", "chat_id": 1, "parse_mode": "html"}}, "must be `HTML`"),
    ({}, {"pushover": {"user_key": "CANARY"}}, "add `token`"),
    ({}, {"pushover": {"user_key": "a", "token": "b", "retry": "1d"}}, "must be a duration"),
    ({}, {"discord": {}}, "add `webhook_url`"),
    ({}, {"webhook": None}, "must be a mapping"),
    ({}, {"webhook": {"url": URL, "max_alerts": -1}}, "max_alerts"),
    ({}, {"webhooks": {"url": URL}}, "did you mean `webhook_configs`"),
    ({}, http(bearer_token="CANARY", basic_auth={"username": "a"}), "exclude each other"),
    ({}, http(authorization={"type": "basic", "credentials": "CANARY"}), "use `basic_auth`"),
    ({}, http(oauth2={"client_id": "a", "client_secret": "CANARY"}), "add `token_url`"),
    ({}, http(tls_config={"min_version": "1.2"}), "must be `TLS10`"),
]


def test_what_alertmanager_refuses_is_refused_with_its_cause():
    for defaults, entry, cause in REFUSED:
        refused = refusal(file_of(receiver(**entry), defaults=defaults))
        assert cause in refused
        assert refused.startswith("am.yml:")
        assert "CANARY" not in refused
    assert "given twice" in refusal(file_of(receiver(), receiver()))


@needs_amtool
def test_amtool_agrees(tmp_path):
    refused = [file_of(receiver(**entry), defaults=defaults) for defaults, entry, _ in REFUSED]
    older = {kind: entry for kind, entry in ENTRIES.items() if "teams" not in kind}
    verdicts = amtools_verdicts(tmp_path, [file_of(receiver(**older)), *refused])
    assert verdicts == [True, *[False] * len(refused)]


def test_each_difference_is_said_once():
    tls = {"cert_file": "a", "key_file": "b"}
    defaults = {"http_config": {"tls_config": tls, "bearer_token": "CANARY"}, "slack_api_url": URL}
    result = planned(file_of(*(receiver(it, slack={}) for it in "abc"), defaults=defaults))
    for words in (
        "no client certificate",
        "only to webhooks",
        "no redirects",
        "stays text",
        "summary",
    ):
        assert remarks(result).count(words) == 1


def test_a_placeholder_is_a_reference_in_an_address_and_text_in_a_template(monkeypatch):
    monkeypatch.setenv("HOST", "mail.example.com")
    monkeypatch.setenv("TO", "ops@example.com")
    mail = opened(SMTP | {"smtp_smarthost": "${HOST}:587"}, email={"to": "${TO}, Ü <a@b>"})
    assert (mail.host, mail.to) == ("mail.example.com", ["ops@example.com", '"Ü" <a@b>'])
    slack = {"api_url": URL, "username": "${HOST}", "title": "${HOST}"}
    assert remarks(planned(file_of(receiver(slack=slack)))).count("sent as it stands") == 2
    refused = refusal(file_of(receiver(), defaults={"smtp_smarthost": "${HOST}:${PORT}"}))
    assert "never filled in" in refused
