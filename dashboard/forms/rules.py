"""The rule form. It shows only the conditions of its type."""

from datetime import timedelta

from django import forms

from dashboard.forms.base import ItemForm
from dashboard.forms.controls.durations import Duration
from dashboard.forms.controls.labels import AddedLabels, Labels
from dashboard.forms.controls.tokens import Destinations, Tasks, Tokens
from dashboard.forms.fields import Choice, Switch, Text
from dashboard.wording import duration_in_words, family_in_words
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
        "watch_labels": ("watch",),
    }

    name = Text("Name", widget=forms.TextInput)
    description = Text(
        "Title", "Of its alerts. Empty names what it is about.", widget=forms.TextInput
    )
    task = Tasks("Tasks", "Names, or globs such as `nightly-*`.", "Every task")
    notify = Destinations(
        "Notify", "Empty tells each notifier that lists this severity. Routes count too."
    )
    cooldown = Duration("Cooldown")
    cooldown_per = Choice(
        "Cooldown counts", [("", "For the whole rule"), ("task", "For each task")]
    )
    enabled = Switch("Switched on", initial=True)

    def add_fields(self) -> None:
        self.type, settings = RULE_TYPES[self.start["type"]], self.config.settings
        # A default rule is known by its name.
        self.fields["name"].disabled = bool(self.item and self.item.has_default)
        self.fields["watch_labels"] = Labels(self.start.get("watch", {}))
        added = self.start.get("labels", {})
        self.fields["labels"] = AddedLabels(added, "Its alerts get these, for routes to match.")
        self.usual_cooldown = settings["alerts.defaults.cooldown"]
        self.fields["cooldown"].help_text = (
            "The least time between two alerts. `0` is none, and empty is the default of "
            f"{duration_in_words(self.usual_cooldown)}."
        )
        default = ("", f"Default ({settings['alerts.defaults.default_severity']})")
        self.fields["severity"] = Choice("Severity", [default, *((it, it) for it in Severity)])
        read = {kind for each in self.type.mechanisms for kind in each.kinds}
        has_roles = any(each.roles for each in self.type.mechanisms)
        usual = listed(sorted(read)) or ("Task signals (task.*)" if has_roles else "Every event")
        others = [
            it
            for it in watchable(self.type, self.config.kinds)
            if it != SIGNALS or not (read or has_roles)
        ]
        labels = {family: family_in_words(family) for family in others}
        if self.type.name == "heartbeat_timeout":
            labels["monitor"] = "An alert that always fires, such as Watchdog"
        self.fields["family"] = Choice("Reads", [("", usual), *labels.items()])
        for name, usual_value in self.type.condition.items():
            info = ConditionTable.model_fields[name]
            is_time = isinstance(usual_value, timedelta)
            field = Tokens if name == "paths" else Duration if is_time else Text
            self.fields[name] = field(info.title or name, info.description or "")

    @property
    def summaries(self) -> dict[str, str]:
        cooldown = duration_in_words(self.held("cooldown") or self.usual_cooldown)
        each = " for each task" if self.held("cooldown_per") else ""
        labels = [f"`{name}={value}`" for name, value in self.held("labels").items()]
        wording = [f"“{title}”" for title in [self.held("description")] if title] + labels
        return {
            "cooldown": "none" if cooldown.startswith("0 ") else f"one alert in {cooldown}{each}",
            "wording": ", ".join(wording) or "the usual title, and no more labels",
        }

    @property
    def condition_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.type.condition]
