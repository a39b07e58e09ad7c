import pytest

from notifier.engine.events import make_event
from notifier.engine.kinds import BUILT_IN
from notifier.templating.checking import SAMPLE, check_ark_template
from notifier.templating.dialect import Dialect
from notifier.transports.digest import digest
from notifier.transports.message import Message


def failed(team):
    now, data = SAMPLE.occurred_at, {"phase": "Failed", "durationMs": 5}
    event = make_event(BUILT_IN.get("TeamFailed"), now, task=team, data=data)
    return Message(
        id="1", event=event, about_kind=event.kind, link="", now=now, dialect=Dialect("go")
    )


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("{{ .Event }} — {{.TeamName}}/{{ $.Team }} {{ .Phase }}", "TeamFailed — docs/docs Failed"),
        ("a \n{{- .TeamName -}}\n b{{/* }} */}}", "adocsb"),
        ("{{ if .RunName }}run{{ else if .DurationMs }}took{{ else }}no{{ end }}", "took"),
        (
            '{{ if eq .Event "X" "TeamFailed" }}yes{{ end }}{{ if ne .Phase "Failed" }}no{{ end }}',
            "yes",
        ),
        (
            '{{ if eq .Namespace "" }}a{{ end }}{{ if not .Output }}b{{ end }}{{ .TotalTokens }}',
            "ab0",
        ),
        ('{{ printf "%s=%q %03d%%" .Event .TeamName .DurationMs }}', 'TeamFailed="docs" 005%'),
        ('{{ .TeamName | printf "%-6s|" }}', "docs  |"),
        (
            '{{ .FiredAt.Format "Mon 2 Jan 2006, 15:04:05.000 MST" }}',
            "Mon 2 Mar 2026, 04:00:00.000 UTC",
        ),
        ('{{ .FiredAt.UTC.Format "2006-01-02T15:04:05Z07:00" }}', "2026-03-02T04:00:00Z"),
        ("{{ .FiredAt }} {{ .FiredAt.Unix }}", "2026-03-02 04:00:00 +0000 UTC 1772424000"),
        ('{"t": {{ printf "%q" .TeamName }}, "u": "{{ .Phase }}"}', '{"t": "docs", "u": "Failed"}'),
        ("{{ .team.name }} {{ .run.status.phase | toLower }}", "docs failed"),
        ("{% x %} {{ .Team }}", "{% x %} docs"),
    ],
)
def test_arks_fields_are_those_of_the_event(source, expected):
    check_ark_template(source)
    assert failed("docs").render(source) == expected


def test_one_is_used_for_each_event_of_a_group():
    group = digest([failed("docs"), failed("ads")], "", is_summary=False)
    assert group.render("{{ .TeamName }} failed") == "docs failed\nads failed"


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("{{ range .Items }}{{ end }}", "unknown field `.Items`"),
        ("{{ if .Output }}{{ .Teamname }}{{ end }}", "did you mean `.TeamName`"),
        ("{{ .team.phase }}", "unknown field `.phase`"),
        ('{{ template "card" . }}', "no template defines `card`"),
        ("{{ if .Event }}", "has no `end`"),
    ],
)
def test_what_ark_could_not_render_is_named(source, expected):
    with pytest.raises(ValueError, match=expected):
        check_ark_template(source)
