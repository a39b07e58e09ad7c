"""Heartbeats that arrive, and whose stopping nobody would notice."""

from collections.abc import Iterator
from datetime import datetime

from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.recent import HEARTBEAT, Profile
from notifier.database import bulk
from notifier.engine.config import Config
from notifier.engine.events import Event, scope_of
from notifier.engine.rules import parts, watch
from notifier.engine.rules.rule import Rule, Unusable
from notifier.models import EventRecord, StateRecord

MOST_LISTED = 10
# Each of these is read whole.
MOST_READ = 30


def unwatched(config: Config, profile: Profile, now: datetime) -> Iterator[Finding]:
    kind = config.kinds.get(HEARTBEAT)
    beats = [
        (beat, [it for it in config.rule_index.matching(kind, beat) if HEARTBEAT in it.readers])
        for beat in reversed(profile.heartbeats.values())
    ]
    handles = {_handle(rule, beat) for beat, rules in beats for rule in rules}
    rows = bulk.select(StateRecord, ["handle"], "WHERE handle IN %s", handles) if handles else []
    kept = {row["handle"] for row in rows}
    loose = [(it, rules) for it, rules in beats if kept.isdisjoint(_handle(r, it) for r in rules)]
    listed: set[str] = set()
    for beat, rules in loose[:MOST_READ]:
        if beat.task not in listed and (remedy := _remedy(beat, rules, now)):
            listed.add(beat.task)
            message = f"It comes, but nobody would be told if it stopped. {remedy}."
            label = Label.NOT_WATCHED
            yield Finding(Level.WARNING, About.HEARTBEAT, beat.task, label, message, (), beat.id)
        if len(listed) == MOST_LISTED:
            return


def _handle(rule: Rule, beat: Event) -> str:
    return StateRecord.handle_of(watch.entry_name(rule.identity, beat.task, scope_of(beat.labels)))


def _remedy(beat: Event, rules: list[Rule], now: datetime) -> str:
    """Empty if its sender ended the watch on purpose, or its next beat will start one."""
    if not rules:
        return "Switch on a `heartbeat_timeout` rule that takes this task"
    if (event := EventRecord.load(beat.id)) is None:
        return ""
    for rule in rules:
        try:
            parts.beat_step(rule, None, event, None, now)
        except Unusable:
            continue
        return ""
    if "interval" in event.data or "grace" in event.data:
        return "Have it send its `interval` and `grace` as durations, such as `1h`"
    return f"Have it send an `interval` such as `1h`, or give rule `{rules[0].name}` one"
