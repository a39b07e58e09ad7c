import re
from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from dashboard.forms.base import ItemForm
from dashboard.forms.fields import Choice, Lines, Pairs, Switch, Text, Ticks, Tokens
from notifier.config.document import Section
from notifier.engine.kinds import Catalogue, Reach
from notifier.validation.errors import Path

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


class Steps(Lines):
    def read(self, text: str) -> list[dict[str, Any]]:
        steps = []
        for number, line in enumerate(super().read(text), start=1):
            if not (found := re.fullmatch(r"([^:]+):(.*?)(?:; *repeat(.*))?", line)):
                raise ValidationError(f"write line {number} as `10m: pager`")
            step = {"after": found[1], "notify": Tokens("").read(found[2])}
            steps.append(step if found[3] is None else step | {"repeat": found[3]})
        return steps

    def show(self, value: Any) -> str:
        return "\n".join(
            f"{it['after']}: {', '.join(it['notify'])}"
            + (f"; repeat {it['repeat']}" if "repeat" in it else "")
            for it in value
        )


class RouteForm(ItemForm):
    section = Section.ROUTE
    paths = {
        "kind": ("match", "kind"),
        "typed_kinds": ("match", "typed_kinds"),
        "task": ("match", "task"),
        "severity": ("match", "severity"),
        "labels": ("match", "labels"),
        "group_by": ("group", "by"),
        "group_wait": ("group", "wait"),
    }
    keeps_empty = ("kind", "notify")

    name = Text("Name", "Leave it empty to have one made up.", widget=forms.TextInput)
    typed_kinds = Tokens("Or type kinds", "Separated by commas.", "run.failed, probe.*")
    task = Lines("Tasks", "One glob on each line. Empty matches every task.", "nightly-*")
    severity = Choice("Severity", AT_LEAST)
    labels = Pairs("Labels", "One `name=glob` on each line. All must match.", "env=prod*")
    notify = Tokens(
        "Notify", "Separated by commas. `id:target` picks another channel, chat or mailbox."
    )
    with_defaults = Switch("Tell the default notifiers too")
    rate_limit = Text("Rate limit", "At most one message in this time, per task and kind.", "5m")
    group_wait = Text("Group for", "Waits this long, and makes one message of what came.", "30s")
    group_by = Tokens("Group by", "`kind`, `task`, `severity` or label names.", "kind")
    outside_schedule = Switch("Outside that schedule, not inside it")
    hold_until_open = Switch("Send what is still open when it becomes active")
    remind = Text("Remind every", "Tells them again, until somebody acknowledges.", "4h")
    escalate = Steps(
        "Escalate",
        "A step on each line, counted from the first message, until somebody acknowledges. "
        "The last may end with `; repeat 30m`.",
        "10m: pager",
    )
    enabled = Switch("Switched on", initial=True)

    def add_fields(self) -> None:
        self.fields["kind"] = Ticks("Kinds", kind_choices(self.config.kinds))
        names = sorted(self.config.scope.schedules)
        self.fields["schedule"] = Choice("Schedule", [("", "Always"), *((it, it) for it in names)])

    def raw(self) -> dict[str, Any]:
        raw = super().raw()
        match = raw["match"]
        match["kind"] = [*match["kind"], *match.pop("typed_kinds", [])]
        if raw.get("group") == {}:
            del raw["group"]
        return raw

    def field_at(self, path: Path) -> str:
        name = super().field_at(path)
        is_typed = name == "kind" and len(path) > 2 and self.cleaned_data["typed_kinds"]
        return "typed_kinds" if is_typed else name
