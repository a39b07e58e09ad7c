"""A person's contacts, as the destinations that one event can reach them at."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from notifier.engine import routing
from notifier.engine.config import Config
from notifier.engine.destinations import BELL, PERSON, PUSH, Destination
from notifier.engine.events import Event, fingerprint
from notifier.engine.people.directory import Contact, Directory, Person, PersonalTarget
from notifier.engine.people.shifts import OnCall, on_call
from notifier.engine.severity import Severity


class Method(NamedTuple):
    destination: Destination
    # Changes with its time or address, so that a contact which has been mended is tried again.
    key: str


class Rung(NamedTuple):
    """The contacts that are used at one time. It has no method if none of them can be."""

    after: timedelta
    methods: list[Method]


def look_up(config: Config, directory: Directory, asker: Destination, at: datetime) -> OnCall:
    """For `person:NAME` or `rota:NAME`."""
    if asker.notifier == PERSON:
        return OnCall(directory.active(asker.target, at), None)
    return on_call(config.rotas[asker.target], directory, at)


def rungs_of(
    config: Config, person: Person, event: Event, severity: Severity | None = None
) -> list[Rung]:
    """Soonest first. `severity` stands in for the event's, against the person's own limits."""
    rank = (severity or event.severity).rank
    wanted = (each for each in person.contacts if each.severity.rank <= rank)
    rungs = []
    for after, contacts in groupby(wanted, key=lambda each: each.after):
        methods = [it for contact in contacts for it in _methods(config, person, contact)]
        fitting = (it for it in methods if not routing.why_unfit(config, it.destination, event))
        rungs.append(Rung(after, list(dict.fromkeys(fitting))))
    return rungs


def fallback_of(config: Config, asker: Destination, event: Event) -> list[Destination]:
    named = () if asker.notifier == PERSON else config.rotas[asker.target].fallback
    return routing.fit(config, named, event) or [BELL]


def why_unreached(asker: Destination, person: str) -> str:
    if asker.notifier == PERSON:
        return f"`{asker.target}` cannot be reached"
    if person:
        return f"`{person}` is on call for `{asker.target}`, and cannot be reached"
    return f"nobody is on call for `{asker.target}`"


def why_unusable(config: Config, person: Person, contact: Contact) -> str:
    """Empty if it can be used."""
    notifier = config.notifiers_by_identity.get(contact.notifier)
    if notifier is None:
        return "its notifier has been deleted"
    if notifier.keeps_incidents:
        return f"`{notifier.id}` has an on-call of its own"
    if contact.address and not notifier.takes_addresses:
        return f"`{notifier.id}` is of another type now, which takes no address"
    if not notifier.enabled:
        return f"`{notifier.id}` is switched off"
    if contact.notifier == PUSH and not person.browsers:
        return "no browser has push switched on"
    return ""


def destinations_of(config: Config, person: Person, contact: Contact) -> list[Destination]:
    """Push has one for each browser."""
    if (notifier := config.notifiers_by_identity.get(contact.notifier)) is None:
        return []
    numbers = person.browsers if contact.notifier == PUSH else (contact.number,)
    return [Destination(notifier.id, str(PersonalTarget(person.name, it))) for it in numbers]


def _methods(config: Config, person: Person, contact: Contact) -> Iterator[Method]:
    is_usable = not why_unusable(config, person, contact)
    for destination in destinations_of(config, person, contact) if is_usable else ():
        browser = destination.target if contact.notifier == PUSH else ""
        key = fingerprint(contact.notifier, contact.address or browser, str(contact.after))
        yield Method(destination, key[:12])
