"""Inhibit rules that can never hold anything."""

from collections.abc import Iterator

from notifier.checks.conditions import Conditions
from notifier.checks.findings import About, Finding, Label, Level
from notifier.engine.inhibits import Inhibit
from notifier.engine.kinds import Catalogue
from notifier.engine.words import quoted


def cannot_hold(rule: Inhibit, kinds: Catalogue) -> Iterator[Finding]:
    for field, message in _faults(rule, kinds):
        yield Finding(Level.ERROR, About.INHIBIT, rule.name, Label.CANNOT_MATCH, message, (field,))


def _faults(rule: Inhibit, kinds: Catalogue) -> Iterator[tuple[str, str]]:
    source, target = Conditions([rule.source], kinds), Conditions([rule.target], kinds)
    faults = [*_of_side("source", source), *_of_side("target", target)]
    if faults:
        yield from faults
    elif source.imply(rule.target) and target.imply(rule.source):
        message = (
            "Its source and its target match the same problems, and one that fits both is never "
            "held by another that does. Narrow one of the two."
        )
        yield "target", message
    else:
        both = Conditions([rule.source, rule.target], kinds)
        for label in (each for each in map(both.label, rule.equal) if each.values == []):
            message = (
                f"Label {quoted(label.name)} must be equal on both sides, and no value meets "
                f"{label}. Take it out of `equal`."
            )
            yield "equal", message


def _of_side(side: str, conditions: Conditions) -> Iterator[tuple[str, str]]:
    if not any(kind.is_problem and not kind.is_own for kind in conditions.kinds):
        message = (
            f"No kind of its {side} reports a problem that takes part in inhibition. "
            "Choose a failure's kind, other than Tocsin's own."
        )
        yield side, message
    for label in conditions.impossible_labels:
        message = (
            f"In its {side}, no value of label {quoted(label.name)} meets {label}. "
            "Remove a condition, or use one regex such as `a|b` for a choice of values."
        )
        yield side, message
