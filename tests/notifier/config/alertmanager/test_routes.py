"""What the tree, the inhibit rules and the time intervals of an alertmanager.yml become."""

from datetime import UTC, datetime
from itertools import product
from random import Random

import pytest

from notifier.config import store
from notifier.config.document import Section
from notifier.config.export import export
from notifier.config.importers.alertmanager.overlap import Demands
from notifier.engine.matchers import Matcher, Operator
from notifier.validation import limits
from tests.helpers import configure
from tests.notifier.config.alertmanager.files import (
    LABELS,
    PATTERNS,
    bodies,
    file_of,
    planned,
    receivers_for,
    refusal,
    remarks,
)
from tests.toml import route, webhook

DB = {"match": {"team": "db"}, "receiver": "b"}


def pager(name, key):
    return {"name": name, "pagerduty_configs": [{"routing_key": key * 32}]}


def interval(*entries, name="t"):
    return [{"name": name, "time_intervals": list(entries)}]


def test_a_route_inherits_its_receiver_grouping_and_timers_but_no_hours():
    child = {"match_re": {"env": "a|b"}, "group_wait": "0s", "repeat_interval": "1y2w"}
    parent = DB | {"group_by": ["severity", "job"], "mute_time_intervals": ["t"], "routes": [child]}
    routes = bodies(file_of(parent, time_intervals=interval({"weekdays": ["sunday"]})))
    assert routes["alertmanager"]["group"] == {"wait": "30s", "interval": "5m", "key": "{}"}
    assert routes["alertmanager"]["remind"] == "4h"
    assert (routes["team=db"]["mute_during"], routes["team=db"]["hold_until_open"]) == (["t"], True)
    assert routes["team=db > env=~a|b"] == {
        "name": "team=db > env=~a|b",
        "within": "team=db",
        "match": {"kind": ["monitor.alert"], "where": ['env=~"a|b"']},
        "notify": ["b"],
        "group": {
            "by": ["labels.severity", "job"],
            "wait": "0",
            "interval": "5m",
            "key": '{}/{team="db"}/{env=~"^(?:a|b)$"}',
        },
        "remind": "379d",
    }


def test_a_route_stands_aside_only_for_earlier_ones_that_may_end_its_search():
    texts = ["team=db", "team=~web-.*", "env=dev", "team=~db|ops", "team!=db", "team=~api-.*"]
    routes = bodies(file_of(*({"matchers": [it], "continue": "env" in it} for it in texts)))
    assert [routes[name].get("unless") for name in texts] == [
        *(None, None, ["team=db", "team=~web-.*"], ["team=db"]),
        *(["team=~db|ops", "team=~web-.*"], ["team!=db"]),
    ]


def test_matchers_that_are_said_not_to_overlap_share_no_value():
    random, values = Random(14), [value for each in LABELS.values() for value in each] + ["d"]
    matchers = [
        Matcher("a", operator, value)
        for operator in Operator
        for value in (PATTERNS if operator.is_regex else values)
    ]
    sides = [random.sample(matchers, random.choice([1, 1, 2])) for _ in range(90)]
    taken = [{it for it in values if all(each.accepts(it) for each in side)} for side in sides]
    pairs = product(zip(map(Demands, sides), taken, strict=True), repeat=2)
    shared = [ours & theirs for (one, ours), (other, theirs) in pairs if not one.may_overlap(other)]
    assert len(shared) > 1000
    assert not any(shared)


def test_an_empty_receiver_discards_and_its_children_need_not():
    config = planned(file_of(DB, root={"receiver": "null"})).after.engine
    assert config.routes["alertmanager"].discard
    assert (receivers_for(config, {}), receivers_for(config, {"team": "db"})) == (["null"], ["b"])


def test_a_deep_tree_has_short_names_and_routes_to_its_last_leaf():
    branch, labels = {"receiver": "c"}, {f"label_{it}": "value" * 9 for it in range(49)}
    for name, value in labels.items():
        branch = {"match": {name: value}, "receiver": "b", "routes": [branch]}
    config = planned(file_of(branch)).after.engine
    assert len(config.routes) == 51
    assert "deeper than the limit of 50" in refusal(file_of({"routes": [branch]}))
    assert receivers_for(config, labels) == ["c"]
    assert receivers_for(config, labels | {"label_3": "other"}) == ["b"]


def test_an_edit_of_the_file_renames_no_other_route(db):
    nested = DB | {"routes": [{"match": {"env": "prod"}}]}
    configure(file_of(nested), "am.yml")
    edited = file_of({"match": {"team": "web"}}, nested | {"receiver": "c"}, DB)
    assert sorted(map(str, configure(edited, "am.yml").changes)) == [
        *("added route `team=db (2)`", "added route `team=web`"),
        *("changed route `team=db > env=prod`", "changed route `team=db`"),
    ]


def test_odd_matchers_get_names_of_their_own_and_survive_an_export(db):
    hosts = "|".join(rf"host-{number}\.example\.com" for number in range(1000))
    texts = ["a=b, c=d", 'a="b, c=d"', 'a="x\ty"', 'a="x\u200by"', '"é ü"="\\u00e9"', "a==b"]
    texts += [f"a=~{hosts}|x|{hosts}", f"a=~{hosts}|y|{hosts}"]
    text = file_of(*({"matchers": [each], "continue": True} for each in texts))
    configure(text, "am.yml")
    config = store.current().engine
    assert len(config.routes) == len(texts) + 1
    assert config.routes['"é ü"="é"'].match.where[0].value == "é"
    assert configure(text, "am.yml").changes == []
    assert configure(export(store.current()), "export.toml").changes == []


def test_a_value_is_read_as_it_was_typed():
    text = "route: {receiver: a, routes: [{match: {a: True, b: 010, c: , d: 1.50, e: no}}]}\n"
    [_, child] = sorted(bodies(f"{text}receivers: [{{name: a}}]").values(), key=len)
    assert child["match"]["where"] == ['a="True"', 'b="010"', 'c=""', 'd="1.50"', 'e="no"']


@pytest.mark.parametrize(
    ("first", "second", "ending"),
    [("a", "b", ""), ("a", "a", "/2"), ("p", "same", "/2"), ("p", "other", "")],
)
def test_a_group_key_changes_only_where_two_groups_would_pass_for_one(first, second, ending):
    twins = (DB | {"receiver": name, "continue": True} for name in (first, second))
    pagers = [pager("p", "a"), pager("same", "a"), pager("other", "b")]
    result = planned(file_of(*twins, receivers=pagers))
    keys = [result.after.engine.routes[name].group.key for name in ("team=db", "team=db (2)")]
    assert keys == ['{}/{team="db"}', '{}/{team="db"}' + ending]
    assert ("group key" in remarks(result)) == bool(ending)


@pytest.mark.parametrize("limit", ["SIBLING_PAIRS", "OVERLAPS"])
def test_too_many_siblings_are_refused(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    siblings = ({"match": {name: "x"}} for name in "abcd")
    assert "route.routes: over 5 pairs of routes" in refusal(file_of(*siblings))


def test_inhibit_rules_take_the_older_keys_and_the_newer():
    rule = {"source_match": {"a": "b"}, "source_matchers": ["c!=d"], "target_match_re": {"e": "f"}}
    rules = [rule | {"equal": ["kind"]}, rule, {"name": "mine"}]
    found = bodies(file_of(inhibit_rules=rules), Section.INHIBIT)
    name = "a=b, c!=d inhibits e=~f"
    assert list(found) == [name, f"{name} (2)", "mine"]
    assert found[name]["source"] == {"kind": ["monitor.alert"], "where": ['a="b"', 'c!="d"']}
    assert found[name]["target"] == {"kind": ["monitor.alert"], "where": ['e=~"f"']}
    assert found[name]["equal"] == ["kind"]


NINE_TO_FIVE = {"times": [{"start_time": "09:00", "end_time": "17:00"}]}


@pytest.mark.parametrize(
    ("entries", "inside", "outside"),
    [
        ([NINE_TO_FIVE | {"weekdays": ["Sunday:monday"]}], ["03-01 09:00"], ["03-01 17:00"]),
        ([{"weekdays": ["sunday:monday"]}], ["03-02 23:59"], ["03-03 00:00", "02-28 23:59"]),
        (
            [{"days_of_month": ["-2:-1"], "months": ["1:february"]}],
            ["02-27 00:00"],
            ["03-31 00:00"],
        ),
        ([{"days_of_month": ["20:-2", 31]}], ["02-27 12:00", "03-31 12:00"], ["02-28 12:00"]),
        ([{"years": ["1:2026"], "months": ["12:13"]}], ["12-31 23:59"], ["01-01 00:00"]),
        (
            [NINE_TO_FIVE | {"location": "Asia/Tokyo"}, NINE_TO_FIVE],
            ["03-02 00:00", "03-02 16:59"],
            ["03-02 08:30"],
        ),
        ([{}], ["03-02 12:00"], []),
        ([], [], ["03-02 12:00"]),
        ([{"times": []}, {"weekdays": []}, {"months": [13]}], [], ["03-02 12:00"]),
    ],
)
def test_a_time_interval_holds_when_it_did(entries, inside, outside):
    text = file_of(DB | {"active_time_intervals": ["t"]}, mute_time_intervals=interval(*entries))
    config = planned(text).after.engine
    for when in (*inside, *outside):
        at = datetime.fromisoformat(f"2026-{when}").replace(tzinfo=UTC)
        assert bool(config.muting(config.routes["team=db"], at)) == (when in outside), when


SLACK = {"name": "s", "slack_configs": [{"api_url": "http://127.0.0.1:9/"}]}


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (file_of(), "a repeat comes on time"),
        (file_of(root={"repeat_interval": "7d1m"}), "repeats after 5 days"),
        (file_of({"group_by": []}, root={"group_by": ["a"]}), "since 0.31"),
        (file_of({"group_by": ["a, b"]}), "is the name of one label"),
        (file_of({"labels": {"a": "{{ .GroupLabels.a }}"}}), "a route has no labels"),
        (file_of(tracing={"endpoint": "x"}, event_recorder={}), "event_recorder: ignored"),
        (file_of(time_intervals=interval({"location": "Local"})), "is UTC here"),
        (file_of(inhibit_rules=[{"source_match": {"a": "b"}}]), "or an inhibition"),
        (file_of({"receiver": "p"}, receivers=[pager("p", "a")]), "PagerDuty incident stays"),
        (file_of({"receiver": "s"}, receivers=[SLACK]), "is announced again"),
        (file_of(templates=["/etc/am/*.tmpl"]), "no file for `/etc/am/*.tmpl`"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_the_plan_names_a_difference_only_where_it_applies(text, remark):
    assert remark in remarks(planned(text))
    assert remark not in remarks(planned(file_of(root={"repeat_interval": "7m"})))


def test_the_plan_warns_of_all_who_get_alerts_though_the_file_does_not_name_them(db):
    assert configure(file_of(), "am.yml").warnings == []
    own = route("ops").replace("run.failed", "monitor.alert") + "\nname = 'mine'\n"
    configure('[notify]\ndefault_notifiers = ["ops"]\n' + webhook("ops") + own)
    said = remarks(configure(file_of(), "am.yml"))
    assert "critical and error alerts also go to `ops`" in said
    assert "routes that are not in this file: `mine`" in said
    assert "the bell rings" not in said


def test_the_resolve_timeout_comes_and_goes_with_the_file(db):
    configure(file_of(**{"global": {"resolve_timeout": "1h"}}), "am.yml")
    assert store.current().settings["notify.resolve_timeout"] == "1h"
    configure(file_of(), "am.yml")
    assert store.current().settings["notify.resolve_timeout"] == "5m"
