"""Finds what is wrong with a template before it is saved."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache

from notifier.engine.events import make_event
from notifier.engine.kinds import BUILT_IN
from notifier.engine.words import did_you_mean, listed, quoted
from notifier.templating.alerts import alert_of, group_of
from notifier.templating.dialect import Language
from notifier.templating.go import templates as go
from notifier.templating.go.data import ARK_FIELDS, INNER_ARK_FIELDS, Data
from notifier.templating.go.evaluator import NoSuchField
from notifier.templating.go.times import Duration, Time
from notifier.templating.rendering import parse, render, variables
from notifier.templating.sandbox import ENVIRONMENT, NotJson, OverLimit, TemplateFault

_NOW = datetime(2026, 3, 2, 4, tzinfo=UTC)
SAMPLE = make_event(BUILT_IN.get("run.failed"), _NOW, task="nightly-dump", message="Exit code 2.")
VARIABLES = list(variables(SAMPLE, _NOW))
_FIRING = alert_of(SAMPLE)
# With one of each, most branches of a template are tried.
_ALERTS = [_FIRING, _FIRING._replace(status="resolved", ends_at=_NOW, fingerprint="0" * 16)]
GO_SAMPLE = Data(group_of(_ALERTS, "ops", ""), SAMPLE, _NOW)
_BUILT_IN_ONLY = go.Library()
_EXAMPLES = {"liquid": "{{ task }} is down", "go": "{{ .CommonLabels.alertname }} is {{ .Status }}"}


@lru_cache(maxsize=256)
def check_template(source: str, language: Language = "liquid", *, is_part: bool = False) -> str:
    """Raises ValueError."""
    if not source.strip():
        raise ValueError(f"is empty: write the message, such as `{_EXAMPLES[language]}`")
    if language == "go":
        _check_go(source, is_part=is_part)
    else:
        _check_liquid(source)
    return source


def doubts_about_go(source: str, library: go.Library) -> Iterator[str]:
    """What would fail, with these definitions, in a template that has been accepted."""
    try:
        definitions = library.definitions_for(source)
        missing = {it.name: it for it in go.parse(source).calls if it.name not in definitions}
        for name, call in list(missing.items())[:5]:
            hint = did_you_mean(name, definitions, "add the template that does")
            yield f"on line {call.line}, no template defines {quoted(name)}: {hint}"
        library.render(source, GO_SAMPLE)
    except (NoSuchField, OverLimit) as fault:
        yield str(fault)
    except TemplateFault:
        pass  # It may be the sample's fault, which lacks the labels that the template is for.


def check_ark_template(source: str) -> None:
    """Raises ValueError. Ark has no maps, so any name that is not one of its fields is a slip."""
    check_template(source, "go")
    known = [*ARK_FIELDS, *INNER_ARK_FIELDS, *Time.methods, *Duration.methods]
    if unknown := sorted(go.parse(source).fields.difference(known)):
        name, fields = f".{unknown[0]}", [f".{each}" for each in ARK_FIELDS]
        hint = did_you_mean(name, fields, f"there are {listed(fields)}")
        raise ValueError(f"unknown field {quoted(name)}: {hint}")
    if doubt := next(doubts_about_go(source, _BUILT_IN_ONLY), None):
        raise ValueError(doubt)


def _check_go(source: str, *, is_part: bool) -> None:
    go.parse(source)
    is_json = not is_part and _BUILT_IN_ONLY.is_json(source)
    try:
        _BUILT_IN_ONLY.render(source, GO_SAMPLE, is_json=is_json)
    except (OverLimit, NotJson):
        raise
    except TemplateFault:
        pass  # As with Liquid; and it may call what another template defines.


def _check_liquid(source: str) -> None:
    if "{{." in source.replace(" ", "").replace("-", ""):
        advice = "set the language to `go`, or write `{{ task }}` and the like, with no dot"
        raise ValueError(f"this is Go's syntax: {advice}")
    analysis = parse(source).analyze()
    for noun, used, known in (
        ("variable", analysis.globals, VARIABLES),
        ("filter", analysis.filters, sorted(ENVIRONMENT.filters)),
    ):
        for name in used:
            if name not in known:
                hint = did_you_mean(name, known, f"there are {listed(known)}")
                raise ValueError(f"unknown {noun} {quoted(name)}: {hint}")
    try:
        render(source, variables(SAMPLE, _NOW))
    except TemplateFault as fault:
        # Any other fault may be the sample's: it lacks the data that the template is for.
        if "limit" in str(fault) or isinstance(fault, NotJson):
            raise
