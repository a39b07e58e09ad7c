"""Makes up an event that a route takes, to try the route with."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from notifier.engine.events import make_event
from notifier.engine.kinds import Catalogue
from notifier.engine.matchers import Operator
from notifier.engine.matching import Match
from notifier.engine.regexes import least_match
from notifier.engine.severity import Severity

WORD = "sample"
USUAL_KIND, USUAL_TASK = "run.failed", "nightly-dump"


class Sample(NamedTuple):
    kind: str
    task: str
    severity: Severity
    labels: dict[str, str]


def sample_for(match: Match, kinds: Catalogue) -> Sample | None:
    """Nothing if none is found, as for conditions that contradict each other."""
    selected = [kind for kind in kinds if match.selects(kind) and not kind.is_own]
    if not selected:
        return None
    kind = min(selected, key=lambda it: (it.name != USUAL_KIND, -it.weight))
    task = USUAL_TASK if match.takes_task(USUAL_TASK) else match.tasks[0].example(WORD)
    severity = max(kind.severity, match.severity or kind.severity, key=lambda it: it.rank)
    labels = {name: value for name in sorted(match.label_names) if (value := _value(match, name))}
    event = make_event(
        kind, datetime.fromtimestamp(0, UTC), task=task, severity=severity, labels=labels
    )
    return None if match.miss(event) else Sample(kind.name, task, severity, labels)


def _value(match: Match, name: str) -> str:
    glob, matchers = match.labels.get(name), [it for it in match.where if it.name == name]
    guesses = [glob.example(WORD)] if glob else []
    for matcher in matchers:
        choices = re.sub(r"\.[*+]", WORD, matcher.value).split("|")
        guesses += [matcher.value, *(re.sub(r"[()^$\\]", "", each) for each in choices)]
        if matcher.operator is Operator.REGEX:
            guesses.append(least_match(matcher.value))
    fitting = (
        guess
        for guess in [*guesses, WORD, ""]
        if all(it.accepts(guess) for it in matchers) and (not glob or glob.matches(guess))
    )
    return next(fitting, "")
