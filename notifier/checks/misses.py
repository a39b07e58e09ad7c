"""Routes and rules that have read nothing, while events came that they were probably meant for.

One that is only quiet has no finding: a pattern that fits any recent event is spelled right,
whether or not that event was a failure.
"""

from collections.abc import Iterator, Mapping, Set
from dataclasses import replace
from functools import lru_cache

from notifier.checks import misreadings
from notifier.checks.findings import Finding, Label, Level
from notifier.checks.names import Names, is_mistyped
from notifier.checks.readers import Reader, Selections, group_of
from notifier.checks.recent import Profile
from notifier.engine import globs
from notifier.engine.globs import Glob
from notifier.engine.kinds import BUILT_IN, Catalogue, Kind
from notifier.engine.matchers import Matcher, Operator
from notifier.engine.rules.rule import Rule
from notifier.engine.words import listed, quoted
from notifier.validation.errors import Path

# Pilot's signals. A rule reads these unless it says otherwise, and they sound like any job's.
_TASKS = "task"
_MONITOR = "monitor"
_FIELDS = ("task", "kind", "severity")
# Each is tried on every value of its label, so a label with more is passed over.
MOST_VALUES_TRIED = 200
# A longer list was not typed, and is bound to name some tasks that are quiet.
MOST_TASKS_TRIED = 10


def near_misses(
    reader: Reader, profile: Profile, selections: Selections, catalogue: Catalogue
) -> Iterator[Finding]:
    related = reader.selection.related
    if not any(kind.name in profile.kinds for kind in reader.selection.kinds):
        yield from _mistyped_kind(reader, selections, catalogue)
    if not isinstance(reader.compiled, Rule):
        yield from _made_up_kind(reader, profile, selections)
    if not _has_its_tasks(reader, profile):
        yield from _wrong_family(reader, profile, selections)
        if related:
            yield from _slips(
                reader,
                "task",
                reader.match.tasks,
                profile.tasks,
                ("task",),
                selections.routed_tasks,
            )
    elif 1 < len(tasks := reader.match.tasks) <= MOST_TASKS_TRIED:
        slips = _slips(reader, "task", tasks, profile.tasks, ("task",), selections.routed_tasks)
        yield from (replace(each, label=Label.PARTLY_DEAD) for each in slips)
    if related and not any(profile.kinds[kind].has_unread_labels for kind in related):
        yield from _mistyped_labels(reader, profile, selections.routed_values)


def _has_its_tasks(reader: Reader, profile: Profile) -> bool:
    related, tasks = reader.selection.related, reader.match.tasks
    if not (related and tasks):
        return bool(related)
    return any(profile.tasks.matching(glob, related) is not None for glob in tasks)


def _slips(
    reader: Reader,
    what: str,
    patterns: tuple[Glob, ...],
    names: Names,
    path: tuple[str, ...],
    meant: Set[str] = frozenset(),
) -> Iterator[Finding]:
    for glob in patterns:
        # A bare `*` fits some name of another family whatever it was meant for.
        if glob.pattern != "*" and names.matching(glob) is not None:
            continue
        slip = names.slip(glob, reader.selection.related, meant)
        if not slip and what != "task":  # Tasks that start alike are usually different jobs.
            slip = names.shortened(glob.pattern, reader.selection.related)
        if slip and (what == "task" or slip.name not in meant):
            came = f"{quoted(slip.name)} came. {slip.why}."
            message = f"No recent {what} matches {quoted(glob.pattern)}, but {came}"
            yield _finding(reader, message, reader.field(*path))
            return


def _mistyped_labels(
    reader: Reader, profile: Profile, routed: Mapping[str, Set[str]]
) -> Iterator[Finding]:
    wanted: list[tuple[str, Glob, tuple[str, ...]]] = [
        (name, glob, ("labels", name)) for name, glob in reader.match.labels.items()
    ]
    wanted += [
        (name, _exactly(value), ("where",))
        for name, operator, value in reader.match.where
        if operator is Operator.IS and value
    ]
    for name, glob, path in wanted:
        values = profile.label_values.get(name)
        if values is None:
            yield from _unknown_label(reader, name, profile, path, routed.keys())
        elif values.matching(glob, reader.selection.related) is None:
            what, meant = f"value of {quoted(name)}", routed.get(name, frozenset())
            yield from _slips(reader, what, (glob,), values, path, meant)
    for matcher in reader.match.where:
        if matcher.operator is not Operator.REGEX or matcher.accepts(""):
            continue
        if values := profile.label_values.get(matcher.name):
            yield from _mistyped_regex(reader, matcher, values)
        else:
            yield from _unknown_label(reader, matcher.name, profile, ("where",), routed.keys())


def _unknown_label(
    reader: Reader, name: str, profile: Profile, path: tuple[str, ...], meant: Set[str]
) -> Iterator[Finding]:
    # Prometheus's alerts often do have a label of such a name.
    if name in _FIELDS and not all(kind.family == _MONITOR for kind in reader.selection.kinds):
        message = (
            f"No recent event has a label {quoted(name)}. An event's own {name} is no label, "
            "so choose it in its own field."
        )
        yield _finding(reader, message, reader.field(*path))
    else:
        yield from _slips(reader, "label", (_exactly(name),), profile.label_names, path, meant)


def _mistyped_regex(reader: Reader, matcher: Matcher, values: Names) -> Iterator[Finding]:
    if len(values.kinds_of) > MOST_VALUES_TRIED or values.accepted_by(matcher) is not None:
        return
    for other, why in misreadings.of_regex(matcher):
        if other != matcher and (came := values.accepted_by(other, reader.selection.related)):
            message = (
                f"No recent value of {quoted(matcher.name)} matches {quoted(matcher.value)}, "
                f"but {quoted(came)} came. {why}."
            )
            yield _finding(reader, message, reader.field("where"))
            return


def _mistyped_kind(
    reader: Reader, selections: Selections, catalogue: Catalogue
) -> Iterator[Finding]:
    """The validator knows the kinds of a route, so here it is the sender who has slipped."""
    unknown = (kind.name for kind in selections.seen if kind.name not in catalogue)
    for came in unknown:
        for name in sorted(reader.match.kinds):
            if is_mistyped(name.lower(), came.lower()) and not _differ_in_digits(name, came):
                message = (
                    f"No {quoted(name)} has come lately, but the unknown kind {quoted(came)} has. "
                    "Correct the sender, or add that kind."
                )
                path = reader.field() if isinstance(reader.compiled, Rule) else ("match", "kind")
                yield _finding(reader, message, path)
                return


def _made_up_kind(reader: Reader, profile: Profile, selections: Selections) -> Iterator[Finding]:
    """The editor adds an unknown kind at a click, be it a slip or a word that was searched for."""
    unseen = reader.match.kinds - profile.kinds.keys()
    for name in sorted(it for it in unseen if it not in BUILT_IN and not it.endswith("*")):
        for came in (it for it in selections.seen if it.name in BUILT_IN):
            own, other = name.lower(), came.name.lower()
            is_alike = is_mistyped(own, other) or own in other.split(".")
            if is_alike and not reader.match.selects(came):
                message = (
                    f"No {quoted(name)} has come lately, but {quoted(came.name)} has. "
                    "If that is what you meant, choose it instead."
                )
                yield _finding(reader, message, reader.field("kind"))
                return


def _wrong_family(reader: Reader, profile: Profile, selections: Selections) -> Iterator[Finding]:
    own = [kind for kind in reader.selection.kinds if kind.role or kind.name == "heartbeat"]
    groups = set(map(group_of, own))
    if not own or (groups != {_TASKS} and not reader.match.tasks):
        return
    others = [it for it in selections.seen if it.name not in reader.selection.related and it.role]
    others = [kind for kind in others if _would_suit(reader, kind)]
    # Failures first, since the remedy names the first that fits.
    for kind in sorted(others, key=lambda each: each.is_routine):
        of_task = ""
        if reader.match.tasks:
            named = (glob for glob in reader.match.tasks if groups == {_TASKS} or _has_text(glob))
            found = (profile.tasks.matching(glob, {kind.name}) for glob in named)
            if (task := next(filter(None, found), None)) is None:
                continue
            of_task = f" of {quoted(task)}"
        reads = listed((quoted(each.name) for each in own[:2]), "and")
        reads += " and the like" if len(own) > 2 else ""
        is_rule = isinstance(reader.compiled, Rule)
        remedy = "Have it watch the family" if is_rule else "Choose kinds of the family"
        message = (
            f"It reads {reads}, and none has come lately{' for its tasks' * bool(of_task)}, "
            f"while {quoted(kind.name)}{of_task} has. {remedy} `{kind.family}`."
        )
        yield _finding(reader, message, reader.field("family" if is_rule else "kind"))
        return


def _would_suit(reader: Reader, kind: Kind) -> bool:
    if not isinstance(rule := reader.compiled, Rule):
        return True
    return bool(rule.family) and any(it.reads(kind, kind.family) for it in rule.type.mechanisms)


def _has_text(glob: Glob) -> bool:
    return bool(glob.prefix or glob.suffix or glob.pattern.strip("*?/"))


def _differ_in_digits(one: str, other: str) -> bool:
    return list(filter(str.isdigit, one)) != list(filter(str.isdigit, other))


@lru_cache(maxsize=4096)
def _exactly(text: str) -> Glob:
    return Glob(globs.escape(text))


def _finding(reader: Reader, message: str, path: Path) -> Finding:
    return reader.finding(Level.WARNING, Label.READS_NOTHING, message, path)
