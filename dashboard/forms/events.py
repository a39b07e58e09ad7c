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
from notifier.validation.errors import InputError, Invalid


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
        errors = self.unreadable()
        try:
            raw["data"] = read_json(text.encode()) if (text := raw.pop("payload").strip()) else {}
        except Invalid as invalid:
            errors += [InputError(("data",), each.message) for each in invalid.errors]
        try:
            event, warnings = read_event(raw, kinds, timezone.now())
        except Invalid as invalid:
            errors += invalid.errors
        if errors:
            self.tell(errors)
            return None
        self.tell((InputError(("kind",), it.removeprefix("kind: ")) for it in warnings), "warning")
        return event
