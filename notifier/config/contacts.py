"""Checks and saves a person's ladder of contacts, for their profile and the API alike."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Annotated, Any

from django.contrib.auth.models import User
from django.db import transaction
from pydantic import AfterValidator, BeforeValidator, Field

from notifier.config import accounts, directory
from notifier.config.compiled import Compiled
from notifier.config.notifiers import ConfiguredNotifier
from notifier.config.tables.fields import NAME_CHARS, Name
from notifier.database.backend import lock
from notifier.engine.destinations import PUSH
from notifier.engine.people.directory import Contact, Person
from notifier.engine.severity import Severity
from notifier.engine.words import did_you_mean, quoted
from notifier.models import ContactRecord
from notifier.transports.email import Email
from notifier.transports.mail_format import parse_address
from notifier.transports.slack import Slack
from notifier.transports.slack_api import is_mail
from notifier.transports.telegram import Telegram
from notifier.validation.errors import InputError, Invalid, validate
from notifier.validation.schema import Duration, NumberAsText, SeverityName, Table
from notifier.validation.text import check_visible

MOST_CONTACTS = 20
LONGEST_WAIT = timedelta(hours=12)
_NAMES_OF_PUSH = ("push", "webpush", PUSH)


def _address(text: str) -> str:
    if len(text) > NAME_CHARS or "${" in text:
        raise ValueError(f"an address has at most {NAME_CHARS} characters, and no `${{`")
    check_visible(text.strip())
    return text.strip()


def _after(wait: timedelta) -> timedelta:
    if wait > LONGEST_WAIT:
        raise ValueError("is longer than the limit of `12h`")
    return wait


def _or(default: object) -> BeforeValidator:
    return BeforeValidator(lambda value: default if value in (None, "") else value)


class ContactTable(Table):
    hints = {"notifier": 'give its id, or `"push"` for the browsers'}

    notifier: Name = Field(description=f"A notifier's id, or `{PUSH}` for the person's browsers.")
    address: Annotated[str, NumberAsText, _or(""), AfterValidator(_address)] = Field(
        "", description="By default, wherever the notifier points."
    )
    after: Annotated[Duration, _or("0"), AfterValidator(_after)] = Field(
        timedelta(0), examples=["5m"]
    )
    severity: Annotated[SeverityName, _or("info")] = Severity.INFO


class NewContacts(Table):
    items: list[ContactTable] = Field(max_length=MOST_CONTACTS)


def offered(config: Compiled) -> list[ConfiguredNotifier]:
    """Those that people may choose for themselves, with push first."""
    found = (each for each in config.all_notifiers.values() if each.is_offered)
    return sorted(found, key=lambda each: each.id != PUSH)


def own_address(notifier: ConfiguredNotifier, person: Person) -> str:
    """The one that their profile has for this type of notifier, if any."""
    transport = notifier.masked
    if isinstance(transport, Telegram):
        return person.telegram_id
    is_slack_bot = isinstance(transport, Slack) and transport.bot_token
    return person.email if is_slack_bot or isinstance(transport, Email) else ""


def read(config: Compiled, person: Person, raw: Any, *, is_admin: bool) -> list[Contact]:
    """Raises `Invalid`. Only an admin adds what is not offered. Anybody keeps what they have."""
    contacts, errors = [], list[InputError]()
    for place, table in enumerate(validate(NewContacts, raw).items):
        try:
            contacts.append(_contact(config, person, table, is_admin=is_admin))
        except Invalid as invalid:
            errors += [each.under("items", place) for each in invalid.errors]
    if errors:
        raise Invalid(errors)
    return contacts


def save(person: Person, contacts: Sequence[Contact]) -> None:
    with transaction.atomic():
        lock(f"contacts {person.id}")
        old = ContactRecord.objects.filter(user=person.id)
        tried = {(it.notifier, it.address): (it.tried_at, it.error) for it in old}
        numbers = {(it.notifier, it.address): it.number for it in old}
        old.delete()
        for contact in dict.fromkeys(each._replace(number=1) for each in contacts):
            record = ContactRecord(user=User(id=person.id), **contact._asdict())
            taken = (number for (id, _), number in numbers.items() if id == contact.notifier)
            record.number = numbers.setdefault(contact[:2], max(taken, default=0) + 1)
            record.tried_at, record.error = tried.get(contact[:2], (None, ""))
            record.save()
        directory.mark_changed()


def _contact(config: Compiled, person: Person, table: ContactTable, *, is_admin: bool) -> Contact:
    notifier, address = _notifier(config, table.notifier), table.address
    if address in person.addresses_at(notifier.identity):
        return Contact(notifier.identity, address, table.after, table.severity)
    if not (is_admin or notifier.is_offered):
        message = f"`{notifier.id}` is not offered as a contact: ask an admin"
        raise Invalid.at("notifier", message=message)
    try:
        if address and isinstance(notifier.masked, Email):
            # As a relay will repeat it, so that it can be kept out of what everybody reads.
            address = parse_address(address).addr_spec
        if not is_admin:
            _require_own(notifier, person, address)
        if address:
            notifier.masked.check_address(address)
        if address and (notifier.masked.type in accounts.IDENTIFYING or not is_admin):
            accounts.require_unclaimed(config, person, notifier.masked.type, address)
    except ValueError as error:
        raise Invalid.at("address", message=str(error)) from None
    return Contact(notifier.identity, address, table.after, table.severity)


def _notifier(config: Compiled, id: str) -> ConfiguredNotifier:
    if id not in config.notifiers and id.lower() in _NAMES_OF_PUSH:
        return config.all_notifiers[PUSH]
    if (notifier := config.notifiers.get(id)) is None:
        hint = did_you_mean(id, [*config.notifiers, "push"], "add it first")
        raise Invalid.at("notifier", message=f"unknown notifier {quoted(id)}: {hint}")
    if notifier.masked.keeps_incidents:
        message = f"{notifier.masked.label} has an on-call of its own, so it cannot be a contact"
        raise Invalid.at("notifier", message=message)
    return notifier


def _require_own(notifier: ConfiguredNotifier, person: Person, address: str) -> None:
    """People name only themselves, and never the channel that the notifier points at."""
    transport = notifier.masked
    if isinstance(transport, Telegram) and not (address and address == person.telegram_id):
        raise ValueError("only your own account will do: link Telegram first")
    if isinstance(transport, Slack) and not transport.bot_token:
        return
    if transport.address_label and not address:
        raise ValueError(f"{transport.address_label} is required")
    if isinstance(transport, Slack) and not is_mail(address):
        raise ValueError("give the mail address of your Slack account")
    if address and address.lower() in transport.own_target.lower().split(", "):
        raise ValueError("that is where the notifier sends for everybody: give one of your own")
