"""Routes and rules that cannot match, beside those that are only quiet."""

import pytest
from django.utils import timezone

from notifier.checks import recent
from notifier.checks.run import check_draft
from notifier.config import editing, store
from notifier.config.compiled import Compiled
from notifier.config.document import Section
from tests.helpers import configure, send, text_of
from tests.notifier.checks.found import findings, said
from tests.toml import route, rule, webhook

ALWAYS = """
[[schedule]]
name = "always"
timezone = "UTC"
windows = [{ from = "06:00", to = "18:00" }, { from = "18:00", to = "06:00" }]
[[schedule]]
name = "days"
timezone = "UTC"
windows = [{ from = "06:00", to = "18:00" }]
"""
BASE = webhook("a") + webhook("pager", more='severities = ["critical"]') + ALWAYS


def a_route(match="", kind="run.failed", more="", notify="a"):
    return route(notify, kind, match, f'name = "r"\n{more}')


def a_rule(type, more=""):
    return rule("r", type, f'notify = ["a"]\n{more}')


def a_streak(more="", notify='["a"]'):
    return rule("r", "consecutive_failures", f"notify = {notify}\n{more}")


@pytest.fixture
def shop(db, clock):
    configure(BASE, "base.toml")
    send("run.succeeded", task="dump-orders", labels={"env": "prod", "hosts": "a,b"})
    send("run.failed", task="team1-job", labels={"reason": "oom"})
    send("run.succeeded", task="team1-job")
    send("run.failed", task="new-job", labels={"tier": "gold"})
    send("cost.update", data={"usage": 5})
    send("run.succeeded", task="backup/eu/daily")
    send("run.succeeded", task="sync-de")
    send("run.succeeded", task="tidy, daily")
    send("deploy.faild", task="web")


DEAD = {
    route("a", more='name = "r"').replace('["run.failed"]', "[]"): "error: It names no kind",
    a_route(kind="signal.*"): "error: `signal.*` matches no kind",
    a_route('task = "dump-*, backup-*"'): "error: `dump-*, backup-*` is one pattern",
    a_route('task = ["dump-*", "a,b"]'): "warning: `a,b` is one pattern",
    a_route('labels = { env = "prod, team=db" }'): "error: Label `env` must be `prod, team=db`",
    a_route("""where = ['env="prod, dev"']"""): "warning: Label `env` must be `prod, dev`",
    a_route("where = ['env=prod', 'env=dev']"): "error: No value of label `env`",
    a_route("where = ['env!=prod'], labels = { env = 'prod' }"): "error: No value of label",
    a_route("where = ['env=~a|b', 'env=~c.*']"): "error: No value of label",
    a_route("where = ['env!~.*']"): "error: No value of label",
    a_route(more='schedule = "always"\noutside_schedule = true'): "error: It is active only",
    a_route('severity = "error"', "run.succeeded"): "warning: It takes only error or above",
    a_route('severity = "critical"'): "warning: It takes only critical or above",
    a_route(notify="pager"): "warning: `pager` takes only critical, and what this sends is error",
    a_streak('watch.family = "run"', '["pager"]'): "error: `pager` takes only critical",
    a_route('task = "Dump-*"'): "`dump-orders` came. Letter case counts",
    a_route('task = "backup*"'): "`backup/eu/daily` came. `*` stops at `/`",
    a_route('task = "dunp-*"'): "write `dump-*`",
    a_route('task = "*-order"'): "write `*-orders`",
    a_route('task = "dump_*"'): "write `dump-*`",
    a_route('labels = { env = "Prod" }'): "No recent value of `env` matches `Prod`",
    a_route("where = ['env=prd']"): "write `prod`",
    a_route('labels = { evn = "prod" }'): "No recent label matches `evn`, but `env` came",
    a_route("where = ['Env=~prod|dev']"): "No recent label matches `Env`",
    a_route(kind="task.failed"): "Choose kinds of the family `run`",
    a_route('task = "dump-*"', "probe.failed"): "while `run.succeeded` of `dump-orders` has",
    a_streak(): "while `run.failed` has. Have it watch the family `run`",
    a_streak('watch = { family = "run", task = "DUMP-*" }'): "Letter case counts",
    '[[kind]]\nname = "deploy.failed"\n' + a_route(kind="deploy.failed"): "kind `deploy.faild` has",
    a_route('task = "dump-* backup-*"'): "`dump-orders` came. That is read as one pattern",
    a_route('task = "sync-de|sync-fr"'): "`sync-de` came. That is read as one pattern",
    a_route("""task = '"dump-*"'"""): "Every character counts, so write `dump-*`",
    a_route('task = "dump-.*"'): "It is a glob and not a regex, so write `dump-*`",
    a_route('task = "dump-"'): "It must fit the whole name, so write `dump-*`",
    a_route('labels = { env = "prod team=db" }'): "`prod` came. That is read as one pattern",
    a_route("labels = { env = 'prod\\, dev' }"): "`prod` came. That is read as one pattern",
    a_route('labels = { env = "=prod" }'): "write `prod`",
    a_route('labels = { env = "production" }'): "`production`, but `prod` came",
    a_route('labels = { environment = "prod" }'): "`environment`, but `env` came",
    a_route('labels = { task = "dump-orders" }'): "An event's own task is no label",
    a_route("where = ['env=~pr*']"): "It is a regex and not a glob, so write `pr.*`",
    a_route("where = ['env=~Prod|Staging']"): "Letter case counts",
    a_route("""where = ['env=~"prod,staging"']"""): "write `prod|staging`",
    a_route("""where = ['env=~"prod | dev"']"""): "write `prod|dev`",
    a_route("where = ['env=~/prod|dev/']"): "write `prod|dev`",
    a_route("where = ['env=~^pr']"): "It must fit the whole value, so write `pr.*`",
    a_route('task = "(dump|load)-*"'): "`dump-orders` came. That is read as one pattern",
    a_route('task = "!dump-*"'): "`!` is a plain character here",
    a_route('task = ["sync-de", "dunp-*"]'): "write `dump-*`",
    a_route(kind="run.succeeded", more='remind = "1h"'): "it has nothing to remind of",
    '[[kind]]\nname = "run.faild"\n' + a_route(kind="run.faild"): "but `run.failed` has",
    '[[kind]]\nname = "run"\n' + a_route(kind="run"): "No `run` has come lately, but",
    a_rule("heartbeat_timeout", 'watch.family = "run"'): "Give it an interval",
    a_rule("heartbeat_timeout", 'watch.family = "probe"'): "Give it an interval",
    a_rule("task_stuck", 'watch.family = "run"'): "no `run.started` has come",
    a_rule("budget_depleted"): "`data` has no `total_spend`, and `data` has no `amount`",
    a_streak('watch = { family = "run", labels.reason = "oom" }'): "No recent success has the",
    a_route(kind="alert.unusual_pattern"): "No rule that is switched on raises",
    a_route(kind="alert.consecutive_failures"): "Its alerts come from rule",
    a_streak('watch.family = "run"', "[]"): "Its alerts reach no notifier",
    "[alerts]\nenabled = false\n" + a_streak(): "All rules are switched off",
}
QUIET = [
    a_route('task = "sync-de full"'),
    a_route('task = "dump-order"') + route("a", match='task = "dump-orders"'),
    a_route("where = ['env=~stag.*']"),
    a_route(kind="alert.consecutive_failures") + a_streak('watch.family = "run"', "[]"),
    a_streak('watch.family = "run"', '["inapp"]'),
    a_route('task = "dump-*"'),
    a_route('task = "invoices-*"'),
    a_route('task = "team2-*"'),
    a_route('task = "sync-dk"'),
    a_route('task = ["dump-*", "Backup-*"]'),
    a_route('task = "tidy, *"'),
    a_route("task = 'a\\,b'"),
    a_route('task = "[x,y]*"'),
    a_route('labels = { env = "staging", team = "db", hosts = "a,b" }'),
    a_route("where = ['env!=dev', 'env=~prod|dev', 'Env!=x']"),
    a_route(kind="probe.failed"),
    a_route('task = "*"', "probe.failed"),
    a_route('severity = "critical"', "probe.failed"),
    a_route('severity = "critical", task = "dump-*"', "monitor.alert"),
    a_route(more='schedule = "days"\noutside_schedule = true'),
    a_route(more='schedule = "always"'),
    a_route('task = "Dump-*"', more="enabled = false"),
    a_streak('watch.family = "run"'),
    a_streak('watch.family = "probe"'),
    a_streak("enabled = false"),
    a_rule("heartbeat_timeout"),
    a_rule("heartbeat_timeout", 'watch.family = "run"\ncondition.heartbeat_timeout = "1d"'),
    a_rule("task_stuck", 'watch.family = "probe"'),
    a_rule("usage_spike"),
    a_streak('watch = { family = "run", labels.tier = "gold" }'),
    a_rule("task_failed", 'watch = { family = "run", labels.reason = "oom" }'),
    a_streak('watch = { family = "run", labels.env = "prod" }'),
    '[[kind]]\nname = "build.failed"\n' + a_route(kind="build.failed"),
    rule("r", "unusual_pattern", 'condition.pattern = "panic"\nnotify = ["a"]'),
]


def test_what_cannot_work_is_found_once_with_its_cause(shop):
    for text, expected in DEAD.items():
        configure(text)
        found = [f"{each.level}: {each.message}" for each in findings("route", "rule")]
        assert [expected in each for each in found] == [True], (text, found)


def test_what_is_only_quiet_is_left_alone(shop):
    for text in ["#", *QUIET]:
        configure(text)
        assert said("route", "rule") == "", text


def test_a_finding_comes_and_goes_with_the_events(db, clock):
    configure(BASE + a_route('task = "Dump-*"'))
    assert not findings("route")
    send(task="dump-orders")
    assert findings("route")
    clock.shift(recent.RECENT * 1.1)
    assert not findings("route")
    send(task="dump-orders")
    assert findings("route")
    send("run.succeeded", task="Dump-all")
    assert not findings("route")


def test_a_sender_that_chooses_severities_may_choose_a_higher_one(db, clock):
    configure(BASE + a_route('severity = "critical"'))
    send(task="a", severity="warning")
    assert not findings("route")


def test_a_match_that_the_profile_is_too_small_to_see_still_counts(db, clock, monkeypatch):
    monkeypatch.setattr(recent, "MOST_OF_A_KIND", 1)
    configure(BASE + a_route('task = "Dump-*"'))
    clock.shift(3600)
    send(task="Dump-all")
    send(task="dump-orders")
    assert not findings("route")
    configure(BASE + a_route('task = "DUMP-*"'))
    assert findings("route")


def test_a_draft_is_checked_at_the_field_at_fault(shop):
    def check(section, raw, name=""):
        item, document = editing.draft(store.current(), section, raw, name)
        return [each.path for each in check_draft(item, Compiled(document), timezone.now())]

    match = {"kind": "run.failed", "task": "Dump-*", "labels": {"env": "prd"}}
    assert check(Section.ROUTE, {"match": match, "notify": "a", "enabled": False}) == [
        ("match", "task"),
        ("match", "labels", "env"),
    ]
    assert check(Section.RULE, {"name": "r", "type": "escalation", "notify": "a"}) == [
        ("watch", "family")
    ]
    off = store.current().notifiers["pager"].item.body | {"enabled": False}
    assert check(Section.NOTIFIER, off, "pager") == [("enabled",)]


def test_a_failure_that_its_routes_notifier_does_not_take_reaches_only_the_bell(db):
    configure(BASE + a_route(kind="monitor.alert", notify="pager"))
    send("monitor.alert", task="Disk", severity="error")
    assert "only the bell: `monitor.alert` of `Disk`" in said("routing")


def test_a_rule_is_sound_as_soon_as_its_sender_gives_what_it_needs(shop):
    configure(a_rule("failed_queue_high"))
    send("autopilot.metrics", task="a", data={"api_error_rate": 1})
    assert findings("rule")
    send("autopilot.metrics", task="b", data={"failed_queue_depth": 1})
    for task in "cdef":
        send("autopilot.metrics", task=task, data={"api_error_rate": 1})
    assert not findings("rule")


def test_a_monitors_critical_goes_unheard_while_the_only_notifier_that_takes_it_is_off(db):
    mail = webhook("mail", more='severities = ["warning", "error"]')
    off = webhook("off", more='severities = ["critical"]\nenabled = false')
    configure(mail + off + a_route(kind="monitor.alert", notify="mail off"))
    assert "no notifier hears of route `r` at critical" in said("notifier")


@pytest.mark.parametrize(
    ("notify", "level"), [("off", "error"), ("off a", "warning"), ("off pager", "error")]
)
def test_a_notifier_that_is_off_is_an_error_where_it_is_the_only_one(admin, notify, level):
    configure(BASE + webhook("off", more="enabled = false") + a_route(notify=notify))
    assert f"{level}: notifier `off`" in said("notifier")
    assert "It tells `off`, which is off." in text_of(admin.get("/routes/"))
