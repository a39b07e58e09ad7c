"""Rules that read events, and find in them nothing to judge by."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from notifier.checks.findings import Finding, Label, Level
from notifier.checks.readers import Reader
from notifier.checks.recent import HEARTBEAT, Profile
from notifier.engine.events import Event, make_event
from notifier.engine.kinds import Kind, Role
from notifier.engine.rules.mechanisms import Absence, Streak, Threshold
from notifier.engine.rules.rule import Missing, Rule, Unusable
from notifier.engine.rules.watch import owner_of
from notifier.engine.words import listed, quoted
from notifier.models import EventRecord, StateRecord

# Each of these is read whole.
NEWEST_TRIED, MOST_TASKS = 3, 10


def unusable(reader: Reader, rule: Rule, profile: Profile, now: datetime) -> Iterator[Finding]:
    if rule.type.name == "task_stuck":
        yield from _never_started(reader, profile)
    elif HEARTBEAT not in rule.readers:  # Each heartbeat has a finding of its own.
        yield from _lacking_data(reader, rule, profile, now)
    yield from _never_ended(reader, rule, profile)


def _never_started(reader: Reader, profile: Profile) -> Iterator[Finding]:
    kinds = reader.selection.kinds
    came = [kind for kind in kinds if kind.name in profile.kinds]
    if came and not any(kind.role is Role.START for kind in came):
        starts = listed((quoted(kind.name) for kind in kinds if kind.role is Role.START), "or")
        message = (
            f"It times a task from its start, and no {starts or 'start'} has come lately. "
            "Have the sender report each start."
        )
        yield reader.finding(Level.WARNING, Label.CANNOT_FIRE, message, reader.field("family"))


def _lacking_data(reader: Reader, rule: Rule, profile: Profile, now: datetime) -> Iterator[Finding]:
    kinds = {kind.name: kind for kind in reader.selection.kinds if kind.name in rule.readers}
    bare = {name: _fault(rule, kind, make_event(kind, now), now) for name, kind in kinds.items()}
    if not any(bare.values()):
        return
    # Runs and probes seldom say how often they come, so no proof of that is waited for.
    needs_interval = rule.type.name == "heartbeat_timeout"
    read = sorted(_read(rule, kinds, profile), key=lambda each: each.id)
    # One sender may give the field and another not, so each task's newest is tried too.
    of_each_task = {each.task: each for each in read}
    if len(of_each_task) > MOST_TASKS and not needs_interval:
        return
    tried = [*list(of_each_task.values())[-MOST_TASKS:], *read[-NEWEST_TRIED:]]
    fault = ""
    for event in filter(None, map(EventRecord.load, sorted({each.id for each in tried}))):
        if not (fault := _fault(rule, kinds[event.kind], event, now)):
            return
    if not (fault or needs_interval):
        return
    if StateRecord.objects.filter(owner=owner_of(rule.identity)).exists():
        return
    if needs_interval:
        message = "It does not know how long to wait, so it watches nothing. Give it an interval."
        path = ("condition", "heartbeat_timeout")
        yield reader.finding(Level.WARNING, Label.CANNOT_FIRE, message, path)
    else:
        message = f"It cannot use the events that it reads: {fault}. Have the sender mend that."
        yield reader.finding(Level.WARNING, Label.CANNOT_FIRE, message, reader.field())


def _read(rule: Rule, kinds: Iterable[str], profile: Profile) -> Iterator[Event]:
    return (it for name in kinds for it in profile.newest.get(name, ()) if not rule.match.miss(it))


def _fault(rule: Rule, kind: Kind, event: Event, now: datetime) -> str:
    """Empty if some mechanism can use the event."""
    faults = []
    for _, mechanism in rule.readers[kind.name]:
        try:
            mechanism.test(rule, None, event)
            mechanism.take(rule, None, event, kind.role, now)
        except Missing as fault:
            faults.append(str(fault))
        except Unusable as fault:
            return str(fault)
        else:
            return ""
    return ", and ".join(faults)


def _never_ended(reader: Reader, rule: Rule, profile: Profile) -> Iterator[Finding]:
    """A label that only failures carry keeps from the rule the successes that would clear it."""
    if not any(isinstance(it, Streak | Threshold | Absence) for it in rule.type.mechanisms):
        return
    came = [kind for kind in reader.selection.kinds if kind.name in profile.kinds]
    successes = {kind.name for kind in came if kind.role is Role.SUCCESS}
    others = {kind.name for kind in came} - successes
    if not successes or any(profile.kinds[name].has_unread_labels for name in successes):
        return
    match = rule.match
    for name in [*match.labels, *(it.name for it in match.where if not it.accepts(""))]:
        carriers = profile.label_names.kinds_of.get(name, set())
        if carriers & successes or not carriers & others:
            continue
        tasks = {each.task for each in _read(rule, others, profile)}
        if any(successes & profile.tasks.kinds_of[task] for task in tasks):
            message = (
                f"No recent success has the label {quoted(name)}, so it would go on alerting about "
                "a task that has recovered. Remove that label here, or have successes carry it."
            )
            path = reader.field("labels", name) if name in match.labels else reader.field("where")
            yield reader.finding(Level.WARNING, Label.MISSES_SUCCESSES, message, path)
            return
