"""Finds what is wrong with a template before it is saved."""

from datetime import UTC, datetime
from functools import lru_cache

from notifier.engine.events import make_event
from notifier.engine.kinds import BUILT_IN
from notifier.engine.words import did_you_mean, listed, quoted
from notifier.templating.rendering import parse, render, variables
from notifier.templating.sandbox import ENVIRONMENT, TemplateFault

_NOW = datetime(2026, 3, 2, 4, tzinfo=UTC)
SAMPLE = make_event(BUILT_IN.get("run.failed"), _NOW, task="nightly-dump", message="Exit code 2.")
VARIABLES = list(variables(SAMPLE, _NOW))


@lru_cache(maxsize=256)
def check_template(source: str) -> str:
    """Raises ValueError."""
    if not source.strip():
        raise ValueError("is empty: write the message, such as `{{ task }} is down`")
    if "{{." in source.replace(" ", "").replace("-", ""):
        raise ValueError("this is Go's syntax: write `{{ task }}` and the like, with no dot")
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
        if "limit" in str(fault) or "as JSON" in str(fault):
            raise
    return source
