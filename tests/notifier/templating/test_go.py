"""What Go itself cannot be asked: Alertmanager's additions, escaping, errors and limits."""

import json
from collections import Counter
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.templating.checking import check_template
from notifier.templating.sandbox import OverLimit, TemplateFault
from tests.notifier.templating import go_cases
from tests.notifier.templating.group import COMMON, MEMBERS, alert, go, lasting


def table(text):
    return pytest.mark.parametrize(
        ("source", "expected"),
        [line.replace("⏎", "\n").split(" => ") for line in text.strip().splitlines()],
        ids=range(text.strip().count("\n") + 1),
    )


@table(r"""
{{ .Receiver }} {{ .Status }} {{ .ExternalURL }} => db\.team firing https://tocsin.example
{{ len .Alerts.Firing }} {{ range .Alerts.Resolved }}{{ .Labels.instance }}{{ end }} => 2 b:9100
{{ .CommonLabels.Names }} {{ .CommonLabels.Values.Join "/" }} => [alertname Zone team] Full/b/db
{{ (.CommonLabels.Remove (stringSlice "team")).String }} => alertname=Full, Zone=b
{{ .CommonAnnotations }} {{ .GroupLabels.SortedPairs.Names }} => map[summary:Disk is full] [alertname]
{{ title "aBC o'neil a_b a-b a.b 1st élan" }} => Abc O'neil A_b A-B A.b 1St Élan
{{ since (index .Alerts 0).StartsAt | humanizeDuration }} {{ now.Year }} => 1d 2h 3m 4s 2026
{{ range list 0 0.0025 "59.123456" -3600 61 }}{{ humanizeDuration . }},{{ end }} => 0s,2.5ms,59.12s,-1h 0m 0s,1m 1s,
{{ (toDate "2006" "x").IsZero }} {{ base64decode "0LY_" }}{{ routeLabels "a" }} => true ж?
{{ $d := dict "b" (append (list 1) 2) "a" nil }}{{ toJson $d }} {{ $d.c }} => {"a":null,"b":[1,2]} <no value>
{{ range 3 }}{{ . }}{{ end }}{{ with 0 }}{{ else with 7 }}{{ . }}{{ end }} => 0127
{{ template "slack.default.fallback" . }} => [FIRING:2] Full (b db) | https://tocsin.example/inbox/
{{ template "__text_alert_list" .Alerts.Resolved }}. => Labels:⏎ - alertname = Full⏎ - Zone = b⏎ - instance = b:9100⏎ - team = db⏎Annotations:⏎ - summary = Disk is full⏎Source: ⏎.
""")  # noqa: E501
def test_has_alertmanagers_data_functions_and_definitions(source, expected):
    assert go(source) == expected


def test_definitions_are_shared_and_the_last_that_is_not_blank_wins():
    def subject(text):
        return f'{{{{ define "__subject" }}}}{text}{{{{ end }}}}'

    title = '{{ template "slack.default.title" . }}'
    assert go(title, b=subject("B"), a=subject("A"), c=subject(" ")) == "B"
    assert go(subject("own") + title, a=subject("A")) == "own"
    assert go('{{ template "a" . }}', a="{{ .Status }}", broken="{{") == "firing"
    assert go(title).startswith("[FIRING:2]")


@table(r"""
<a>{{ $v }}{{ "<b>" }} => <a>(x y)<b>
{{ printf "<%s|%.1s>" $v $v }}{{ print "<" $v }} => <(x y)|(x)><(x y)
{{ printf $v }} => (x y)
{{ define "d" }}<{{ . }}>{{ end }}{{ template "d" (printf "*%s*" $v | toUpper) }} => <*(X Y)*>
{{ stringSlice $v $v | join "<br>" }} => (x y)<br>(x y)
{{ reReplaceAll "(x) " "<$1>" $v }} => <(x)>(y)
{{ slice (print " <" $v) 0 3 | trimSpace }} => <(x)
{{ safeHtml $v }}{{ html "<" $v }} => x y&lt;(x y)
""")
def test_the_authors_markup_stays_and_values_are_escaped(source, expected):
    message = lasting([alert({"v": "x y"})])
    assert message.part("{{ $v := .CommonLabels.v }}" + source, "({})".format) == expected


@given(st.text(min_size=1).filter(lambda text: "\0" not in text))
def test_a_value_in_a_json_template_arrives_whole(text):
    body = r"""{{ define "body" }}{{ $v := .CommonLabels.v }}{
      "text": "x {{ $v }}", "bare": {{ $v }}, "quoted": {{ printf "%q" $v }}, "js": "{{ js $v }}",
      "escaped": "{{ reReplaceAll `(["\\])` `\$1` $v }}", "lines": "{{ println $v }}",
      "all": {{ toJson .CommonLabels }}, "labels": {{ .CommonLabels }}, "count": {{ len .Alerts }}
    }{{ end }}"""
    found = json.loads(lasting([alert({"v": text})], a=body).render('{{ template "body" . }}'))
    assert found == {
        **dict.fromkeys(["bare", "quoted", "js", "escaped"], text),
        **{"text": f"x {text}", "lines": f"{text}\n", "count": 1},
        **dict.fromkeys(["all", "labels"], {"v": text}),  # noqa: RUF024
    }


def test_the_built_in_mail_shows_values_as_text():
    page = lasting(MEMBERS).part('{{ template "email.default.html" . }}', is_html=True)
    assert "&lt;b&gt;5 &amp; &#34;6&#34;" in page
    assert 'href="https://prom.example/graph?g0.expr=up&#43;%3D%3D&#43;0&amp;g0.tab=1"' in page
    assert page.index("Firing: 2") < page.index("Resolved: 1") < page.index("b:9100")


@table(r"""
a⏎{{ if . }}⏎⏎b => on line 2, `if` has no `end`
⏎⏎{{ .Status | toUper }} => on line 3, unknown function `toUper`: did you mean `toUpper`?
{{ .Labels.app-name }} => for such a name, write `index .Labels "a-b"`
⏎{{ .Status } => on line 2, a `{{` is never closed
{{ match "\d" "" }} => write `\\` for a backslash
{"a": {{ .Status }} {{ .Status }}} => starts as JSON
""")
def test_a_mistake_is_refused_with_its_line(source, expected):
    with pytest.raises(ValueError) as refusal:  # noqa: PT011
        check_template(source, "go")
    assert expected in str(refusal.value)


def test_a_fault_names_the_template_that_it_is_in():
    with pytest.raises(TemplateFault, match=r"line 2 of the template `a`.*did you mean `.Alerts`"):
        go('{{ template "a" . }}', a="\n{{ .Alrets }}")


def repeated(start, step):
    return f"{{{{ $x := {start} }}}}{{{{ range 200 }}}}{{{{ $x = {step} }}}}{{{{ end }}}}"


RUNAWAYS = [
    "x" * 300_000,
    "{{ range 999 }}{{ range 999 }}{{ end }}{{ end }}",
    "{{ range 999 }}" + "x" * 999 + "{{ end }}",
    '{{ define "a" }}{{ template "a" }}{{ end }}{{ template "a" }}',
    '{{ define "a" }}{{ with . }}{{ $x := slice . 1 }}{{ template "a" $x }}{{ template "a" $x }}'
    f'{{{{ end }}}}{{{{ end }}}}{{{{ template "a" "{"x" * 40}" }}}}',
    "{{" + "(" * 5000 + "}}",
    "{{ if 1 }}" * 5000,
    "{{ range 9 }}{{ printf `%9999999d` 1 | len }}{{ end }}",
    "{{ range 999 }}{{ match (printf `(a{30}){30}%d` .) `` }}{{ end }}",
    repeated('"x"', "print $x $x"),
    repeated('"xx"', 'reReplaceAll "" $x $x'),
    repeated('"x"', "join $x (stringSlice $x $x $x)"),
    repeated("1", "list $x $x") + "{{ $x }}",
    repeated("1", 'dict "a" $x "b" $x') + "{{ toJson $x }}",
]


@pytest.mark.parametrize("source", RUNAWAYS, ids=range(len(RUNAWAYS)))
def test_a_runaway_is_refused(source):
    with pytest.raises(ValueError, match="limit"):
        check_template(source, "go")


def test_python_is_out_of_reach():
    for source in (".__class__", ".fields", ".Alerts.append", "now.clock", ".Status.format"):
        with pytest.raises(TemplateFault, match="unknown field"):
            go(f"{{{{ {source} }}}}")


def test_a_large_group_gets_more_room_but_not_without_end():
    group = lasting([alert(COMMON | {"instance": str(at)}) for at in range(1500)])
    assert group.part('{{ template "telegram.default.message" . }}').count("Labels:") == 1500
    with pytest.raises(OverLimit):
        group.part("{{ range .Alerts }}{{ range $.Alerts }}{{ end }}{{ end }}")


def damaged(random):
    """A template that works, with some of its words lost, or taken from another."""
    source = random.choice([go_cases.made_up(random), random.choice(go_cases.BY_HAND)])
    words, others = source.split(" "), go_cases.made_up(random).split(" ") + ODD_WORDS
    for _ in range(random.randint(1, 2)):
        words[random.randrange(len(words))] = random.choice(others)
    return '{{ $s := "s" }}' + " ".join(words)


ODD_WORDS = [
    *("", "nil", ".", "now", "1e308", "-9223372036854775808", '"\\xff"', "(dict)", "(list nil)"),
    *("dict", "append", "since", "toDate", "title", "humanizeDuration", "base64decode", "call"),
    *("slice", "index", "toJson", "safeUrl", "now.Location", '"%[9]*.*[1]x"', "\0", "٣"),
]


def test_no_template_crashes_the_interpreter():
    random, group, outcomes = Random(3), lasting(MEMBERS), Counter()
    for _ in range(1500):
        try:
            group.part(damaged(random), is_html=random.random() < 0.3).encode()
            outcomes["rendered"] += 1
        except TemplateFault as fault:
            outcomes["refused" if str(fault).startswith("on line") else str(fault)] += 1
    assert set(outcomes) == {"rendered", "refused"}
