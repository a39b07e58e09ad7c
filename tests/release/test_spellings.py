"""The keys that importers read by hand, which `surface.txt` cannot list, keep their meaning."""

import tomllib

import pytest

from notifier.config import store
from notifier.config.export import export
from tests.helpers import configure

HOOK = '[[notifier]]\nid = "it"\ntype = "webhook"\nurl = "http://127.0.0.1:1"\n'
MAIL = """[[notifier]]\nid = "it"\ntype = "smtp"\nhost = "127.0.0.1"
from = "a@example.com"\nto = ["b@example.com"]\n"""
SLACK = '[notifiers.it]\ntype = "slack"\n'
TELEGRAM = '[notifiers.it]\ntype = "telegram"\nchat_id = "1"\n'
ROUTE = '[[route]]\nname = "it"\nnotifiers = ["inapp"]\n'
FAILURES = ["run.failed", "run.timeout", "run.crashed"]

RUNWISP = [
    (HOOK + '[notify]\nappend_notifiers = ["it"]', "notify.default_notifiers", ["it"]),
    (HOOK + '[notify]\nglobal_notifiers = ["it"]', "notify.default_notifiers", ["it"]),
    ("[notify]\ndisable_inapp = true", "notify.default_notifiers", []),
    ('[notify]\ndefault_timeout = "3m"', "notify.retry_budget", "3m"),
    (ROUTE + "[notify]\ncoalesce_outbound = true", "notification_route.rate_limit", "1h"),
    (ROUTE, "notification_route.notify", ["inapp"]),
    (ROUTE + 'match = { kinds = ["failed"] }', "notification_route.match.kind", ["run.failed"]),
    (
        ROUTE + "match = { failure = true }",
        "notification_route.match.kind",
        [*FAILURES, "run.missed", "service.fatal"],
    ),
    ('[tasks.a]\nnotify_on_failure = ["inapp"]', "notification_route.match.kind", FAILURES),
    ('[services.a]\nnotify_on_failure = ["inapp"]', "notification_route.match.kind", FAILURES),
    (
        '[tasks.a]\nnotify_on_success = ["inapp"]',
        "notification_route.match.kind",
        ["run.succeeded"],
    ),
    ('[tasks.a]\nnotify = ["inapp"]', "notification_route.notify", ["inapp"]),
    (SLACK + 'webhook_url_env = "A"', "notifier.webhook_url", "${A}"),
    (SLACK + 'webhook_url_file = "a"', "notifier.webhook_url", "${file:a}"),
    (TELEGRAM + 'bot_token_env = "A"', "notifier.bot_token", "${A}"),
    (TELEGRAM + 'bot_token_file = "a"', "notifier.bot_token", "${file:a}"),
    (MAIL + 'username = "a"\npassword_env = "A"', "notifier.password", "${A}"),
    (MAIL + 'username = "a"\npassword_file = "a"', "notifier.password", "${file:a}"),
    (MAIL + 'tls_mode = "none"', "notifier.tls", "none"),
    (MAIL + 'cc = ["c@example.com"]', "notifier.to", ["b@example.com", "c@example.com"]),
]
PASSED_OVER = """
[notify]
queue_size = 1
history_keep = 1
keep_notifications = 1
history_keep_for = "1d"
keep_for = "1d"
occurrence_ring = 1
keep_occurrences = 1
coalesce_every = 1
coalesce_limit = 1

[tasks.a]
notify_on_missed = true
treat_missed_as_failure = true
failures = 1
"""
PILOT = """
alerts:
  enabled: true
  defaults:
    {cooldown: 2m, default_severity: info, suppress_duplicates: false, notify_on_resolve: true}
  channels:
    - {name: a, type: slack, enabled: false, severities: [critical], slack: {channel: "#a"}}
    - {name: b, type: telegram, telegram: {chat_id: 12}}
    - name: c
      type: email
      email: {smtp_host: 127.0.0.1, smtp_port: 2525, to: [b@example.com], from: a@example.com,
        username: a, password: $A, subject: Alert, tls: implicit}
    - name: d
      type: webhook
      webhook: {url: $A, method: PUT, headers: {X-Key: $B}, secret: $C}
    - {name: e, type: pagerduty, pagerduty: {routing_key: $A, service_id: P1}}
  rules:
    - {name: it, type: consecutive_failures, enabled: false, severity: critical, channels: [a],
       condition: {consecutive_failures: 7}, cooldown: 9m, cooldown_per: task, labels: {a: b},
       description: Why, watch: {family: run}}
"""
ARK = """
kind: ArkNotify
metadata: {name: it, namespace: shop}
spec:
  on: [TeamFailed]
  rateLimitSeconds: 60
  channels:
    - type: slack
      slack: {webhookURLFrom: {name: chat, key: url, optional: true}, template: "{{ .Event }}"}
    - type: webhook
      template: "{{ .Message }}"
      webhook:
        urlFrom: {name: tracker, key: url}
        method: PUT
        headers: [{name: A, value: b}, {name: C, valueFrom: {name: tracker, key: c}}]
    - {type: webhook, webhook: {url: "http://127.0.0.1:1"}}
---
{kind: ArkTeam, metadata: {name: team}, spec: {notifyRef: {name: it}}}
---
{kind: ArkAgent, metadata: {name: agent}, spec: {notifyRef: {name: it}}}
---
{kind: Secret, metadata: {name: tracker}, stringData: {url: "http://127.0.0.1:1"}, data: {c: ZA==}}
"""
MASK = "********"


def exported(text, name="test.toml"):
    configure(text, name)
    return tomllib.loads(export(store.current()))


def holds(table, **expected):
    return {key: table.get(key) for key in expected} == expected


@pytest.mark.parametrize(("text", "place", "expected"), RUNWISP)
def test_runwisp(db, text, place, expected):
    section, *keys = place.split(".")
    found = exported(text)[section]
    if isinstance(found, list):
        [found] = found
    for key in keys:
        found = found[key]
    assert found == expected


def test_runwisp_keys_that_have_no_effect_are_still_accepted(db):
    unused = 'parse_mode = "HTML"\ntemplate_path = "a"\nreply_to = "c@example.com"\n'
    [notifier] = exported(MAIL + unused + "tls_skip_verify = false\n" + PASSED_OVER)["notifier"]
    assert notifier["type"] == "email"


def test_pilot(db):
    file = exported(PILOT, "pilot.yaml")
    defaults = file["alerts"]["defaults"]
    assert holds(defaults, cooldown="2m", default_severity="info", suppress_duplicates=False)
    slack, telegram, email, webhook, pagerduty = file["notifier"]
    assert holds(slack, id="a", enabled=False, severities=["critical"], channel="#a")
    assert holds(telegram, chat_id="12", bot_token="${TELEGRAM_BOT_TOKEN}")
    assert holds(email, host="127.0.0.1", port=2525, to=["b@example.com"], tls="implicit")
    assert holds(email, username="a", password="${A}", subject="Alert")
    assert holds(webhook, url="${A}", method="PUT", headers={"X-Key": "${B}"}, secret="${C}")
    assert holds(pagerduty, routing_key="${A}", service_id="P1")
    [rule] = [rule for rule in file["rule"] if rule["name"] == "it"]
    assert holds(rule, enabled=False, severity="critical", notify=["a"], labels={"a": "b"})
    assert holds(rule, condition={"consecutive_failures": 7}, cooldown="9m", cooldown_per="task")
    assert holds(rule, description="Why", watch={"family": "run"})


def test_ark(db):
    file = exported(ARK, "ark.yaml")
    slack, from_secret, literal = file["notifier"]
    assert holds(slack, webhook_url="${file:chat/url}", template="shop.it.0")
    assert holds(from_secret, url=MASK, method="PUT", template="shop.it.1")
    assert from_secret["headers"] == {"A": MASK, "C": MASK}
    assert holds(literal, url=MASK, format="ark")
    [route] = file["notification_route"]
    assert holds(route, rate_limit="1m", notify=["shop.it.0", "shop.it.1", "shop.it.2"])
    assert holds(route["match"], kind=["TeamFailed"], task=["agent", "team"])
    assert route["match"]["labels"] == {"namespace": "shop"}
