import json
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.utils import timezone as clock

from dashboard.forms.base import LiveForm
from dashboard.forms.controls.durations import Duration
from dashboard.forms.controls.labels import Labels
from dashboard.forms.controls.tokens import Kinds, Tasks
from dashboard.forms.fields import Choice, Switch, Text, Zone
from dashboard.forms.routes import AT_LEAST
from notifier.config.tables.silences import matches_everything
from notifier.config.warnings import about_match
from notifier.engine.events import fingerprint
from notifier.inbox.search import known_tasks
from notifier.intake import silences
from notifier.models import SilenceRecord
from notifier.validation.errors import Invalid

_MATCH = ("kind", "task", "severity", "key", "as_alert")
_TIMES = ("starts_at", "ends_at")
PRESETS = ("30m", "1h", "2h", "4h", "1d", "7d")


def _moment(label: str, help_text: str) -> Text:
    return Text(label, help_text, widget=forms.TextInput({"type": "datetime-local"}))


def version_of(record: SilenceRecord) -> str:
    return fingerprint(
        json.dumps(
            [record.match, record.comment, str(record.starts_at), str(record.ends_at)],
            sort_keys=True,
        )
    )


class SilenceForm(LiveForm):
    paths = {"labels": ("match",), **{name: ("match", name) for name in _MATCH}}

    kind = Kinds("Kinds", example="Every kind")
    task = Tasks("Tasks", "Names, or globs such as `nightly-*`.", "Every task")
    severity = Choice("Severity", AT_LEAST)
    key = Text("Key", "Only the one notification that has it.")
    as_alert = Switch(
        "Match labels as amtool and Grafana list them",
        "Events that are not alerts then have the labels `alertname`, `kind` and `severity` too.",
    )
    starts_at = _moment("From", "Empty is now.")
    duration = Duration("For", unit="h", initial="2h")
    ends_at = _moment("Or until", "")
    timezone = Zone("Time zone")
    comment = Text("Comment", example="Why, for whoever wonders", widget=forms.TextInput)
    confirm = Switch("Yes, silence every event")

    def __init__(
        self, data: Any, initial: dict[str, Any], like: SilenceRecord | None, is_edit: bool = False
    ) -> None:
        """`like` is the silence that it opens on, to edit it or to repeat it."""
        super().__init__(data, initial=initial)
        self.record, self.match = like if is_edit else None, like.match if like else {}
        self.fields["labels"] = Labels(self.match)
        # With no zone of the viewer's, `forms.js` fills in the browser's.
        if (zone := clock.get_current_timezone_name()) != "UTC":
            self.initial.setdefault("timezone", zone)
        if like:
            self.initial.update(like.match, labels=like.match, comment=like.comment)
            self.offer_what_is_stored()
        if record := self.record:
            zone = record.timezone if zone == "UTC" else zone
            for name in _TIMES:
                self.initial[name] = _local(getattr(record, name), zone)
            self.initial.update(timezone=zone, duration="")
            self.initial["confirm"] = matches_everything(record.match)
            if record.state != "pending":
                self.fields["starts_at"].disabled = True
                self.fields["starts_at"].help_text = "It has begun."
                self.fields["duration"].label = "From now, for"
            else:
                self.fields["starts_at"].help_text = "Empty starts it now."

    @property
    def summaries(self) -> dict[str, str]:
        severity, key = self.held("severity"), self.held("key")
        parts = [f"{severity} or above" if severity else "any severity"]
        return {"narrower": ", ".join([*parts, f"the key `{key:.60}`"] if key else parts)}

    @property
    def zone_shown(self) -> str:
        """Until the form is sent, a stored silence is shown in its viewer's zone."""
        return "" if self.is_bound else self.initial.get("timezone", "")

    def check(self, author: str) -> SilenceRecord | None:
        """The silence, or None after telling what is wrong."""
        errors = self.unreadable()
        try:
            record = silences.draft(self._given(), author)
        except Invalid as invalid:
            errors += invalid.errors
        self.tell(errors)
        self.tell(self.doubts(), "warning")
        if errors:
            return None
        self.tell(about_match("match", record.match, known_tasks()), "warning")
        return record

    def _given(self) -> dict[str, Any]:
        given: dict[str, Any] = {"timezone": clock.get_current_timezone_name()}
        for name in self.cleaned_data:
            if self.cleaned_data[name]:
                self.write(given, name)
        if "ends_at" in given and given.get("duration") == self.fields["duration"].initial:
            del given["duration"]
        if self.record:
            if self.record.state != "pending":
                del given["starts_at"]
            # The picker has no seconds, and cannot tell the two halves of a repeated hour apart.
            for name in _TIMES:
                if name in given and {name, "timezone"}.isdisjoint(self.changed_data):
                    given[name] = getattr(self.record, name).isoformat()
        return given


def _local(time: datetime, zone: str) -> str:
    return f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%dT%H:%M}"
