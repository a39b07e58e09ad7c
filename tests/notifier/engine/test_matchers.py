import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.engine.matchers import Matcher, Operator, parse_matchers
from notifier.engine.regexes import regex
from tests.helpers import configure, refusal_of, send, told, trace_of
from tests.toml import route, rule, webhook


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("env=prod", ['env="prod"']),
        (' env != "dev" ', ['env!="dev"']),
        ('{team=~"db|ops", env!~dev.*}', ['team=~"db|ops"', 'env!~"dev.*"']),
        ('note="a, \\"b\\""', ['note="a, \\"b\\""']),
        ('"my label"=""', ['"my label"=""']),
        (r'host=~"db-\d+"', [r'host=~"db-\\d+"']),
    ],
)
def test_matchers_are_read_as_alertmanager_reads_them(text, meant):
    assert list(map(str, parse_matchers(text))) == meant


@given(st.text(min_size=1), st.sampled_from(Operator), st.text())
def test_a_matcher_reads_back_as_it_was_written(name, operator, value):
    matcher = Matcher(name, operator, value)
    assert parse_matchers(str(matcher)) == [matcher]


@pytest.mark.parametrize(
    ("pattern", "where"),
    [
        ("db|(ops", "position 4, `(`"),
        ("a)b", "position 2, `)`"),
        ("x(?=y)", "position 2, `(?=`"),
        ("[[:alpha:])](", "position 13, `(`"),
        (r"\Q)\E(", "position 6, `(`"),
    ],
)
def test_a_refused_regex_says_where(pattern, where):
    with pytest.raises(ValueError, match="RE2") as refusal:
        regex(pattern)
    assert where in str(refusal.value)


def test_a_regex_covers_the_whole_value_and_a_missing_label_is_empty(db):
    where = """where = ['team=~"db|ops"', 'env!="dev"']"""
    configure(webhook("ops") + route("ops", match=where))
    assert "ops" in told(labels={"team": "db"})
    assert "ops" in told(labels={"team": "ops", "env": "prod"})
    for labels in ({}, {"team": "dba"}, {"team": "db", "env": "dev"}):
        assert "ops" not in told(labels=labels)


def test_a_rule_reads_only_what_its_matchers_accept(db):
    configure(rule("r", "task_failed", """watch = { family = "run", where = 'env!="dev"' }"""))
    assert "rule `r` fired" not in trace_of(send(task="a", labels={"env": "dev"}))
    assert "rule `r` fired" in trace_of(send(task="a"))


def test_a_silence_takes_matchers_and_asks_before_it_holds_nearly_everything(api):
    def silence(matcher):
        return api.post("/api/v1/silences", {"match": {"where": [matcher]}, "duration": "1h"})

    assert "silences every event" in silence('env!="prod"').json()["errors"][0]["message"]
    assert silence("env=~dev|test").json()["match"] == {"where": ['env=~"dev|test"']}
    assert told(task="a", labels={"env": "test"}) == []
    assert told(task="b") == ["inapp"]


@pytest.mark.parametrize(
    ("matcher", "cause"),
    [("env", "not a matcher"), ("env==prod", "one `=` too many"), ("env=~(", "position 1")],
)
def test_a_bad_matcher_is_refused_at_its_place(db, matcher, cause):
    refusal = refusal_of(route("inapp", match=f"where = ['a=b', '{matcher}']"))
    assert "match.where[1]" in refusal
    assert cause in refusal
