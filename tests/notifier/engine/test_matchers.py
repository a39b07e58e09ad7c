from contextlib import suppress
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.engine.matchers import Matcher, Operator, parse_matchers, read_matchers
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


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("a=b c, d=,", ['a="b c"', 'd=""']),
        ("{a='b'", ["a=\"'b'\""]),
        (r"a=b\"c\\d\n\t", [r'a="b\"c\\d\n\\t"']),
        (r'a="\t"', [r'a="\\t"']),
        ("a==b", ['a="=b"']),
        ("{}", []),
        # Only the newer grammar reads these.
        (r'"a b"="\t\x41\303\251\u00e9"', ['"a b"="\tAéé"']),
        (r'a=~"\u00e9"', ['a=~"é"']),
        (" { é = 🙂 , a.b != c , } ", ['é="🙂"', 'a.b!="c"']),
    ],
)
def test_the_classic_grammar_wins_and_the_newer_one_reads_the_rest(text, meant):
    assert list(map(str, read_matchers(text))) == meant


@pytest.mark.parametrize("text", ["é=", "é=a b", r'é="\d"', r'é="\xff"', '""=a', "{é=a", "a=b,,"])
def test_what_neither_grammar_reads_is_refused(text):
    with pytest.raises(ValueError, match="not a matcher"):
        read_matchers(text)


def test_a_condition_keeps_its_meaning_and_may_be_written_in_any_way_that_alertmanager_reads():
    assert parse_matchers(r"path=~C:\\dir")[0].value == r"C:\\dir"
    assert list(map(str, parse_matchers(r"{a=b\"c"))) == [r'a="b\"c"']


def test_no_text_crashes_a_parser_and_what_is_read_reads_back():
    random, pieces = Random(14), [*'aé=!~""\\,{}( \n\'', "a=", "b=~", r"\x", r"\U0011", "0000"]
    read = []
    for _ in range(4000):
        text = "".join(random.choices(pieces, k=random.randint(1, 8)))
        for parse in (parse_matchers, read_matchers):
            with suppress(ValueError):
                read += parse(text)
    assert len(read) > 200
    assert [each for each in read if parse_matchers(str(each)) != [each]] == []
