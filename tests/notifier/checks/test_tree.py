"""Checks of the tree, of lists of schedules and of inhibit rules."""

import random
from datetime import UTC, datetime
from itertools import product

from notifier.checks.conditions import Conditions
from notifier.config.tables.routes import compile_match
from notifier.engine.events import make_event
from notifier.engine.severity import Severity
from tests.helpers import configure, send
from tests.notifier.checks.found import findings, said
from tests.notifier.engine.timeline import compiled
from tests.toml import branch, route, webhook

WINDOWS = {
    "early": '{ from = "00:00", to = "12:00" }',
    "late": '{ from = "12:00", to = "24:00" }',
    "monday": '{ days = "mon", from = "09:00", to = "10:00" }',
    "past": "{ years = 2020 }",
    "far": '{ dates = "2040-01-01" }',
    "decade": '{ years = "2020:2030" }',
}
BASE = (
    webhook("a")
    + "".join(
        f'[[schedule]]\nname = "{name}"\ntimezone = "UTC"\nwindows = [{window}]\n'
        for name, window in WINDOWS.items()
    )
    + branch("top", "a")
    + branch("db", "a", 'team=~"db|dba"', "top")
    + branch("off", "a", within="top", more="enabled = false")
    + route("a", match='task = ["a", "b"]', more='name = "jobs"')
)


def r(where="", within="top", more="", **rest):
    return branch("r", "a", where, within, more, **rest)


def inhibit(source, target, more=""):
    return f'[[inhibit]]\nname = "r"\nsource = {{ {source} }}\ntarget = {{ {target} }}\n{more}'


CRITICAL, WARNING = "where = 'severity=critical'", "where = 'severity=warning'"
DEAD = {
    r(within="off"): "warning: It is within `off`, which is switched off",
    r(
        'team="web"', "db"
    ): "error: It contradicts what it is within, `db`: no value of label `team`",
    r('team="web"', "db") + branch("child", "a", within="r"): "It contradicts",
    r('team="a", team="b"', "db"): "error: No value of label `team`",
    r(kind="run.failed"): "they have no kind in common",
    route("a", match='task = "c*"', more='name = "r"\nwithin = "jobs"'): "no task in common",
    r(within="db", more='unless = "top"'): "stands aside for `top`, which it is within",
    r('team="db", env="x"', more='unless = "db"'): "for `db`, which matches all that it does",
    r(more='schedule = "past"'): "error: It is active only during `past`, which will not open",
    r(more='mute_during = ["early", "late"]'): "outside `early` and `late`, which leaves no time",
    r(more='schedule = ["monday", "past"]\nmute_during = ["far", "early"]'): "leaves no time",
    inhibit('kind = "run.succeeded"', ""): "error: No kind of its source reports a problem",
    inhibit("", "where = 'a=1, a=2'"): "In its target, no value of label `a`",
    inhibit(CRITICAL, CRITICAL): "match the same problems",
    inhibit(CRITICAL, WARNING, 'equal = "severity"'): "`severity` must be equal on both sides",
}
SOUND = [
    r('team="db"', "db"),
    r('team=~"db|web"', more='unless = "db"'),
    r('team=~"d.*"', more='unless = ["db", "off", "jobs"]'),
    r(kind="*"),
    r(more='schedule = ["past", "far"]'),
    r(more='mute_during = ["decade", "early"]'),
    r(more='schedule = ["monday", "far"]\nmute_during = "early"'),
    r('team="dbas"') + branch("twin", "a", 'teams="x"', "top"),
    r('severity="page"'),
    inhibit(CRITICAL, WARNING, 'equal = "instance"'),
    inhibit(CRITICAL, ""),
    inhibit("", CRITICAL),
    inhibit(CRITICAL, CRITICAL, "enabled = false"),
]


def test_what_can_never_apply_is_found_once_with_its_cause(db, clock):
    configure(BASE, "base.toml")
    for text, expected in DEAD.items():
        configure(text)
        found = [f"{it.name} {it.level}: {it.message}" for it in findings("route", "inhibit")]
        assert [it.startswith("r ") and expected in it for it in found] == [True], (text, found)


def test_what_is_only_rare_is_left_alone(db, clock):
    configure(BASE, "base.toml")
    send("monitor.alert", labels={"team": "dba"})
    for text in SOUND:
        configure(text)
        assert said("route", "inhibit") == "", text


def test_a_failure_is_overlooked_by_the_tree_and_not_when_it_is_discarded(db, clock):
    send("monitor.alert", task="lost", severity="error", labels={"team": "db"})
    others = webhook("a") + route("a") + branch("top", "a", 'env="prod"')
    configure(others + branch("db", "a", 'team="db"', "top"))
    assert "Some failures reach no notifier" in said("routing")
    configure(others + branch("db", "", 'team="db"'))
    assert said("routing") == ""


def test_a_notifier_of_a_branch_that_is_off_is_not_in_use(db):
    top = branch("top", "a", more="enabled = false")
    configure(webhook("a") + top + branch("db", "a", within="top"))
    assert said("notifier") == ""


def random_match(chance):
    wheres = ['a="x"', 'a!="x"', 'a=~"x|y"', 'a=~"x.*"', 'a!~".+"', 'a=~".*"', 'a!~"x|y"', 'a=""']
    optional = {
        "task": chance.sample(["x", "y", "x*"], chance.randint(1, 2)),
        "severity": chance.choice(["warning", "error"]),
        "labels": {"a": chance.choice(["x", "x*", "*"])},
        "where": chance.sample(wheres, chance.randint(1, 2)),
    }
    kinds = chance.sample(["*", "run.*", "run.failed", "run.started"], chance.randint(1, 2))
    given = {key: value for key, value in optional.items() if chance.random() < 0.35}
    return compile_match({"kind": kinds, **given})


def test_no_event_disproves_what_is_held_to_be_certain():
    chance, catalogue, now = random.Random(1), compiled(webhook("a")).kinds, datetime.now(UTC)
    kinds = map(catalogue.get, ["run.failed", "run.started", "run.new", "probe.failed"])
    labels = [{}, *({"a": value} for value in ("", "x", "y", "xx", "z"))]
    events = [
        (kind, make_event(kind, now, task=task, severity=severity, labels=each))
        for kind, task, severity, each in product(kinds, ["x", "y", "xx"], Severity, labels)
    ]
    matches = [random_match(chance) for _ in range(60)]
    held = [{at for at, event in enumerate(events) if it.holds(*event)} for it in matches]
    implied = contradicted = 0
    for _ in range(1500):
        one, two, other = chance.sample(range(len(matches)), 3)
        conditions = Conditions([matches[one], matches[two]], catalogue)
        if conditions.impossible_labels or conditions.tasks == [] or not conditions.kinds:
            contradicted += 1
            assert not held[one] & held[two]
        elif conditions.imply(matches[other]):
            implied += 1
            assert held[one] & held[two] <= held[other]
    assert min(implied, contradicted) > 100
