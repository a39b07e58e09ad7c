"""Gives each event to the rules that read it, and comes back to a subject at its deadline."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import Event, Status, make_event
from notifier.engine.kinds import Kind, Role
from notifier.engine.matching import EVERY_KIND
from notifier.engine.rules import watch as watches
from notifier.engine.rules.mechanisms import AlwaysFiring, Match
from notifier.engine.rules.review import Review, cooldown_name
from notifier.engine.rules.rule import SIGNALS, Missing, Rule, Unusable, Unwatched
from notifier.engine.rules.watch import Watch
from notifier.engine.state import State, StateEntry

# Reading what Tocsin raises itself could go round for ever.
_NEVER_READ = ("alert", "notify")


def to_prefetch(config: Config, kind: Kind, event: Event, keys: set[str], names: set[str]) -> None:
    for rule in config.rule_index.matching(kind, event):
        for _, mechanism in rule.readers.get(kind.name, ()):
            subject, scope = mechanism.subject(rule, event), mechanism.scope(event)
            names.add(name := watches.entry_name(rule.identity, subject, scope))
            if rule.type.name == "task_failed":  # The one that acts on all that it reads.
                keys.add(name)
                names.update([cooldown_name(rule, subject, scope)] if rule.cooldown else ())


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    kind = decision.kind
    if kind.family in _NEVER_READ:
        return
    rules = config.rule_index.matching(kind, decision.event)
    if not rules and kind.family != SIGNALS:
        return
    unwatched = [why for rule in rules if (why := _read(config, state, decision, rule, now))]
    readers = sum(EVERY_KIND not in rule.readers for rule in rules) if kind.family == SIGNALS else 1
    if not readers:
        none = "no rule that is switched on reads this"
        decision.note(
            "rules", "skipped", "", none if config.rules else f"{none}: all rules are off"
        )
    if kind.name == "heartbeat" and len(unwatched) == readers:
        decision.warnings += unwatched[:1] or ["nothing is watched: no heartbeat rule is on for it"]


def apply_to_report(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """For the repeat or the end of an alert, which only a watch on that alert reads."""
    event = decision.event
    for rule in config.rule_index.matching(decision.kind, event) if event.is_standing else ():
        if any(isinstance(each, AlwaysFiring) for _, each in rule.readers.get(event.kind, ())):
            _read(config, state, decision, rule, now)


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry[Watch], now: datetime
) -> list[Decision]:
    watch, kind = entry.value, config.kinds.get(f"alert.{entry.value.type}")
    rule = config.rules_by_identity.get(watch.rule)
    # The trace of the subject's last event tells what followed, if that is still stored.
    last = state.event(watch.last.id) if watch.last else None
    if rule is None or rule.type.name != watch.type:
        why = "Its rule was switched off or removed."
    elif not _still_watches(rule, watch, last, config, now):
        why = "Its rule no longer watches it."
    else:
        decision = Decision(last or _stand_in(watch, config, now), kind, is_first=False)
        Review(config, state, decision, rule, watch, name, now).run(None, None, entry.expires_at)
        return [decision]
    state.remember(name, None)
    if not watch.alert:
        return []
    # Nothing else would ever resolve its open alert.
    ended = make_event(
        kind,
        now,
        task=watch.subject,
        key=watch.alert,
        message=why,
        status=Status.RESOLVED,
        rule=rule.name if rule else watch.rule,
        is_standing=True,
    )
    return [Decision(ended, kind, is_first=False, raised=[ended])]


def _stand_in(watch: Watch, config: Config, now: datetime) -> Event:
    last = watch.last
    if last is None:
        return make_event(config.kinds.get(f"alert.{watch.type}"), now)
    return make_event(config.kinds.get(last.kind), now, task=last.task, labels=last.labels)


def _still_watches(
    rule: Rule, watch: Watch, last: Event | None, config: Config, now: datetime
) -> bool:
    """Whether the rule, as it is now, would read the subject's last event."""
    if watch.last is None or not watch.last.kind:
        return True
    if watch.last.kind not in rule.readers:
        return False
    if not watch.subject:  # It stands for many tasks, of which the last may be any.
        return True
    if last or watch.last.has_all_labels:
        return rule.match.miss(last or _stand_in(watch, config, now)) is None
    return rule.match.takes_task(watch.last.task)


def _read(config: Config, state: State, decision: Decision, rule: Rule, now: datetime) -> str:
    """Returns why the sender is not watched, if it should be told."""
    event, role, faults = decision.event, decision.kind.role, list[Unusable]()
    if rule.family and rule.family != decision.kind.family:
        return ""
    for slot, mechanism in rule.readers.get(event.kind) or rule.readers[EVERY_KIND]:
        if event.is_overtaken and not isinstance(mechanism, Match):
            return ""
        subject, scope = mechanism.subject(rule, event), mechanism.scope(event)
        name = watches.entry_name(rule.identity, subject, scope)
        # A pattern reads every event and keeps nothing, so it is spared the look-up.
        entry = None if EVERY_KIND in rule.readers else state.recall(name, Watch, now)
        if entry and entry.value.type == rule.type.name:
            watch = entry.value
        else:
            watch = Watch(rule.identity, rule.type.name, subject, scope)
        review = Review(config, state, decision, rule, watch, name, now)
        if role is Role.SUCCESS and isinstance(mechanism, Match) and mechanism.roles:
            review.resolve_one_off()
            return ""
        try:
            passing = mechanism.test(rule, watch.kept.get(slot), event)
            kept = mechanism.take(rule, watch.kept.get(slot), event, role, now)
        except Unusable as fault:
            faults.append(fault)
            if isinstance(fault, Missing):
                continue
            break
        if kept:
            watch.kept[slot] = kept
        else:
            watch.kept.pop(slot, None)
        review.run(slot, passing, None)
        return ""
    reasons = ", and ".join(map(str, faults))
    decision.note("rules", "skipped", rule.name, f"rule `{rule.name}` cannot use this: {reasons}")
    return reasons if isinstance(faults[0], Unwatched) else ""
