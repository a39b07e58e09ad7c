from typing import Any

from django import forms

from dashboard.forms.base import LiveForm
from dashboard.forms.fields import Choice, Lines, Pairs, Switch, Text, Tokens, Zone
from dashboard.forms.routes import AT_LEAST
from notifier.config.warnings import about_match
from notifier.inbox.search import known_tasks
from notifier.intake import silences
from notifier.models import SilenceRecord
from notifier.validation.errors import Invalid

_MATCH = ("kind", "task", "severity", "labels", "key")


class SilenceForm(LiveForm):
    paths = {name: ("match", name) for name in _MATCH}

    kind = Tokens("Kinds", "Separated by commas. Empty is every kind.", "run.*, probe.failed")
    task = Lines("Tasks", "One glob on each line. Empty is every task.", "nightly-*")
    severity = Choice("Severity", AT_LEAST)
    labels = Pairs("Labels", "One `name=glob` on each line.", "env=staging")
    key = Text("Key", "Only the one notification that has it.")
    starts_at = Text("From", "Empty is now.", "2026-03-02 15:00")
    duration = Text("For", "Or give its end.", "2h", initial="2h")
    ends_at = Text("Until", example="2026-03-02 18:00")
    timezone = Zone("Time zone")
    comment = Text("Comment", "Why, for whoever wonders.", widget=forms.TextInput)
    confirm = Switch("Yes, silence every event")

    def check(self, author: str) -> SilenceRecord | None:
        """The silence, or None after telling what is wrong."""
        self.is_valid()
        given: dict[str, Any] = {name: value for name, value in self.cleaned_data.items() if value}
        given["match"] = {name: given.pop(name) for name in _MATCH if name in given}
        if "ends_at" in given and given.get("duration") == self.fields["duration"].initial:
            del given["duration"]
        errors = self.unreadable()
        try:
            record = silences.draft(given, author)
        except Invalid as invalid:
            errors += invalid.errors
        if errors:
            self.tell(errors)
            return None
        self.tell(about_match("match", record.match, known_tasks()), "warning")
        return record
