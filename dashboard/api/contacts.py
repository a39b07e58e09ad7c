from typing import Any

from ninja import Field, Router, Schema

from dashboard.api.auth import MANAGE, ApiRequest
from dashboard.api.documenting import json_body, or_errors
from dashboard.api.errors import Refused
from dashboard.api.parameters import refuse_slips, warnings_of
from notifier.config import contacts, directory, store
from notifier.engine.people import ladder
from notifier.engine.people.directory import Person
from notifier.engine.severity import Severity
from notifier.engine.words import did_you_mean, quoted
from notifier.sources.json_body import read_json
from tocsin.durations import format_duration

router = Router(tags=["on call"])


class Contact(Schema):
    notifier: str
    address: str
    after: str
    severity: Severity


class Contacts(Schema):
    items: list[Contact] = Field(description="Soonest first.")
    warnings: list[str] = Field(description="Contacts that cannot be used, or are left out.")


@router.get("/people/{name}/contacts", auth=MANAGE, response=or_errors({200: Contacts}))
def get_contacts(request: ApiRequest, name: str) -> dict[str, Any]:
    """The answer can be put back as it is. So a contact whose notifier is gone is left out."""
    return _contacts(_person(name), warnings_of(request))


@router.put(
    "/people/{name}/contacts",
    auth=MANAGE,
    response=or_errors({200: Contacts}),
    openapi_extra=json_body(contacts.NewContacts),
)
def put_contacts(request: ApiRequest, name: str) -> dict[str, Any]:
    """Replaces them all."""
    refuse_slips(request)
    person, raw = _person(name), read_json(request.body)
    if isinstance(raw, dict):
        raw.pop("warnings", None)
    contacts.save(person, contacts.read(store.current(), person, raw, is_admin=True))
    return _contacts(_person(name), [])


def _person(name: str) -> Person:
    people = directory.current().people
    if name not in people:
        hint = did_you_mean(name, people, "give a user name from Settings, People")
        raise Refused(404, f"unknown person {quoted(name)}: {hint}")
    return people[name]


def _contacts(person: Person, warnings: list[str]) -> dict[str, Any]:
    config, items = store.current().engine, []
    for contact in person.contacts:
        notifier = config.notifiers_by_identity.get(contact.notifier)
        why = ladder.why_unusable(config, person, contact)
        if notifier is None or notifier.keeps_incidents:
            warnings.append(f"a contact at {quoted(contact.notifier)} is left out: {why}")
            continue
        if why:
            warnings.append(f"a contact at {quoted(notifier.id)} cannot be used: {why}")
        after = format_duration(contact.after)
        items.append(contact._asdict() | {"notifier": notifier.id, "after": after})
    return {"items": items, "warnings": list(dict.fromkeys(warnings))}
