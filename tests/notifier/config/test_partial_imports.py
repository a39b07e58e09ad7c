"""An importer brings in what it understands, and names the rest."""

import pytest

from notifier.config import store
from tests.fakes.slack import Slack
from tests.helpers import configure, refusal_of, send, text_of, told, work
from tests.toml import route, webhook

JOBS = """
[scheduler]
timezone = "Europe/Oslo"
[router]
port = 9
[tasks.sync]
cron = "@hourly"
run = "./sync"
"""
PILOT = """
adapters:
  telegram: {bot_token: $PILOT_BOT, chat_id: -42}
alerts:
  enabled: true
  retention_days: 9
  channels:
    - {name: phone, type: telegram}
    - {name: room, type: slack}
    - {name: bridge, type: matrix}
  rules:
    - {name: quality, type: eval_regression, condition: {drop: 3}}
    - {name: broke, type: task_failed, channels: [phone]}
"""
ARK = """
kind: ArkNotify
metadata: {name: duty}
spec:
  channel: {type: slack, slack: {webhookUrlSecretRef: {name: chat, key: url}}}
  events:
    - {type: TeamFailed, template: "{{ .team.name }} fell over: {{ .run.status.message }}"}
    - {type: TeamTimedOut, template: "{{ range .run.steps }}x{{ end }}"}
    - type: BudgetWarning
  rateLimiting: {windowSeconds: 90, maxPerWindow: 3}
---
kind: ArkTeam
metadata: {name: docs}
spec: {notifyRef: {name: duty}}
---
kind: Secret
metadata: {name: chat}
stringData: {url: "URL"}
"""


def texts(errors):
    return "\n".join(map(str, errors))


def test_a_job_runners_tables_are_passed_over_and_only_its_file_gets_a_note_about_it(db):
    assert configure(JOBS).changes == []
    notes = texts(configure(JOBS + 'notify_on_failure = ["a"]\n' + webhook("a")).notes)
    assert "ignored `scheduler` and `router`" in notes
    assert "RunWisp folds" in notes
    assert told(task="sync") == ["a", "inapp"]
    assert configure(webhook("b") + route("b"), "own.toml").notes == []


@pytest.mark.parametrize(
    "table",
    [
        "[[schedules]]\nwindows = []",
        '[task.a]\nnotify_on_failure = ["a"]',
        "[notfy]\nretention = 0",
        '[[routes]]\nto = "a"',
        "[notifications]\ndefault_notifiers = []",
    ],
)
def test_a_slip_in_one_of_tocsins_own_tables_is_still_refused(db, table):
    assert "did you mean" in refusal_of(JOBS + table)


def test_a_file_with_nothing_about_notifications_removes_nothing(api):
    configure(webhook("a"))
    assert "would remove" in api.post("/api/v1/config/import?replace=true", JOBS).content.decode()
    assert list(store.current().notifiers) == ["a"]


@pytest.mark.parametrize(
    "text",
    [
        PILOT.replace("channels: [phone]", "notify: [phone]"),
        PILOT.replace("type: telegram}", "type: telegram, telegram: {severities: [critical]}}"),
        ARK.replace("  events:", "  triggers:"),
    ],
    ids=range(3),
)
def test_a_key_that_was_meant_to_decide_who_is_told_is_not_left_out(db, text):
    assert "unknown key" in refusal_of(text)


def test_a_type_that_tocsin_lacks_is_left_out_unless_a_route_needs_it(db):
    text = webhook("a") + '[[notifier]]\nid = "g"\ntype = "gotify"\n'
    assert "left out: Tocsin has no type `gotify`" in texts(configure(text + route("a")).warnings)
    assert "unknown type `gotify`" in refusal_of(text + route("a g"))


def test_pilot(db, monkeypatch):
    monkeypatch.setenv("PILOT_BOT", "1:a")
    monkeypatch.delenv("TELEGRAM_BOT_TOKEN", raising=False)
    warnings = texts(configure(PILOT).warnings)
    for left_out in ("`retention_days`", "`adapters.slack`", "`matrix`", "`eval_regression`"):
        assert left_out in warnings
    [phone] = store.current().notifiers.values()
    assert (phone.open().transport.chat_id, phone.open().transport.bot_token) == ("-42", "1:a")
    assert "broke" in store.current().engine.rules
    assert "unknown notifier `bridge`" in refusal_of(PILOT.replace("[phone]", "[bridge]"))

    monkeypatch.setenv("TELEGRAM_BOT_TOKEN", "2:b")
    configure(PILOT)
    assert store.current().notifiers["phone"].open().transport.bot_token == "2:b"


def test_the_shape_of_arks_cookbook(transactional_db):
    with Slack() as slack:
        slack.rate = None
        plan = configure(ARK.replace("URL", slack.url))
        [warning] = map(str, plan.warnings)
        assert "events[1].template: left out, so the standard message is sent" in warning
        assert "unknown field `.steps`" in warning
        assert "one every 30s" in texts(plan.notes)
        for kind in ("TeamFailed", "TeamFailed", "TeamTimedOut", "TeamSucceeded"):
            send(kind, task="docs", message="no quota")
        work()
    texts_sent = sorted(body["text"] for body in slack.bodies)
    assert texts_sent == ["docs fell over: no quota", "❌ ERROR: docs timed out"]
    assert told("BudgetWarning", task="docs") == ["duty.0", "inapp"]


@pytest.mark.parametrize("text", [webhook("a"), PILOT])
def test_a_file_in_a_markdown_fence_is_read_and_its_lines_keep_their_numbers(db, text):
    assert configure(f"\n```yaml\n{text}```\n").changes
    assert refusal_of("```toml\n" + route("x") + "```").startswith("test.toml:4:")


@pytest.mark.parametrize(
    "password",
    [
        "*CANARY",
        "&CANARY",
        "!CANARY",
        "!CANARY!x",
        "@CANARY",
        "`CANARY",
        "CANARY: x",
        "|CANARY",
        ">CANARY",
        "[CANARY",
    ],
)
def test_a_password_that_yaml_reads_as_markup_is_not_repeated(db, password):
    message = refusal_of(f"alerts:\n  password: {password}\n")
    assert "put the value in quotes" in message
    assert "CANARY" not in message


@pytest.mark.parametrize(
    ("zone", "suggestion"),
    [
        ("PST", "`America/Los_Angeles`?"),
        ("Eastern Standard Time", "`America/New_York`?"),
        ("CST", "`America/Chicago` or `Asia/Shanghai`?"),
        ("UTC+2", "`Etc/GMT-2`"),
        ("GMT -05:00", "`Etc/GMT+5`"),
        ("+05:30", "`Asia/Kolkata`?"),
        ("Europe/Berln", "`Europe/Berlin`?"),
        ("new york", "`America/New_York`?"),
        ("XST", "use a name such as"),
    ],
)
def test_the_zone_that_was_meant_is_suggested(db, zone, suggestion):
    assert suggestion in refusal_of(f'[[schedule]]\nname = "s"\ntimezone = "{zone}"')


def test_a_retention_under_a_day_is_warned_of(admin):
    assert configure('[notify]\nretention = "2 days"').warnings == []
    assert "under a day" in texts(configure('[notify]\nretention = "6m"').warnings)
    assert "under a day" in text_of(admin.get("/settings/"))


def test_the_editor_the_import_and_the_trace_say_that_a_star_stops_at_a_slash(api, admin):
    def warnings(glob):
        text = route("inapp", match=f'task = "{glob}"', more='name = "all"')
        return "\n".join(api.post("/api/v1/config/import?source=a", text).json()["warnings"])

    assert "`*` stops at `/`" in warnings("*")
    record = send(task="https://shop.test/health")
    trace = api.get(f"/api/v1/events/{record.id}").json()["trace"]
    assert "does not match `*`, because `*` stops at `/`" in trace[1]["text"]
    assert warnings("https://*/*") == ""
    assert "does not match `https://shop.test/health`: `*` stops at `/`" in warnings("https://*")
    assert "`*` stops at `/`" in text_of(admin.get("/routes/edit/?name=all"))
