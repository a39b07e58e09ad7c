"""Rules that are all off, and routes that wait for alerts which no rule raises."""

from collections.abc import Iterator

from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.misses import near_misses
from notifier.checks.readers import Reader, Selections
from notifier.checks.recent import Profile
from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.engine.rules.rule import Rule
from notifier.engine.words import listed, quoted

_FAMILY = "alert"


def all_off(config: Compiled) -> Iterator[Finding]:
    if config.settings["alerts.enabled"]:
        return
    for item in config.document.section(Section.RULE):
        if item.body.get("enabled", True) and not item.is_default:
            message = "All rules are switched off, so it raises nothing. Switch them on."
            yield Finding(Level.WARNING, About.RULE, item.name, Label.OFF, message)


def never_raised(
    reader: Reader, config: Compiled, profile: Profile, selections: Selections
) -> Iterator[Finding]:
    kinds = reader.selection.kinds
    if not kinds or any(it.family != _FAMILY or it.name in profile.kinds for it in kinds):
        return
    types = {kind.name.removeprefix(f"{_FAMILY}.") for kind in kinds}
    rules = [rule for rule in config.engine.rules.values() if rule.type.name in types]
    misses = [_miss_of(rule, config, profile, selections) for rule in rules]
    if not rules:
        names = listed((quoted(it.name) for it in kinds), "or") if len(kinds) <= 3 else "its kinds"
        message = f"No rule that is switched on raises {names}. Add one, or switch it on."
    elif all(misses):
        message = f"Its alerts come from rule {quoted(rules[0].name)}. {misses[0]}"
    else:
        return
    yield reader.finding(Level.WARNING, Label.READS_NOTHING, message, reader.field("kind"))


def _miss_of(rule: Rule, config: Compiled, profile: Profile, selections: Selections) -> str:
    item = config.document.get(Section.RULE, rule.name)
    assert item
    reader = Reader(item, rule, selections.of(rule.match, rule.family))
    return next((it.message for it in near_misses(reader, profile, selections, config.kinds)), "")
