"""Names one cause for each problem that is inhibited, as Alertmanager's list does.

It looks by the `equal` labels first, so a problem meets only the rules that have a cause there.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from notifier.engine.config import Config
from notifier.engine.events import Event
from notifier.engine.inhibits import Inhibit
from notifier.engine.matching import Index, Match
from notifier.templating.alerts import fingerprint_of

# The names in a rule's `equal`, and an event's values for them.
_Scope = tuple[tuple[str, ...], tuple[str, ...]]


class _Side(NamedTuple):
    rule: Inhibit
    match: Match


class _Cause(NamedTuple):
    fingerprint: str
    is_target: bool


class FirstCauses:
    def __init__(self, config: Config, may_inhibit: Iterable[Event]) -> None:
        self._kinds = config.kinds
        self._equals = sorted({rule.equal for rule in config.inhibits.values()})
        self._causes: dict[_Scope, dict[Inhibit, _Cause]] = {}
        sources = Index(_Side(rule, rule.source) for rule in config.inhibits.values())
        for event in may_inhibit:
            kind = self._kinds.get(event.kind)
            for rule, _ in sources.matching(kind, event) if not kind.is_own else ():
                by_rule = self._causes.setdefault(_scope(rule.equal, event), {})
                is_target = rule.target.holds(kind, event)
                # One that is no target holds all that one that is would, and more.
                if rule not in by_rule or (by_rule[rule].is_target and not is_target):
                    by_rule[rule] = _Cause(fingerprint_of(event), is_target)
        targets = cache(lambda rules: Index(_Side(rule, rule.target) for rule in rules))
        self._targets = {scope: targets(tuple(rules)) for scope, rules in self._causes.items()}

    def of(self, event: Event) -> str:
        """Its fingerprint, or nothing."""
        kind = self._kinds.get(event.kind)
        for equal in self._equals if not kind.is_own else ():
            targets = self._targets.get(scope := _scope(equal, event))
            for rule, _ in targets.matching(kind, event) if targets else ():
                cause = self._causes[scope][rule]
                if not (cause.is_target and rule.source.holds(kind, event)):
                    return cause.fingerprint
        return ""


def _scope(equal: tuple[str, ...], event: Event) -> _Scope:
    return equal, tuple(event.labels.get(name, "") for name in equal)
