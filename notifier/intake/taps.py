"""Acknowledges from a message. Every button, link and receipt ends here."""

from collections.abc import Sequence
from datetime import timedelta
from enum import Enum, auto
from typing import NamedTuple

from django.contrib.auth.models import User
from django.utils import timezone

from notifier.config import directory, store
from notifier.database.backend import chunks
from notifier.engine.people.directory import Person
from notifier.engine.times import SKEW
from notifier.engine.words import counted
from notifier.intake import triage
from notifier.intake.buttons import Button
from notifier.intake.group_messages import listing_of
from notifier.intake.problems import current_row
from notifier.models import Delivery, EventRecord, NotificationRecord

LINK_GOOD_FOR = timedelta(days=1)
_OPEN, _ACKNOWLEDGED, _ = NotificationRecord.State
_UNCHANGED = "Nothing was changed"


class Verdict(Enum):
    OPEN = auto()
    ACKNOWLEDGED = auto()
    # Somebody had it already.
    TAKEN = auto()
    OVER = auto()


class Answer(NamedTuple):
    verdict: Verdict
    text: str
    # What the message is about, as it stands now.
    rows: Sequence[NotificationRecord] = ()


class Refused(Exception):
    """The text says why, to whoever tried."""


def read_link(signed: str, logged_in: str = "") -> tuple[Button, Person]:
    """Raises `Refused`."""
    button, now = Button.read(signed), timezone.now()
    people = {each.id: each for each in directory.current().people.values()}
    if button is None or (person := people.get(button.person)) is None:
        raise Refused(f"{_UNCHANGED}: this link is not one that Tocsin made, or is cut short.")
    if now - button.issued_at > LINK_GOOD_FOR:
        raise Refused(f"{_UNCHANGED}: this link has expired. Log in to acknowledge.")
    if logged_in not in ("", person.name):
        raise Refused(f"{_UNCHANGED}: this link is somebody else's, and you are {logged_in}.")
    return button, _if_active(person)


def tap(signed: str, people: Sequence[str], provider: str) -> str:
    """`people` are those whom the account that tapped is linked to. Returns what to answer."""
    try:
        return acknowledge(*_read_tap(signed, people, provider)).text
    except Refused as refusal:
        return str(refusal)


def acknowledge(button: Button, person: Person) -> Answer:
    rows, count = _rows_of(button), 0
    for ids in chunks(each.id for each in rows if each.state == _OPEN):
        some = NotificationRecord.objects.filter(id__in=ids)
        count += triage.acknowledge(some, person.name, User(id=person.id))
    if not count:  # Read again: whoever was quicker may have come since.
        return standing(button)
    taken = sum(each.state == _OPEN for each in rows)
    text = "Acknowledged." if len(rows) == 1 else f"Acknowledged {counted(taken, 'problem')}."
    return Answer(Verdict.ACKNOWLEDGED, text, rows)


def standing(button: Button) -> Answer:
    rows = _rows_of(button)
    if any(each.state == _OPEN for each in rows):
        return Answer(Verdict.OPEN, "Nobody has acknowledged it yet.", rows)
    if taken := next((each for each in rows if each.state == _ACKNOWLEDGED), None):
        verb = "snoozed" if taken.snoozed_until else "acknowledged"
        return Answer(Verdict.TAKEN, f"{taken.acknowledged_by} has {verb} it already.", rows)
    if not rows:  # A problem may have outlived the record of this message.
        return Answer(Verdict.OVER, "It is over, or too old to be acknowledged from here.")
    return Answer(Verdict.OVER, "It is over: it has been resolved.", rows)


def _read_tap(signed: str, people: Sequence[str], provider: str) -> tuple[Button, Person]:
    known = directory.current().people
    if not (people := [name for name in people if name in known]):
        advice = "Link it under My profile in Tocsin."
        raise Refused(f"{_UNCHANGED}: your {provider} account is not linked. {advice}")
    if len(people) > 1:
        raise Refused(f"{_UNCHANGED}: your {provider} account is linked to several people.")
    person = _if_active(known[people[0]])
    if (button := Button.read(signed)) is None or button.person:
        raise Refused(f"{_UNCHANGED}: this button is not one that this Tocsin made.")
    return button, person


def _if_active(person: Person) -> Person:
    if person.disabled_at:
        raise Refused(f"{_UNCHANGED}: the account {person.name} is disabled in Tocsin.")
    return person


def _rows_of(button: Button) -> list[NotificationRecord]:
    """Of each problem, the row that says how it stands now."""
    ids = [button.first] if button.last is None else _told_by(button.first, button.last)
    # After a restore, an id may have gone to a later problem.
    known = NotificationRecord.objects.filter(first_at__lte=button.issued_at + SKEW).defer(
        "problem"
    )
    rows = (current_row(row) for some in chunks(ids) for row in known.filter(id__in=some))
    kinds = store.current().kinds
    return list({row.id: row for row in rows if not kinds.get(row.kind).is_routine}.values())


def _told_by(first: int, last: int) -> list[int]:
    """The notifications of the deliveries that went as one message, and so ended as one."""
    # Retention may have taken either.
    if not (ends := list(Delivery.objects.filter(id__in=[first, last]).order_by("id"))):
        return []
    head, tail = ends[0], ends[-1]
    same = Delivery.objects.filter(
        id__range=(first, last), lane=head.lane, target=head.target, finished_at=head.finished_at
    )
    # Its result is not written down yet, or was lost, and others wait in between.
    if head.finished_at is None and head.bundle and head.bundle == tail.bundle:
        same = same.filter(bundle=head.bundle)
    elif head.finished_at is None and head.group and head.sequence == tail.sequence:
        same = same.filter(sequence=head.sequence)
    elif head.finished_at is None:  # A storm's summary is of the most severe.
        same = same.filter(rank__gte=tail.rank)
    events = [
        id
        for each in same.filter(action=Delivery.Action.NOTIFY).only("event_id", "group")
        for id in (listing_of(each).open if each.group else [each.event_id])
    ]
    shown = EventRecord.objects.exclude(notification=None).values_list("notification", flat=True)
    return [id for some in chunks(events) for id in shown.filter(id__in=some)]
