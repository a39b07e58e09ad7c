from typing import Any

from django import forms

from dashboard.forms.base import ItemForm
from dashboard.forms.fields import Choice, Lines, Pairs, Switch, Text, Ticks, Tokens
from notifier.config.document import Section
from notifier.engine.kinds import Catalogue, Reach
from notifier.problems import Path

AT_LEAST = [
    ("", "Any"),
    ("warning", "Warning or above"),
    ("error", "Error or above"),
    ("critical", "Critical"),
]


def kind_choices(kinds: Catalogue) -> list[tuple[str, list[tuple[str, str]]]]:
    groups = [("any family", [("*", "*")])]
    for family, members in kinds.families.items():
        wildcard = [f"{family}.*"] if any(kind.reach is not Reach.NAMED for kind in members) else []
        groups.append((family, [(name, name) for name in [*wildcard, *(k.name for k in members)]]))
    return groups


class RouteForm(ItemForm):
    section = Section.ROUTE
    paths = {
        "kind": ("match", "kind"),
        "typed_kinds": ("match", "typed_kinds"),
        "task": ("match", "task"),
        "severity": ("match", "severity"),
        "labels": ("match", "labels"),
    }
    keeps_empty = ("kind", "notify")

    name = Text("Name", "Leave it empty to have one made up.", widget=forms.TextInput)
    typed_kinds = Tokens("Or type kinds", "Separated by commas.", "run.failed, probe.*")
    task = Lines("Tasks", "One glob on each line. Empty matches every task.", "dump-*")
    severity = Choice("Severity", AT_LEAST)
    labels = Pairs("Labels", "One `name=glob` on each line. All must match.", "env=prod*")
    notify = Tokens(
        "Notify", "Separated by commas. `id:target` picks another channel, chat or mailbox."
    )
    with_defaults = Switch("Tell the default notifiers too")
    enabled = Switch("Switched on", initial=True)

    def add_fields(self) -> None:
        self.fields["kind"] = Ticks("Kinds", kind_choices(self.config.kinds))

    def raw(self) -> dict[str, Any]:
        raw = super().raw()
        match = raw["match"]
        match["kind"] = [*match["kind"], *match.pop("typed_kinds", [])]
        return raw

    def field_at(self, path: Path) -> str:
        name = super().field_at(path)
        is_typed = name == "kind" and len(path) > 2 and self.cleaned_data["typed_kinds"]
        return "typed_kinds" if is_typed else name
