"""Rules that read events, and find in them nothing to judge by."""

from collections.abc import Iterator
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
MOST_TRIED = 3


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
    read = (it for name in kinds for it in profile.newest.get(name, ()) if not rule.match.miss(it))
    ids = sorted(each.id for each in read)[-MOST_TRIED:]
    events = list(filter(None, map(EventRecord.load, ids)))
    faults = [_fault(rule, kinds[each.kind], each, now) for each in events if each.kind in kinds]
    # Runs and probes seldom say how often they come, so that is not waited for.
    needs_interval = rule.type.name == "heartbeat_timeout"
    if not all(faults) or not (faults or needs_interval):
        return
    if StateRecord.objects.filter(owner=owner_of(rule.identity)).exists():
        return
    if needs_interval:
        message = "It does not know how long to wait, so it watches nothing. Give it an interval."
        path = ("condition", "heartbeat_timeout")
        yield reader.finding(Level.WARNING, Label.CANNOT_FIRE, message, path)
    else:
        message = (
            f"It cannot use the events that it reads: {faults[-1]}. Have the sender mend that."
        )
        yield reader.finding(Level.WARNING, Label.CANNOT_FIRE, message, reader.field())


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
        if carriers & others and not carriers & successes:
            message = (
                f"No recent success has the label {quoted(name)}, so it would go on alerting about "
                "a task that has recovered. Remove that label here, or have successes carry it."
            )
            path = reader.field("labels", name) if name in match.labels else reader.field("where")
            yield reader.finding(Level.WARNING, Label.MISSES_SUCCESSES, message, path)
            return
