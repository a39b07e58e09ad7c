from typing import Any

from django import forms

from dashboard.forms.base import LiveForm
from dashboard.forms.controls.durations import Duration
from dashboard.forms.controls.tokens import Destinations
from dashboard.forms.fields import Choice, Switch, Text
from notifier.config.compiled import Compiled
from notifier.config.warnings import about_retention
from notifier.engine.severity import Severity
from notifier.models import Token


class DefaultsForm(LiveForm):
    paths = {
        "default_notifiers": ("notify.default_notifiers",),
        "retry_budget": ("notify.retry_budget",),
        "coalesce_window": ("notify.coalesce_window",),
        "resolve_timeout": ("notify.resolve_timeout",),
        "retention": ("notify.retention",),
        "forget_one_offs": ("notify.forget_one_offs",),
        "enabled": ("alerts.enabled",),
        "cooldown": ("alerts.defaults.cooldown",),
        "default_severity": ("alerts.defaults.default_severity",),
        "suppress_duplicates": ("alerts.defaults.suppress_duplicates",),
    }

    default_notifiers = Destinations(
        "Default notifiers",
        "Told of failures at error or above with no route at all.",
    )
    retry_budget = Duration("Retry for", "How long a failing delivery is tried.")
    coalesce_window = Duration(
        "Fold repeats within", "A repeat this soon after the last joins its row. `0` is never."
    )
    resolve_timeout = Duration(
        "Resolve an alert after",
        "For one posted to API v2 with no end: it resolves when it is not repeated for this long.",
    )
    retention = Duration(
        "Keep history for", "What is open or pending stays. `0` keeps everything.", "d"
    )
    forget_one_offs = Switch("After that long, forget one-off problems that nobody has dealt with")
    enabled = Switch("Rules are on")
    cooldown = Duration("Cooldown of a rule that names none")
    default_severity = Choice("Severity of a rule that names none", [(it, it) for it in Severity])
    suppress_duplicates = Switch("Tell a destination once when two rules raise the same alert")

    def __init__(self, config: Compiled, data: Any = None) -> None:
        initial = {name: config.settings[str(path[0])] for name, path in self.paths.items()}
        super().__init__(data, initial=initial)
        self.config, self.is_tried = config, True

    def warn_of(self, config: Compiled) -> None:
        warnings = about_retention(config.settings["notify.retention"])
        self.tell((each.under("notify.retention") for each in warnings), "warning")

    def values(self) -> dict[str, Any]:
        self.is_valid()
        return {str(self.path_of(name)[0]): value for name, value in self.cleaned_data.items()}


class TokenForm(LiveForm):
    name = Text("Name", "Who or what will use it.", "nightly jobs", widget=forms.TextInput)
    scope = Choice("Scope", Token.Scope.choices)
