"""Shifts as iCalendar, at an address that is its own credential."""

import secrets
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from notifier.config import directory, store
from notifier.database.backend import lock
from notifier.engine.events import fingerprint
from notifier.engine.people.directory import Directory, Person
from notifier.engine.people.rota import Rota
from notifier.engine.people.shifts import MOST_SHIFTS, PAST_SHOWN, Shift, shifts, whole
from notifier.models import CalendarFeed, Token

AHEAD = timedelta(days=183)
REFRESH = timedelta(hours=1)


def issue(user: User, rota: Rota | None) -> str:
    """Returns the secret. It takes the place of the person's earlier one for the same shifts."""
    secret, identity = secrets.token_hex(24), rota.identity if rota else ""
    with transaction.atomic():
        lock(f"feeds {user.id}")
        CalendarFeed.objects.filter(user=user, rota=identity).delete()
        CalendarFeed.objects.create(
            user=user, rota=identity, digest=Token.hash(secret), created_at=timezone.now()
        )
    return secret


def read(secret: str, now: datetime) -> bytes | None:
    """None if it is unknown or revoked, its owner is disabled, or its rota is deleted."""
    feed = CalendarFeed.objects.filter(digest=Token.hash(secret), user__is_active=True).first()
    if feed is None:
        return None
    rotas, people = store.current().engine.rotas_by_identity, directory.current()
    if not feed.rota:
        found = (each for rota in rotas.values() for each in _shifts(rota, people, now))
        own = [(rota, person, shift) for rota, person, shift in found if person.id == feed.user_id]
        return _written("My shifts on call", own, now)
    if (rota := rotas.get(feed.rota)) is None:
        return None
    return _written(f"On call: {rota.name}", list(_shifts(rota, people, now)), now)


def _shifts(rota: Rota, people: Directory, now: datetime) -> Iterator[tuple[Rota, Person, Shift]]:
    # Apart, since very short turns in the past would use up all the shifts that are worked out.
    present, *coming = shifts(rota, people, now, now + AHEAD)
    present = whole(rota, people, present)
    since = now - min(PAST_SHOWN, rota.plan.turn * (MOST_SHIFTS // 4))
    past = shifts(rota, people, since, present.start)
    past[:1] = [whole(rota, people, first) for first in past[:1]]
    for shift in (*past, present, *coming):
        if shift.person:
            yield rota, shift.person, shift


def _written(name: str, found: list[tuple[Rota, Person, Shift]], now: datetime) -> bytes:
    from icalendar import Calendar, Event  # Slow to import, and most installations have no feed.

    calendar = Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//Tocsin//On call//EN")
    calendar.add("name", name)
    calendar.add("x-wr-calname", name)
    calendar.add("refresh-interval", REFRESH, parameters={"VALUE": "DURATION"})
    for rota, person, shift in found:
        event, remark = Event(), " (override)" if shift.override else ""
        uid = fingerprint(rota.identity, str(person.id), shift.start.isoformat())
        event.add("uid", f"{uid}@tocsin")
        event.add("dtstamp", now)
        event.add("dtstart", shift.start)
        event.add("dtend", shift.end)
        event.add("summary", f"{person.name} is on call for {rota.name}{remark}")
        # A week on call must not show as a week of being busy.
        event.add("transp", "TRANSPARENT")
        calendar.add_component(event)
    return bytes(calendar.to_ical())
