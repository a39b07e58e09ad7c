import json

import pytest

from notifier.intake.explain import full_trace
from notifier.models import Delivery
from tests.helpers import configure, send, told, trace_of
from tests.toml import route, webhook

pytestmark = pytest.mark.django_db

NOTIFIERS = """
[[notifier]]
id = "ops"
type = "slack"
bot_token = "xoxb-1"
channel = "#ops"
""" + webhook("hook")


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        *((f"run.{how}", ["inapp"]) for how in ("failed", "timeout", "crashed")),
        *((f"run.{how}", []) for how in ("started", "succeeded", "stopped")),
        ("never.heard.of", ["inapp"]),
    ],
)
def test_with_no_route_only_trouble_rings_the_bell(kind, expected):
    assert told(kind, task="a") == expected


def test_overlapping_routes_tell_each_destination_once():
    configure(NOTIFIERS + route("ops hook") + route("ops ops:#x ops:#OPS", match='task = "dump-*"'))
    assert told(task="dump-db") == ["hook", "inapp", "ops", "ops:#x"]
    assert Delivery.objects.count() == 3
    assert told(task="Dump-db") == ["hook", "inapp", "ops"]


def test_severity_is_a_threshold():
    configure(NOTIFIERS + route("hook", "run.*", 'severity = "WARN"'))
    reached = ["hook" in told("run.stopped", severity=s) for s in ("info", "warn", "critical")]
    assert reached == [False, True, True]


def test_every_label_must_match():
    configure(NOTIFIERS + route("hook", match='labels = { env = "prod*", team = "*" }'))
    assert "hook" in told(labels={"env": "prod-eu", "team": "db"})
    assert "hook" not in told(labels={"env": "staging", "team": "db"})
    assert "hook" not in told(labels={"env": "prod"})


def test_a_wildcard_passes_over_kinds_that_must_be_named():
    configure(NOTIFIERS + route("hook", "*") + route("ops", "run.started"))
    assert told("run.started") == ["ops"]
    assert told("task.progress") == []
    assert told("run.succeeded") == ["hook"]


def test_an_empty_kind_list_matches_nothing_and_says_so():
    plan = configure(NOTIFIERS + route("hook").replace('"run.failed"', ""))
    assert "matches nothing" in str(plan.warnings[0])
    assert told() == ["inapp"]


def test_default_notifiers_hear_of_errors_and_only_the_bell_of_less():
    configure('[notify]\ndefault_notifiers = ["inapp", "ops"]\n' + NOTIFIERS)
    assert told("run.crashed") == ["inapp", "ops"]
    assert told("BudgetExceeded") == ["inapp"]
    configure("[notify]\ndefault_notifiers = []\n")
    assert told("run.crashed") == []


@pytest.mark.parametrize("table", ["tasks", "services"])
def test_sugar_is_for_that_very_name_and_adds_the_defaults(table):
    sugar = f'[{table}."re[x]"]\nnotify_on_failure = ["ops:#x"]\nnotify_on_success = ["hook"]\n'
    configure(NOTIFIERS + sugar)
    assert told("run.timeout", task="re[x]") == ["inapp", "ops:#x"]
    assert told("run.succeeded", task="re[x]") == ["hook", "inapp"]
    assert told("run.timeout", task="rex") == ["inapp"]


def test_a_notifier_can_be_picky_or_off_and_the_trace_says_so():
    picky = webhook("pager", more='severities = ["critical"]')
    configure(picky + webhook("off", more="enabled = false") + route("pager off"))
    record = send()
    assert record.notify == ["inapp"]
    assert "`pager` is not told: it takes only critical, and this is error" in trace_of(record)
    assert "`off` is not told: it is switched off" in trace_of(record)


def test_a_trace_does_not_grow_with_routes_that_miss():
    configure(NOTIFIERS + route("ops"))
    alone = send(task="a")
    configure("".join(route("ops", match=f'task = "other-{n}*"') for n in range(300)), "many.toml")
    among_many = send(task="b")
    assert len(json.dumps(among_many.trace)) == len(json.dumps(alone.trace))
    assert len(full_trace(among_many)) == len(alone.trace) + 11


def test_near_misses_are_those_of_the_configuration_that_decided():
    configure(NOTIFIERS + route("ops", match='task = "dump-*"', more='name = "dumps"'))
    record = send(task="reindex")
    configure("# nothing now")
    texts = [step["text"] for step in full_trace(record)]
    assert "route `dumps` skipped: `reindex` does not match `dump-*`" in texts
