"""Whether a person can be reached. Anybody may read these words, so they hold no address."""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from notifier.config.compiled import Compiled
from notifier.engine.destinations import PUSH
from notifier.engine.people import ladder
from notifier.engine.people.directory import Contact, Directory, Person
from notifier.engine.severity import Severity
from notifier.engine.words import listed
from notifier.models import ContactRecord, PushSubscription


class Trouble(StrEnum):
    DISABLED = "disabled"
    UNREACHABLE = "unreachable"
    FAILING = "failing"


class Fault(NamedTuple):
    trouble: Trouble
    # It follows the person's name.
    cause: str


class Reachability:
    def __init__(self, config: Compiled, directory: Directory) -> None:
        self._config, self._people = config.engine, directory.people

    def fault_of(self, name: str) -> Fault | None:
        person = self._people.get(name)
        if person is None:
            return Fault(Trouble.DISABLED, "is no longer a user")
        if person.disabled_at:
            return Fault(Trouble.DISABLED, "is disabled")
        if not person.contacts:
            return Fault(Trouble.UNREACHABLE, "has no contact")
        if not (usable := self.usable_contacts(person)):
            causes = (ladder.why_unusable(self._config, person, it) for it in person.contacts)
            why = listed(dict.fromkeys(causes))
            return Fault(Trouble.UNREACHABLE, f"has no contact that can be used ({why})")
        if all(self._has_failed(person, each) for each in usable):
            return Fault(Trouble.FAILING, "has only contacts whose last message or test failed")
        return None

    def trouble_of(self, name: str) -> str:
        """Empty for somebody who can be reached."""
        return str(fault.trouble) if (fault := self.fault_of(name)) else ""

    def faults_of(self, names: Iterable[str]) -> dict[str, Fault]:
        return {name: fault for name in names if (fault := self.fault_of(name))}

    def usable_contacts(self, person: Person) -> list[Contact]:
        return [it for it in person.contacts if not ladder.why_unusable(self._config, person, it)]

    def severities_of(self, person: Person) -> set[Severity]:
        """Those that some contact takes, and its notifier too."""
        return {it for contact in self.usable_contacts(person) for it in self._taken_by(contact)}

    def users_of(self, notifier: str) -> list[Person]:
        """Whoever is not disabled and has a contact at the notifier of this id."""
        identity = self._config.notifiers[notifier].identity
        people = (each for each in self._people.values() if not each.disabled_at)
        return [each for each in people if each.addresses_at(identity)]

    def depends_on(self, person: Person, notifier: str) -> bool:
        """Whether no other notifier could reach them."""
        identity = self._config.notifiers[notifier].identity
        return all(each.notifier == identity for each in self.usable_contacts(person))

    def _taken_by(self, contact: Contact) -> Iterator[Severity]:
        allowed = self._config.notifiers_by_identity[contact.notifier].severities or Severity
        return (each for each in allowed if each.rank >= contact.severity.rank)

    def _has_failed(self, person: Person, contact: Contact) -> bool:
        if contact.notifier == PUSH:
            return self._failed_browsers.issuperset(person.browsers)
        return (person.id, contact.notifier, contact.address) in self._failed_contacts

    @cached_property
    def _failed_contacts(self) -> set[tuple[int, str, str]]:
        failed = ContactRecord.objects.exclude(error="")
        return set(failed.values_list("user", "notifier", "address"))

    @cached_property
    def _failed_browsers(self) -> set[int]:
        return set(PushSubscription.objects.exclude(error="").values_list("id", flat=True))
