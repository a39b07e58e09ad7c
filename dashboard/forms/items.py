"""The forms of templates, schedules and kinds."""

import re
from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from dashboard.forms.base import ItemForm
from dashboard.forms.fields import CODE, Choice, Lines, Text, Zone
from notifier.config.document import Section
from notifier.engine.kinds import Role
from notifier.engine.severity import Severity
from notifier.models import EventRecord

_WINDOW = re.compile(r"([A-Za-z, -]*?) *([0-9][0-9:]*) *(?:-|–|to) *([0-9][0-9:]*)")


class TemplateForm(ItemForm):
    section = Section.TEMPLATE
    keeps_empty = ("body",)

    name = Text("Name", "What a notifier, or a probe's `template()`, calls it.")
    body = Text(
        "Body",
        "Liquid. One that is written as JSON has each value encoded for you.",
        "{{ task }} is down: {{ message }}",
        widget=forms.Textarea(CODE | {"rows": "10", "class": "code tall"}),
    )

    def add_fields(self) -> None:
        recent = EventRecord.objects.order_by("-id").values_list("id", "kind", "title")[:200]
        distinct = {(kind, title): id for id, kind, title in reversed(recent)}
        newest = sorted(distinct.items(), key=lambda pair: -pair[1])[:30]
        choices = [(str(id), f"{title:.60} ({kind:.30})") for (kind, title), id in newest]
        self.fields["event"] = Choice("Preview with", choices or [("", "A sample event")])
        self.initial["event"] = choices[0][0] if choices else ""

    def raw(self) -> dict[str, Any]:
        raw = super().raw()
        raw.pop("event", None)
        return raw


class Windows(Lines):
    def read(self, text: str) -> list[dict[str, Any]]:
        windows = []
        for number, line in enumerate(super().read(text), start=1):
            if not (found := _WINDOW.fullmatch(line[:200])):
                raise ValidationError(f"write line {number} as `mon-fri 09:00-17:00`")
            days = {"days": found[1].replace(",", " ").split()} if found[1].strip() else {}
            windows.append({**days, "from": found[2], "to": found[3]})
        return windows

    def show(self, value: Any) -> str:
        return "\n".join(f"{','.join(it['days'])} {it['from']}-{it['to']}" for it in value)


class ScheduleForm(ItemForm):
    section = Section.SCHEDULE
    keeps_empty = ("windows",)

    name = Text("Name", "What routes call it.", "office")
    timezone = Zone("Time zone")
    windows = Windows(
        "Windows",
        "One on each line. One that crosses midnight belongs to the day that it starts on.",
        "mon-fri 09:00-17:00",
    )


class KindForm(ItemForm):
    section = Section.KIND

    name = Text("Name", "As senders will write it.", "deploy.failed")
    family = Text("Family", "Empty takes what the name has before its first dot.")
    role = Choice(
        "Role",
        [("", "None"), *((each, each) for each in Role)],
        "A success resolves the failures of its family, and rules read a family by its roles.",
    )
    severity = Choice("Severity", [("", "As its role suggests"), *((it, it) for it in Severity)])
    needs_route = Choice(
        "Without a route",
        [
            ("", "As its role suggests"),
            ("false", "It reaches the defaults"),
            ("true", "It reaches nobody"),
        ],
    )
