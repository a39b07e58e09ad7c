"""What the engine knows of people. It changes with no revision of the configuration."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine.people.rota import Version
from notifier.engine.severity import Severity

_PERSONAL_TARGET = re.compile(r"\(([\w.@+-]+)(?: #([0-9]+))?\)")


class Contact(NamedTuple):
    # Its identity.
    notifier: str
    address: str
    after: timedelta
    severity: Severity
    # Of its address, among the person's at that notifier. It stays while the address does.
    number: int = 1


class PersonalTarget(NamedTuple):
    """Stands for an address in all that is stored or shown: `(ada)`, or `(ada #2)`."""

    person: str
    # That of a `Contact`, or the id of a browser's subscription.
    number: int = 1

    def __str__(self) -> str:
        return f"({self.person})" if self.number == 1 else f"({self.person} #{self.number})"

    @classmethod
    def parse(cls, target: str) -> "PersonalTarget | None":
        found = _PERSONAL_TARGET.fullmatch(target) if target[:1] == "(" else None
        return cls(found[1], int(found[2] or 1)) if found else None


@dataclass(frozen=True, slots=True)
class Person:
    id: int
    name: str
    # Soonest first.
    contacts: tuple[Contact, ...] = ()
    # The ids of their push subscriptions.
    browsers: tuple[int, ...] = ()
    disabled_at: datetime | None = None
    timezone: str = ""
    email: str = ""
    telegram_id: str = ""

    def is_active(self, at: datetime) -> bool:
        return self.disabled_at is None or at < self.disabled_at

    def addresses_at(self, notifier: str) -> list[str]:
        return list(dict.fromkeys(it.address for it in self.contacts if it.notifier == notifier))


class Override(NamedTuple):
    id: int
    person: str
    starts_at: datetime
    ends_at: datetime


@dataclass(frozen=True, eq=False)
class Directory:
    people: Mapping[str, Person] = field(default_factory=dict)
    # These two are by a rota's identity. Overrides are newest first, and versions oldest first.
    overrides: Mapping[str, tuple[Override, ...]] = field(default_factory=dict)
    history: Mapping[str, tuple[Version, ...]] = field(default_factory=dict)

    def active(self, name: str, at: datetime) -> Person | None:
        person = self.people.get(name)
        return person if person and person.is_active(at) else None
