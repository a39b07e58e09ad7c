"""Routes and rules that cannot match, or whose matches cannot reach whom they name."""

import re
from collections.abc import Iterator

from notifier.checks.conditions import Conditions
from notifier.checks.findings import Finding, Label, Level
from notifier.checks.names import Names
from notifier.checks.readers import ANY_SEVERITY, Reader
from notifier.checks.recent import Profile
from notifier.config.compiled import Compiled
from notifier.engine.globs import Glob
from notifier.engine.kinds import Kind
from notifier.engine.matchers import Operator
from notifier.engine.routes import Route
from notifier.engine.rules.rule import Rule
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted

_ESCAPE_OR_CLASS = re.compile(r"\\.|\[(?:\\.|[^\]\\])*\]", re.DOTALL)


def impossible(reader: Reader, config: Compiled, profile: Profile) -> Iterator[Finding]:
    yield from _comma_lists(reader, profile)
    yield from _contradictions(reader, config)
    if isinstance(route := reader.compiled, Route):
        yield from _dead_kinds(reader)
        yield from _severity_too_high(reader, profile)
        yield from _nothing_stays_open(reader, route)
    yield from _refused_severities(reader, config, profile)


def _dead_kinds(reader: Reader) -> Iterator[Finding]:
    selectors, kinds, path = reader.match.kinds, reader.selection.kinds, reader.field("kind")
    if not selectors:
        message = "It names no kind, so it matches nothing. Choose at least one."
        yield reader.finding(Level.ERROR, Label.CANNOT_MATCH, message, path)
    for family in sorted(each for each in selectors if each.endswith(".*")):
        if not any(family in kind.selectors for kind in kinds):
            message = (
                f"{quoted(family)} matches no kind, because the kinds of that family match only "
                "when they are named. Name those that you want."
            )
            level, label = (
                (Level.WARNING, Label.PARTLY_DEAD) if kinds else (Level.ERROR, Label.CANNOT_MATCH)
            )
            yield reader.finding(level, label, message, path)


def _comma_lists(reader: Reader, profile: Profile) -> Iterator[Finding]:
    def is_list(glob: Glob, names: Names | None) -> bool:
        has_comma = "," in glob.pattern and "," in _ESCAPE_OR_CLASS.sub("", glob.pattern)
        return has_comma and (names is None or names.matching(glob) is None)

    match, literal = reader.match, "or write `\\,` if the comma is part of the name"
    lists = [glob for glob in match.tasks if is_list(glob, profile.tasks)]
    for glob in lists:
        message = (
            f"{quoted(glob.pattern)} is one pattern with a comma in it, not a list. "
            f"Give each task its own pattern, {literal}."
        )
        is_all = len(lists) == len(match.tasks)
        level, label = (
            (Level.ERROR, Label.CANNOT_MATCH) if is_all else (Level.WARNING, Label.PARTLY_DEAD)
        )
        yield reader.finding(level, label, message, reader.field("task"))
    for name, glob in match.labels.items():
        if is_list(glob, profile.label_values.get(name)):
            message = (
                f"Label {quoted(name)} must be {quoted(glob.pattern)}, comma and all. "
                f"Give each label its own condition, use a regex for a choice of values, {literal}."
            )
            yield reader.finding(
                Level.ERROR, Label.CANNOT_MATCH, message, reader.field("labels", name)
            )
    for name, operator, value in match.where:
        values = profile.label_values.get(name)
        if operator is Operator.IS and "," in value and not (values and value in values.kinds_of):
            message = (
                f"Label {quoted(name)} must be {quoted(value)}, comma and all, and no recent event "
                "has that. For a choice of values, use a regex such as `a|b`."
            )
            yield reader.finding(Level.WARNING, Label.UNLIKELY, message, reader.field("where"))


def _contradictions(reader: Reader, config: Compiled) -> Iterator[Finding]:
    if not reader.match.where:
        return
    for label in Conditions([reader.match], config.kinds).impossible_labels:
        message = (
            f"No value of label {quoted(label.name)} meets {label}. "
            "Remove a condition, or use one regex such as `a|b` for a choice of values."
        )
        yield reader.finding(Level.ERROR, Label.CANNOT_MATCH, message, reader.field("where"))


def _nothing_stays_open(reader: Reader, route: Route) -> Iterator[Finding]:
    kinds = reader.selection.kinds
    if (route.escalate or route.remind) and kinds and all(kind.is_routine for kind in kinds):
        what, field = ("escalate", "escalate") if route.escalate else ("remind of", "remind")
        message = f"Its kinds report no problem, so it has nothing to {what}. Add a failure's kind."
        yield reader.finding(Level.WARNING, Label.PARTLY_DEAD, message, (field,))


def _severity_too_high(reader: Reader, profile: Profile) -> Iterator[Finding]:
    floor, kinds = reader.match.severity, reader.selection.kinds
    if not (floor and kinds):
        return
    highest = max(_severities(reader, profile), key=lambda each: each.rank)
    if highest.rank < floor.rank:
        names = listed(quoted(kind.name) for kind in kinds[:3]) if len(kinds) <= 3 else "its kinds"
        message = (
            f"It takes only {floor} or above, and {names} {'comes' if len(kinds) == 1 else 'come'} "
            f"at {highest} at most. Lower its severity, or have the sender give a higher one."
        )
        yield reader.finding(Level.WARNING, Label.UNLIKELY, message, reader.field("severity"))


def _refused_severities(reader: Reader, config: Compiled, profile: Profile) -> Iterator[Finding]:
    for name in dict.fromkeys(each.notifier for each in reader.destinations):
        notifier = config.notifiers.get(name)
        if not (notifier and (wanted := notifier.item.body.get("severities"))):
            continue
        if isinstance(rule := reader.compiled, Rule):
            possible = likely = {rule.severity}
        else:
            floor = reader.match.severity or Severity.INFO
            possible = {each for each in Severity if each.rank >= floor.rank}
            likely = possible & _severities(reader, profile)
        if likely and likely.isdisjoint(wanted):
            sent = listed((each for each in Severity if each in likely), "or")
            message = (
                f"`{name}` takes only {listed(wanted)}, and what this sends is {sent}. "
                "Change one of the two, or name another notifier."
            )
            level = Level.ERROR if possible.isdisjoint(wanted) else Level.WARNING
            yield reader.finding(level, Label.MISSES_A_NOTIFIER, message, ("notify",))


def _severities(reader: Reader, profile: Profile) -> set[Severity]:
    """Those that its events can be expected to have."""
    found: set[Severity] = set()
    for kind in reader.selection.kinds:
        if _may_be_any(kind, reader, profile):
            return set(Severity)
        seen = profile.kinds.get(kind.name)
        found |= {kind.severity, *(seen.severities if seen else ())}
    return found


def _may_be_any(kind: Kind, reader: Reader, profile: Profile) -> bool:
    """A sender may give any severity. It is believed not to once it has been seen not to."""
    if kind.family in ANY_SEVERITY:
        return True
    if kind.is_routine or kind.is_own:
        return False
    seen = [profile.kinds[it.name] for it in reader.selection.kinds if it.name in profile.kinds]
    return not seen or any(each.has_own_severity for each in seen)
