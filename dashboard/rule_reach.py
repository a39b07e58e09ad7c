"""What rules have to read, among the events that this installation has received."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.tables.rules import compile_rule, watchable
from notifier.engine.events import make_event
from notifier.engine.kinds import Role
from notifier.engine.rules.rule import Rule, RuleType
from notifier.inbox.seen import newest_events, seen_kinds

# What the README's first event belongs to.
FIRST_FAMILY = "run"


class Read(NamedTuple):
    looked_at: int
    total: int
    # The commonest first, each with its count.
    kinds: list[tuple[str, int]]
    tasks: list[str]
    # If it reads none: a family that it could read, and that has come.
    other_family: str


def has_had_signals(item: Item, config: Compiled, seen: Sequence[str]) -> bool:
    match = compile_rule(item, config.kinds, config.settings).match
    return any(match.selects(config.kinds.get(kind)) for kind in seen)


def received_family(rule_type: RuleType, config: Compiled) -> str:
    """Of those that it can read, the one that failed last, or else that was seen last."""
    rules = {
        family: _watching(rule_type, {"family": family}, config)
        for family in watchable(rule_type, config.kinds)
    }
    seen = map(config.kinds.get, seen_kinds())
    for kind in sorted(seen, key=lambda each: each.role is not Role.FAILURE):
        if (rule := rules.get(kind.family)) and rule.match.selects(kind):
            return kind.family
    return ""


def read_by(rule_type: RuleType, watch: dict[str, Any], config: Compiled) -> Read:
    """`watch` is a valid table."""
    rule, events, now = _watching(rule_type, watch, config), newest_events(), timezone.now()
    kinds, tasks = Counter[str](), dict[str, None]()
    for name, task, labels in events:
        kind = config.kinds.get(name)
        is_its_own = kind.family in ("alert", "notify")
        if is_its_own or not rule.match.selects(kind) or rule.family not in ("", kind.family):
            continue
        if not rule.match.miss(
            make_event(kind, now, task=task, labels=labels, title=name, key=name)
        ):
            kinds[name] += 1
            tasks[task] = None
    other = "" if kinds or not rule.family else received_family(rule_type, config)
    named, other = list(filter(None, tasks)), "" if other == rule.family else other
    return Read(len(events), kinds.total(), kinds.most_common(8), named, other)


def _watching(rule_type: RuleType, watch: dict[str, Any], config: Compiled) -> Rule:
    item = Item(Section.RULE, "", {"type": rule_type.name, "watch": watch})
    return compile_rule(item, config.kinds, config.settings)
