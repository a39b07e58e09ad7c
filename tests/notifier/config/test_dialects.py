import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from notifier.config import store
from notifier.config.export import as_toml, export
from notifier.config.importing import File, import_files
from notifier.engine.rules.types import RULE_TYPES
from notifier.models import EventRecord
from tests.helpers import configure, refusal_of, send, told, work
from tests.installation import ROOT
from tests.notifier.engine.timeline import Timeline, compiled
from tests.toml import route, rule, webhook

EXAMPLES = {path.name: path.read_text() for path in (ROOT / "examples").glob("*.*ml")}
PILOT, ARK = EXAMPLES["pilot.yaml"], EXAMPLES["ark.yaml"]
BOMB = "alerts:\n  a0: &a0 [x, x]\n" + "".join(
    f"  a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}x]\n" for n in range(12)
)


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_each_example_imports_however_it_was_saved_and_survives_an_export(db, name):
    text = EXAMPLES[name]
    assert configure(text, name).changes
    for saved in (codecs.BOM_UTF8 + text.encode(), text.replace("\n", "\r\n").encode("utf-16")):
        assert configure(saved, name).changes == []
    assert configure(export(store.current()), "export.toml").changes == []


def test_runwisp_folding_becomes_a_rate_limit(db):
    configure(EXAMPLES["runwisp.toml"])
    assert [told(task="sync-a") for _ in range(2)] == [["chat", "inapp"], ["inapp"]]


def test_pilot(transactional_db, receiver, monkeypatch):
    monkeypatch.setenv("LEDGER_URL", receiver.url)
    monkeypatch.setenv("LEDGER_TOKEN", "t0ken")
    configure(PILOT, "")
    notifiers = store.current().notifiers
    assert notifiers["team-chat"].item.body["severities"] == ["warning", "error", "critical"]
    assert notifiers["team-chat"].item.body["bot_token"] == "${SLACK_BOT_TOKEN}"
    assert notifiers["duty"].item.body["app"] == "pilot"
    send("cost.update", data={"daily_spend": "21"}, labels={"project": "shop"})
    work()
    [request] = receiver.accepted
    assert (request.method, request.headers["Authorization"]) == ("PUT", "Bearer t0ken")
    wanted = {
        "type": "daily_spend_exceeded",
        "title": "Over the day's allowance",
        "severity": "info",
    }
    assert (wanted | {"project_path": "shop"}).items() <= request.json.items()
    send("task.failed", task="T-1")
    send("task.failed", task="T-1")
    assert sorted(EventRecord.objects.get(rule="second_try_failed").notify) == ["duty", "inapp"]


def test_pilot_without_its_switch_comes_in_off(db):
    plan = configure(PILOT.replace("alerts:\n  enabled: true", "alerts:"))
    assert "come in switched off" in str(plan.notes[-1])
    assert not any(notifier.enabled for notifier in store.current().notifiers.values())
    assert "second_try_failed" not in store.current().engine.rules


def test_ark(api, receiver, settings, tmp_path):
    settings.TOCSIN_SECRETS_DIR = tmp_path
    plan = configure(ARK.replace("https://tracker.example.com", receiver.url))
    assert "no policy `trouble` of its namespace" in str(plan.notes[0])
    shop, both = {"namespace": "shop"}, ["inapp", "shop.trouble.0", "shop.trouble.1"]
    assert told("TeamFailed", task="writers", labels=shop, message='a "b"\n') == both
    assert told("TeamFailed", task="writers", labels=shop) == ["inapp"]
    for kind, task, labels in (
        ("TeamTimedOut", "writers", shop),
        ("TeamFailed", "strangers", shop),
    ):
        assert told(kind, task=task, labels=labels) == ["inapp"]
    assert told("BudgetExceeded", task="writers", labels={"namespace": "blog"}) == ["inapp"]
    work()
    [request] = receiver.accepted
    assert (request.method, request.headers["X-Key"]) == ("PUT", "not-a-real-key")
    assert request.json == {"what": "TeamFailed in shop/writers", "why": 'a "b"\n'}
    chat, tracker = api.items("notifiers")
    assert (chat["ready"], tracker["ready"]) == (False, True)
    assert "there is no file `chat/url`" in chat["last_dispatch"]["error"]
    assert tracker["last_dispatch"]["event"] == "TeamFailed"
    assert told("AgentDegraded", task="proofreader", labels=shop) == both


def test_an_ark_policy_finds_its_teams_in_another_file_and_alone_matches_nothing(db):
    policy, rest = ARK.replace(
        "on: [TeamFailed, BudgetExceeded, AgentDegraded]", "rateLimitSeconds: 0"
    ).split("---", 1)
    assert "matches nothing" in str(configure(policy, "a.yaml").notes[0])
    assert told("TeamSucceeded", task="writers", labels={"namespace": "shop"}) == []
    import_files([File("a.yaml", policy.encode()), File("b.yaml", rest.encode())], "tests")
    for _ in range(2):
        assert len(told("TeamSucceeded", task="writers", labels={"namespace": "shop"})) == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            PILOT.replace("    cooldown: 2m", "\tcooldown: 2m"),
            "x:8: not valid YAML: this line is indented",
        ),
        (
            PILOT.replace("severities: [warn", "severitys: [warn"),
            "x:14: alerts.channels[0].severitys: unknown",
        ),
        (
            PILOT.replace("smtp_port: 587", "smtp_port: many"),
            "x:34: alerts.channels[2].email.smtp_port",
        ),
        (PILOT.replace("smtp_port: 587", "smtp_port: ${NO_PORT}"), "`NO_PORT` is not set"),
        (PILOT.replace("[duty]", "[dutty]"), "channels[0]: unknown notifier `dutty`: did you mean"),
        (PILOT.replace("type: escalation", "type: escalate"), "did you mean `escalation`"),
        (PILOT.replace("alerts:", "alert:"), "is `alert` meant to be it?"),
        (PILOT + "  enabled: false\n", "`enabled` is given twice"),
        (
            ARK.replace("TeamFailed,", "TeamFail,"),
            "x:8: [0].spec.on[0]: unknown event `TeamFail`: did",
        ),
        (ARK.replace(".Message", ".Message | quote"), "unknown function `quote`"),
        (ARK.replace("bm90LW", "$"), "is not text in base64"),
        (PILOT.replace("${MAIL_PASSWORD}", "!secret mail"), "x:36: `!` starts a tag"),
        (BOMB, "with its aliases expanded, it passes the limit of 2 MB"),
        ("alerts: " + "[" * 9000, "limit of 32"),
        (rule("r", "unusual_pattern", 'condition.pattern = "(?=a)"'), "not a regex that RE2 reads"),
        (
            rule("r", "task_failed", "condition.budget_limit = 1"),
            "is not a condition of `task_failed`",
        ),
        (rule("r", "deadlock", 'watch.family = "run"'), "`deadlock` cannot watch `run`"),
        (webhook("a", more='template = "nope"'), "unknown template `nope`"),
        (route("inapp", more='schedule = "nope"'), "unknown schedule `nope`"),
        (
            route("inapp", more='escalate = [{after = "1m", notify = ["x"]}]'),
            "escalate[0].notify[0]: unknown",
        ),
        ('[[schedule]]\nname="s"\ntimezone="Berlin"\nwindows=[]', "did you mean `Europe/Berlin`"),
        (
            '[[schedule]]\nname="s"\ntimezone="UTC"\nwindows=[{from="9:00",to="09:00"}]',
            "window is empty",
        ),
    ],
    ids=range(22),
)
def test_a_fault_is_named_at_its_line(db, text, expected):
    assert expected in refusal_of(text, "x")


names = st.text(min_size=1, max_size=6).map(str.strip).filter(lambda it: it and it.isprintable())
globs = st.sampled_from(["a*", "?", "[ab]", "\\*", '"', "ж*", "*"])
notify = st.lists(st.sampled_from(["inapp", "a", "b"]), min_size=1, max_size=2)
durations = st.sampled_from(["0", "1.5s", "90m", "1w"])
KINDS = ["run.failed", "run.succeeded", "task.failed", "TeamFailed"]
routes = st.fixed_dictionaries(
    {
        "match": st.fixed_dictionaries(
            {"kind": st.lists(st.sampled_from([*KINDS, "*", "alert.*"]), max_size=2)},
            optional={"task": globs, "labels": st.dictionaries(names, globs, max_size=1)},
        ),
        "notify": notify,
    },
    optional={
        "enabled": st.booleans(),
        "rate_limit": durations,
        "group": st.fixed_dictionaries({}, optional={"by": st.lists(names, max_size=2)}),
        "escalate": st.lists(
            st.fixed_dictionaries({"after": durations, "notify": notify}), max_size=1
        ),
    },
)
rules = st.fixed_dictionaries(
    {"type": st.sampled_from(sorted(set(RULE_TYPES) - {"unusual_pattern"}))},
    optional={"notify": notify, "cooldown": durations, "description": st.text(max_size=5)},
)


def as_file(routes, rules):
    tables = [f"[[notification_route]]\n{as_toml(each)}\n" for each in routes]
    tables += [f"[[rule]]\n{as_toml(each | {'name': name})}\n" for name, each in rules.items()]
    return webhook("a") + webhook("b", more="send_resolved = true") + "".join(tables)


files = st.builds(
    as_file,
    # Two with no name that differ only in `enabled` are one route given twice.
    st.lists(routes, max_size=4, unique_by=lambda each: repr((each["match"], each["notify"]))),
    st.dictionaries(names | st.just("task_failed"), rules, max_size=3),
)


@settings(max_examples=60)
@given(files)
def test_import_export_import_gives_the_same_routing(text):
    def history(text):
        time = Timeline(text)
        return [
            (time.send(kind, task), time.told, time.wait("1m"), time.told)
            for kind in KINDS * 3
            for task in "a*"
        ]

    exported = export(compiled(text))
    assert export(compiled(exported)) == exported
    assert history(exported) == history(text)


def test_an_import_never_shows_what_a_variable_holds(db, monkeypatch):
    monkeypatch.setenv("KEY", "xoxb-CANARY")
    monkeypatch.setenv("PORT", "2525")
    assert "CANARY" not in refusal_of(PILOT.replace("cooldown: 0", "cooldown: ${KEY}"))
    configure(PILOT.replace("Over the day's allowance", "${KEY}").replace("587", "$PORT"))
    assert "CANARY" not in export(store.current())
    assert "port = 2525" in export(store.current())
