"""A destination that two rules would tell the same thing is told once."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import fingerprint, scope_of
from notifier.engine.problem import timer_name
from notifier.engine.severity import Severity
from notifier.engine.state import Notification, State, StateEntry
from notifier.engine.times import is_ahead

TWINS_KEPT = timedelta(days=90)
# Both usually end together, and the second must have time to.
TWIN_DELAY = timedelta(seconds=10)


class Teller(NamedTuple):
    rule: str
    severity: Severity
    # Of its alert. Data format 1 did not keep it.
    key: str = ""


@dataclass(slots=True)
class Said:
    """By destination, who has just told it this."""

    told: dict[str, Teller]


def suppress(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """Per destination, so that one rule never takes away what only another would have told."""
    event = decision.event
    rule = config.rules.get(event.rule)
    if not (rule and rule.cooldown and config.suppress_duplicates and decision.destinations):
        return
    about = event.kind, event.task, event.message, *scope_of(event.labels)
    name, own = f"duplicate:{fingerprint(*about)}", Teller(rule.identity, event.severity, event.key)
    entry = state.recall(name, Said, now)
    if entry is None or is_ahead(entry.expires_at - config.longest_cooldown, now):
        entry = StateEntry(Said({}), now + rule.cooldown)
    for destination in list(decision.destinations):
        identity = config.identity_of(destination)
        first = entry.value.told.get(identity, own)
        if first.rule == own.rule or first.severity != own.severity:
            entry.value.told[identity] = own
            continue
        other = config.rules_by_identity.get(first.rule)
        reason = f"rule `{other.name if other else first.rule}` has just told it the same"
        decision.drop("duplicates", destination, reason)
        decision.excused[destination] = first.key
        if event.is_standing and first.key:
            _note_twin(state, first.key, event.key, now)
    state.remember(name, entry)


def wake_twins(state: State, ended: Notification, now: datetime) -> None:
    """An alert that this one spoke for must speak for itself, if it outlasts this."""
    name = f"twins:{ended.key}"
    if ended.problem.rule and (entry := state.recall(name, list[str], now)):
        state.remember(name, None)
        for key in entry.value:
            state.remember(timer_name(key), StateEntry(True, now + TWIN_DELAY, now + TWIN_DELAY))


def _note_twin(state: State, first: str, key: str, now: datetime) -> None:
    entry = state.recall(name := f"twins:{first}", list[str], now)
    keys = sorted({key, *(entry.value if entry else ())})
    state.remember(name, StateEntry(keys, now + TWINS_KEPT))
