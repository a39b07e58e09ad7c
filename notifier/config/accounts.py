"""Which account at Slack, Telegram or Pushover is whose."""

import secrets
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from notifier.config import directory, store
from notifier.config.compiled import Compiled
from notifier.database.backend import lock
from notifier.engine.people.directory import Person
from notifier.models import ContactRecord, Profile, Token
from notifier.transports.email import Email
from notifier.transports.pushover import Pushover
from notifier.transports.slack import Slack
from notifier.transports.telegram import Telegram

CODE_GOOD_FOR = timedelta(minutes=15)
# A tap there counts as the act of whoever has the address.
IDENTIFYING = (Slack.type, Telegram.type, Pushover.type)


def addresses_of(config: Compiled, person: Person, type: str) -> list[str]:
    """Those that stand for the person at a type of notifier."""
    own = {Email.type: person.email, Slack.type: person.email, Telegram.type: person.telegram_id}
    found = [own[type]] if own.get(type) else []
    for contact in person.contacts:
        notifier = config.notifiers_by_identity.get(contact.notifier)
        is_there = notifier and notifier.masked.type == type and contact.address
        if notifier and is_there and notifier.masked.is_private(contact.address):
            found.append(contact.address)
    return list(dict.fromkeys(found))


def owners_of(config: Compiled, type: str, address: str) -> list[str]:
    return [
        person.name
        for person in directory.current().people.values()
        if address.lower() in map(str.lower, addresses_of(config, person, type))
    ]


def require_unclaimed(config: Compiled, person: Person, type: str, address: str) -> None:
    """Raises ValueError."""
    if set(owners_of(config, type, address)) - {person.name}:
        raise ValueError("somebody else has this address already: if it is yours, ask an admin")


def new_telegram_code(person: Person) -> str:
    """For `/start CODE`. It takes the place of an earlier one."""
    code, expires_at = secrets.token_urlsafe(18), timezone.now() + CODE_GOOD_FOR
    changes = {"link_code": Token.hash(code), "link_code_expires_at": expires_at}
    Profile.objects.update_or_create(user_id=person.id, defaults=changes)
    return code


def link_telegram(code: str, account: str) -> str:
    """Returns what to answer."""
    with transaction.atomic():
        lock("telegram accounts")
        usable = Profile.objects.filter(
            link_code_expires_at__gt=timezone.now(), user__is_active=True
        )
        profile = usable.filter(link_code=Token.hash(code)).select_related("user").first()
        if profile is None:
            return "That code is used, expired or unknown. Get one under My profile in Tocsin."
        config, name = store.current(), profile.user.username
        for person in directory.current().people.values():
            # Somebody who is disabled cannot log in to unlink it.
            if person.disabled_at and person.telegram_id == account:
                unlink_telegram(person)
        if set(owners_of(config, Telegram.type, account)) - {name}:
            return "This Telegram account is linked to somebody else in Tocsin. Unlink it there."
        _telegram_contacts(config, profile).update(address=account, tried_at=None, error="")
        profile.telegram_id, profile.link_code, profile.link_code_expires_at = account, None, None
        profile.save()
        directory.mark_changed()
    return f"This account is now linked to {name} in Tocsin."


def unlink_telegram(person: Person) -> None:
    """Its contacts go with it."""
    with transaction.atomic():
        for profile in Profile.objects.filter(user=person.id):
            _telegram_contacts(store.current(), profile).delete()
        Profile.objects.filter(user=person.id).update(telegram_id=None)
        directory.mark_changed()


def _telegram_contacts(config: Compiled, profile: Profile) -> QuerySet[ContactRecord]:
    bots = [
        each.identity for each in config.notifiers.values() if isinstance(each.masked, Telegram)
    ]
    own = ContactRecord.objects.filter(user=profile.user_id, notifier__in=bots)
    return own.filter(address=profile.telegram_id) if profile.telegram_id else own.none()
