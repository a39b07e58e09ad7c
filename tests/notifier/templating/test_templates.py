import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.templating.checking import SAMPLE, check_template
from notifier.templating.rendering import render, variables
from notifier.templating.sandbox import TemplateFault


def values(**more):
    return variables(SAMPLE, SAMPLE.occurred_at, **more)


@given(st.text().filter(lambda text: "\0" not in text))
def test_a_value_in_a_json_template_arrives_whole(text):
    source = (
        '{"a": "x {{ message }}", "b": {{ message }}, "c": {{ labels | json }}, "d": {{ count }}}'
    )
    found = json.loads(render(source, values(message=text, labels={"k": text})))
    assert found == {"a": f"x {text}", "b": text, "c": {"k": text}, "d": 1}


def test_text_that_starts_with_a_bracket_is_not_json():
    assert render("[{{ severity }}] {{ message }}", values(message='"')) == '[error] "'


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("{{ taks }}", "unknown variable `taks`: did you mean `task`?"),
        ("{{ task | upcas }}", "did you mean `upcase`?"),
        ("a\n{% if task %}", "endif"),
        ("{{ .TeamName }}", "Go's syntax"),
        ("{% include 'secret_key' %}", "include"),
        ('{"a": {{ task }} {{ task }}}', "starts as JSON"),
        ("{% for i in (1..999999999) %}x{% endfor %}", "limit"),
        ("{% for a in (1..999) %}{% for b in (1..999) %}{% endfor %}{% endfor %}", "limit"),
        (
            "{% for a in (1..99) %}{% assign task = task | append: task %}{% endfor %}",
            "limit",
        ),
        (
            "{% assign n = 9 %}{% for a in (1..99) %}{% assign n = n | times: n %}{% endfor %}",
            "limit",
        ),
        ("{{ task" + ' | replace: "", "0123456789"' * 20 + " }}", "limit"),
        ("x" * 20_000, "limit"),
    ],
    ids=range(12),
)
def test_a_bad_or_runaway_template_is_refused_when_it_is_saved(source, expected):
    with pytest.raises(ValueError, match=expected.replace("?", r"\?")):
        check_template(source)


def test_one_that_runs_away_only_on_real_data_is_stopped_then():
    source = check_template("{% for a in data.rows %}{{ message }}{% endfor %}")
    with pytest.raises(TemplateFault, match="limit"):
        render(source, values(data={"rows": [1] * 100}, message="x" * 60_000))


def test_python_is_out_of_reach():
    assert render("{{ task.__class__ }}{{ labels.__class__.__init__ }}", values()) == ""
