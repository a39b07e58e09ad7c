"""`inhibit_rules`, with the older keys and the newer."""

from notifier.config.document import Section
from notifier.config.importers.alertmanager.blocks import Block
from notifier.config.importers.alertmanager.naming import Names, described
from notifier.config.importers.alertmanager.routes import match_of
from notifier.config.importers.drafts import Draft

_KEYS = (
    *("source_matchers", "source_match", "source_match_re"),
    *("target_matchers", "target_match", "target_match_re"),
    *("equal", "name"),
)


def add_inhibits(top: Block) -> None:
    names = Names()
    for rule in top.each("inhibit_rules", _KEYS):
        source, target = rule.conditions("source_"), rule.conditions("target_")
        what = f"{described(source.matchers)} inhibits {described(target.matchers)}"
        raw = {
            "name": names.take(rule.text("name") or what),
            "source": match_of(source),
            "target": match_of(target),
            "equal": [name for name in rule.labels("equal") if name],
        }
        top.reading.drafts.append(Draft(Section.INHIBIT, raw, rule.path))
