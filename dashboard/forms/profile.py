"""A person's time zone, mail address and ladder of contacts."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.db import transaction

from dashboard.forms.base import LiveForm
from dashboard.forms.controls.durations import Duration
from dashboard.forms.controls.rows import Cells, Reading, Row, Rows
from dashboard.forms.fields import CODE, Choice, Text
from notifier.config import accounts, contacts
from notifier.config.compiled import Compiled
from notifier.config.notifiers import ConfiguredNotifier
from notifier.engine.destinations import PUSH
from notifier.engine.events import fingerprint
from notifier.engine.people import ladder
from notifier.engine.people.directory import Contact, Person
from notifier.models import ContactRecord, Profile
from notifier.transports.mail_format import parse_address
from notifier.transports.slack import Slack
from notifier.transports.telegram import Telegram
from notifier.validation.errors import InputError, Invalid, Path
from notifier.validation.zones import zone_named
from tocsin.durations import format_duration

_SEVERITIES = [
    ("info", "everything"),
    ("warning", "warnings and above"),
    ("error", "errors and above"),
    ("critical", "criticals only"),
]
_MAIL_CHARS = 254


class _NotifierSelect(forms.Select):
    """Each option says what its address is, for `contacts.js`."""

    hints: dict[str, str]

    def create_option(self, name: str, value: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        option = super().create_option(name, value, *args, **kwargs)
        option["attrs"]["data-address"] = self.hints.get(value, "")
        return option


class Contacts(Rows):
    blank = {"after": "0"}
    shape = noun = "contact"

    def __init__(self, choices: list[tuple[str, str]], hints: dict[str, str]) -> None:
        select = _NotifierSelect(choices=choices)
        select.hints = hints
        self.cells = {  # type: ignore[misc]
            "notifier": Text("Notifier", widget=select),
            "address": Text("Address"),
            "after": Duration("After"),
            "severity": Choice("For", _SEVERITIES),
        }
        help = "Each is used so long after you are paged, unless somebody has acknowledged by then."
        super().__init__("Contacts", help)

    def cells_of(self, value: Any) -> Iterable[Cells]:
        return list(value)

    def cells_in(self, line: str) -> Iterable[Cells]:
        return []

    def reading(self, rows: list[Row]) -> Reading:
        origins: dict[Path, tuple[Row, str]] = {(at,): (row, "") for at, row in enumerate(rows)}
        return Reading([row.cells for row in rows], origins)


class ProfileForm(LiveForm):
    paths = {"contacts": ("items",)}

    timezone = Text(
        "Time zone",
        "For the dashboard and your handoff messages. Empty follows your browser.",
        widget=forms.TextInput(CODE | {"data-zone": "optional"}),
    )
    email = Text("Mail address", "It also links your Slack account, for its buttons.")

    def __init__(self, config: Compiled, person: Person, data: Any, *, is_admin: bool) -> None:
        super().__init__(data)
        self.config, self.person, self.is_admin = config, person, is_admin
        self.version = fingerprint(repr(person.contacts))
        self.fields["contacts"] = self._contacts_field()
        self.initial = {"timezone": person.timezone, "email": person.email}
        self.initial["contacts"] = [self._cells(each) for each in self._shown_contacts()]

    def clean_timezone(self) -> str:
        try:
            return (text := self.cleaned_data["timezone"].strip()) and zone_named(text)
        except ValueError as error:
            raise ValidationError(str(error)) from None

    def clean_email(self) -> str:
        if not (text := self.cleaned_data["email"].strip()) or text == self.person.email:
            return str(text)
        try:
            address = parse_address(text[: _MAIL_CHARS + 100]).addr_spec
            if len(address) > _MAIL_CHARS:
                raise ValueError(f"is longer than the limit of {_MAIL_CHARS} characters")
            accounts.require_unclaimed(self.config, self.person, Slack.type, address)
        except ValueError as error:
            raise ValidationError(str(error)) from None
        return address

    def check(self) -> list[Contact] | None:
        """A contact for each row, or None after telling what is wrong."""
        self.is_valid()
        errors, found = self.unreadable(), []
        email = self.cleaned_data.get("email", self.person.email)
        person = replace(self.person, email=email)
        raw = [self._with_own_address(it, person) for it in self.cleaned_data["contacts"].value]
        try:
            found = contacts.read(self.config, person, {"items": raw}, is_admin=self.is_admin)
        except Invalid as invalid:
            errors += invalid.errors
        # A form that was left open must not take away a contact that was added on the phone.
        if self.data.get("version") != self.version:
            message = "the contacts have changed since you opened this page: reload it"
            errors.append(InputError((), message))
        self.tell(errors)
        if errors:
            return None
        self.warn_of(found)
        return found

    def warn_of(self, found: Iterable[Contact]) -> None:
        records = ContactRecord.objects.filter(user=self.person.id).exclude(error="")
        failures = {(each.notifier, each.address): each.error for each in records}
        for place, contact in enumerate(found):
            text = ladder.why_unusable(self.config.engine, self.person, contact)
            if not text and (error := failures.get(contact[:2])):
                text = f"its last message failed: {error}"
            self.tell([InputError(("items", place), text)] if text else [], "warning")

    def warn_of_what_is_stored(self) -> None:
        self.warn_of(self._shown_contacts())
        if len(self._shown_contacts()) < len(self.person.contacts):
            text = "a contact is left out here, because its notifier has been deleted"
            self.said.setdefault("contacts", []).append(("warning", text))

    def row_keys(self) -> list[str]:
        field = self.fields["contacts"]
        assert isinstance(field, Contacts)
        return [row.key for row in field.filled(self["contacts"].value())]

    def save(self, found: list[Contact]) -> None:
        with transaction.atomic():
            User.objects.filter(id=self.person.id).update(email=self.cleaned_data["email"])
            zone = {"timezone": self.cleaned_data["timezone"]}
            Profile.objects.update_or_create(user_id=self.person.id, defaults=zone)
            contacts.save(self.person, found)

    def _with_own_address(self, cells: Cells, person: Person) -> Cells:
        notifier = self.config.notifiers.get(cells["notifier"])
        if cells["address"] or not notifier or "" in person.addresses_at(notifier.identity):
            return cells
        return cells | {"address": contacts.own_address(notifier, person)}

    def _shown_contacts(self) -> list[Contact]:
        known = self.config.notifiers_by_identity
        return [each for each in self.person.contacts if each.notifier in known]

    def _cells(self, contact: Contact) -> Cells:
        return {
            "notifier": self.config.notifiers_by_identity[contact.notifier].id,
            "address": contact.address,
            "after": format_duration(contact.after),
            "severity": str(contact.severity),
        }

    def _contacts_field(self) -> Contacts:
        config = self.config
        notifiers = contacts.offered(config)
        notifiers += [config.notifiers_by_identity[it.notifier] for it in self._shown_contacts()]
        if self.is_admin:
            notifiers += [it for it in config.notifiers.values() if not it.masked.keeps_incidents]
        choices = [(each.id, _name_of(each)) for each in dict.fromkeys(notifiers)]
        return Contacts(choices, {each.id: self._hint(each) for each in notifiers})

    def _hint(self, notifier: ConfiguredNotifier) -> str:
        """Empty if the person has no address to give."""
        is_linked = isinstance(notifier.masked, Telegram) and not self.is_admin
        return "" if is_linked else notifier.masked.address_label


def _name_of(notifier: ConfiguredNotifier) -> str:
    return "Push" if notifier.id == PUSH else f"{notifier.masked.label} ({notifier.id})"
