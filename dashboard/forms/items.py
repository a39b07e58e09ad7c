"""The forms of templates, schedules and kinds."""

from typing import Any

from django import forms

from dashboard.forms.base import ItemForm
from dashboard.forms.controls.windows import Span, Windows, week_of
from dashboard.forms.fields import CODE, Choice, Text, Zone
from notifier.config.document import Section
from notifier.engine.kinds import Role
from notifier.engine.severity import Severity
from notifier.models import EventRecord


class TemplateForm(ItemForm):
    section = Section.TEMPLATE
    keeps_empty = ("body",)

    name = Text("Name", "What a notifier, or a probe's `template()`, calls it.")
    language = Choice(
        "Language",
        [("", "Liquid"), ("go", "Go, as in Alertmanager")],
        "What a Go template defines, every other Go template can call.",
    )
    body = Text(
        "Body",
        "One that is written as JSON has each value encoded for you.",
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


class ScheduleForm(ItemForm):
    section = Section.SCHEDULE
    keeps_empty = ("windows",)

    name = Text("Name", "What routes call it.", "office")
    timezone = Zone("Time zone")
    windows = Windows(
        "Windows",
        "One that crosses midnight belongs to the day that it starts on. "
        "From midnight to midnight is the whole day.",
    )

    @property
    def week(self) -> dict[str, list[Span]]:
        return week_of(self.held("windows"))

    @property
    def week_on_dates(self) -> dict[str, list[Span]]:
        week = week_of(self.held("windows"), on_dates=True)
        return {day: spans for day, spans in week.items() if spans}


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
