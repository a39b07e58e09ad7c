from typing import Any

from django import forms
from django.utils import timezone

from dashboard.forms.base import LiveForm
from dashboard.forms.fields import CODE, Choice, Pairs, Text
from notifier.engine.events import Event
from notifier.engine.kinds import Catalogue
from notifier.engine.severity import Severity
from notifier.sources.json_body import read_json
from notifier.sources.native import read_event
from notifier.validation.errors import Invalid, Problem


class EventForm(LiveForm):
    """An invented event."""

    paths = {"payload": ("data",)}

    kind = Text("Kind", widget=forms.TextInput(CODE | {"list": "kinds"}))
    task = Text("Task")
    severity = Choice("Severity", [("", "The kind's"), *((each, each) for each in Severity)])
    status = Choice("Status", [("", "firing"), ("resolved", "resolved")])
    title = Text("Title", widget=forms.TextInput)
    labels = Pairs("Labels", "One `name=value` on each line.", "env=prod")
    payload = Text("Data", "A JSON object, for rules to read.", '{"healthy": false}')

    def event(self, kinds: Catalogue) -> Event | None:
        self.is_valid()
        raw: dict[str, Any] = dict(self.cleaned_data)
        problems = self.unreadable()
        try:
            raw["data"] = read_json(text.encode()) if (text := raw.pop("payload").strip()) else {}
        except Invalid as error:
            problems += [Problem(("data",), each.message) for each in error.problems]
        try:
            event, warnings = read_event(raw, kinds, timezone.now())
        except Invalid as error:
            problems += error.problems
        if problems:
            self.tell(problems)
            return None
        self.tell((Problem(("kind",), it.removeprefix("kind: ")) for it in warnings), "warning")
        return event
