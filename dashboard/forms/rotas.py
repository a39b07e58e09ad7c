"""The forms of a rota and of an override."""

from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.utils import timezone

from dashboard.forms.base import ItemForm, LiveForm
from dashboard.forms.controls.durations import Duration
from dashboard.forms.controls.tokens import Destinations, Tokens
from dashboard.forms.fields import Choice, Text, Zone
from notifier.config import overrides
from notifier.config.document import Section
from notifier.engine.people.rota import Rota
from notifier.models import OverrideRecord
from notifier.validation.errors import Invalid
from notifier.validation.zones import zone_named


class People(Tokens):
    sources = ("people",)


class Moment(Text):
    def __init__(self, label: str, help_text: str = "") -> None:
        super().__init__(label, help_text, widget=forms.TextInput({"type": "datetime-local"}))

    def prepare_value(self, value: Any) -> str:
        return super().prepare_value(value).replace(" ", "T")


class RotaForm(ItemForm):
    section = Section.ROTA
    keeps_empty = ("people",)

    name = Text("Name", "Routes call it `rota:NAME`.", "primary")
    timezone = Zone("Time zone")
    people = People("People", "In the order of their turns.", "Add a person")
    starts = Moment("First turn begins", "In that zone. Every handoff follows from it.")
    turn = Duration("Each turn lasts", "Whole days keep the local time.", unit="d")
    fallback = Destinations(
        "Fallback", "Told at once when nobody is on call or reachable. Empty is the bell."
    )

    def add_fields(self) -> None:
        names = [(name, f"Only during {name:.60}") for name in sorted(self.config.scope.schedules)]
        self.fields["schedule"] = Choice(
            "Hours", [("", "Around the clock"), *names], "Outside a schedule, nobody is on call."
        )


class OverrideForm(LiveForm):
    starts_at = Moment("From", "Empty is now.")
    ends_at = Moment("Until")
    # The one that the page showed its times in, which a later request may not name.
    zone = Text("Time zone", widget=forms.HiddenInput)

    def __init__(self, data: Any, initial: dict[str, str], names: list[str]) -> None:
        super().__init__(data, initial=initial | {"zone": timezone.get_current_timezone_name()})
        self.fields["ends_at"].help_text = f"In {timezone.get_current_timezone_name()}."
        self.fields["person"] = Choice("Who", [(name, name) for name in names])

    def check(self, rota: Rota, author: str) -> OverrideRecord | None:
        """The override, or None after telling what is wrong."""
        self.is_valid()
        given = {name: value for name, value in self.cleaned_data.items() if value}
        try:
            zone = ZoneInfo(zone_named(given.pop("zone", self.initial["zone"])))
        except ValueError as error:
            self.tell(Invalid.at(message=str(error)).errors)
            return None
        try:
            return overrides.draft(rota, given, author, zone)
        except Invalid as invalid:
            self.tell(invalid.errors)
            return None
