"""The rule form. It shows only the conditions of its type."""

from django import forms

from dashboard.forms.base import ItemForm
from dashboard.forms.fields import Choice, Lines, Pairs, Switch, Text, Tokens
from notifier.config.document import Section
from notifier.config.tables.rules import ConditionTable, watchable
from notifier.engine.rules.rule import SIGNALS
from notifier.engine.rules.types import RULE_TYPES
from notifier.engine.severity import Severity
from notifier.engine.words import listed


class RuleForm(ItemForm):
    section = Section.RULE
    paths = {
        **{name: ("condition", name) for name in ConditionTable.keys()},  # noqa: SIM118
        "family": ("watch", "family"),
        "task": ("watch", "task"),
        "watch_labels": ("watch", "labels"),
    }

    name = Text("Name", widget=forms.TextInput)
    description = Text(
        "Title", "Of its alerts. Empty names what it is about.", widget=forms.TextInput
    )
    task = Lines("Tasks", "One glob on each line. Empty is every task.", "nightly-*")
    watch_labels = Pairs("With labels", "One `name=glob` on each line.", "env=prod*")
    notify = Tokens(
        "Notify", "Empty tells each notifier that lists this severity. Routes count too."
    )
    cooldown = Text("Cooldown", "The least time between two alerts. `0` is none.")
    cooldown_per = Choice(
        "Cooldown counts", [("", "For the whole rule"), ("task", "For each task")]
    )
    labels = Pairs("Add labels", "One `name=value` on each line, for routes to match.", "team=db")
    enabled = Switch("Switched on", initial=True)

    def add_fields(self) -> None:
        self.type, settings = RULE_TYPES[self.start["type"]], self.config.settings
        # A default rule is known by its name.
        self.fields["name"].disabled = bool(self.item and self.item.has_default)
        self.fields["cooldown"].widget.attrs["placeholder"] = settings["alerts.defaults.cooldown"]
        default = ("", f"The default ({settings['alerts.defaults.default_severity']})")
        self.fields["severity"] = Choice("Severity", [default, *((it, it) for it in Severity)])
        read = {kind for each in self.type.mechanisms for kind in each.kinds}
        has_roles = any(each.roles for each in self.type.mechanisms)
        usual = listed(sorted(read)) or ("task.* signals" if has_roles else "Every event")
        others = [
            it
            for it in watchable(self.type, self.config.kinds)
            if it != SIGNALS or not (read or has_roles)
        ]
        labels = {family: f"{family} events" for family in others}
        if self.type.name == "heartbeat_timeout":
            labels["monitor"] = "an alert that always fires, such as Watchdog"
        self.fields["family"] = Choice("Reads", [("", usual), *labels.items()])
        for name in self.type.condition:
            info = ConditionTable.model_fields[name]
            field = Lines if name == "paths" else Text
            self.fields[name] = field(info.title or name, info.description or "")

    @property
    def condition_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.type.condition]
