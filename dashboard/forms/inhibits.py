from typing import Any

from django import forms

from dashboard.forms.base import ItemForm
from dashboard.forms.controls.labels import Labels
from dashboard.forms.controls.tokens import Kinds, Tasks, Tokens
from dashboard.forms.fields import Choice, Switch, Text
from dashboard.forms.routes import AT_LEAST
from notifier.config.document import Section

SIDES = ("source", "target")
_PARTS = ("kind", "task", "severity")


class LabelNames(Tokens):
    sources = ("labels",)


class InhibitForm(ItemForm):
    section = Section.INHIBIT
    paths = {
        **{f"{side}_{part}": (side, part) for side in SIDES for part in _PARTS},
        **{f"{side}_labels": (side,) for side in SIDES},
    }

    name = Text("Name", example="Leave it empty to have one made up", widget=forms.TextInput)
    equal = LabelNames(
        "Equal labels",
        "A cause holds only the symptoms that have the same value of each. "
        "With none, any cause holds them all.",
        "Such as instance",
    )
    enabled = Switch("Switched on", initial=True)

    def add_fields(self) -> None:
        for side in SIDES:
            self.fields |= {
                f"{side}_kind": Kinds("Kinds", example="Every problem"),
                f"{side}_task": Tasks("Tasks", "Names, or globs such as `db-*`.", "Every task"),
                f"{side}_severity": Choice("Severity", AT_LEAST),
                f"{side}_labels": Labels(self.start.get(side, {})),
            }

    def raw(self) -> dict[str, Any]:
        return {side: {} for side in SIDES} | super().raw()
