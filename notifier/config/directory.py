"""Reads people, their contacts, and rotas' overrides and past, for the engine."""

import secrets
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import lru_cache

from django.contrib.auth.models import User

from notifier.config.document import Section
from notifier.config.tables.rotas import compile_plan
from notifier.database import bulk
from notifier.database.wake import Topic, announce
from notifier.engine.people.directory import Contact, Directory, Override, Person
from notifier.engine.people.rota import Version
from notifier.engine.severity import Severity
from notifier.engine.times import is_ahead
from notifier.models import (
    ContactRecord,
    Entry,
    InstallationSetting,
    OverrideRecord,
    Profile,
    PushSubscription,
    StateRecord,
)

_ALWAYS = datetime.min.replace(tzinfo=UTC)
# Users are counted too, since Django's own commands add and disable them with no word to Tocsin.
_VERSION = f"""
    SELECT
        (SELECT value FROM notifier_fact WHERE name = '{InstallationSetting.PEOPLE}'),
        (SELECT at FROM notifier_revision ORDER BY id DESC LIMIT 1),
        (SELECT max(id) FROM auth_user),
        (SELECT sum(id) FROM auth_user WHERE is_active)
"""


def current() -> Directory:
    """One small query, unless something in it has changed since the last call."""
    return _load(tuple(bulk.run(_VERSION)[0]))


def mark_changed(*, bears_on_paging: bool = True) -> None:
    """Call in the transaction that has changed it."""
    InstallationSetting.write(InstallationSetting.PEOPLE, secrets.token_hex(8))
    if bears_on_paging:
        StateRecord.review_problems()
        announce(Topic.QUEUE)


@lru_cache(maxsize=2)
def _load(version: tuple[object, ...]) -> Directory:
    profiles = {each.user_id: each for each in Profile.objects.all()}
    contacts, browsers = defaultdict[int, list[Contact]](list), defaultdict[int, list[int]](list)
    for each in ContactRecord.objects.all():
        severity = Severity(each.severity)
        contact = Contact(each.notifier, each.address, each.after, severity, each.number)
        contacts[each.user_id].append(contact)
    for owner, id in PushSubscription.objects.values_list("user", "id"):
        browsers[owner].append(id)
    people = {}
    for user in User.objects.order_by("username"):
        profile = profiles.get(user.id) or Profile()
        people[user.username] = Person(
            id=user.id,
            name=user.username,
            contacts=tuple(contacts[user.id]),
            browsers=tuple(browsers[user.id]),
            disabled_at=None if user.is_active else profile.disabled_at or _ALWAYS,
            timezone=profile.timezone,
            email=user.email,
            telegram_id=profile.telegram_id or "",
        )
    history = _history()
    return Directory(people, _overrides(history), history)


def _overrides(history: Mapping[str, tuple[Version, ...]]) -> dict[str, tuple[Override, ...]]:
    """Without those of a deleted rota whose name a new one has taken."""
    found = defaultdict[str, list[Override]](list)
    columns = ("rota", "created_at", "id", "user__username", "starts_at", "ends_at")
    for rota, created_at, *row in OverrideRecord.objects.order_by("-id").values_list(*columns):
        if rota in history and not is_ahead(history[rota][0].saved_at, created_at):
            found[rota].append(Override._make(row))
    return {rota: tuple(overrides) for rota, overrides in found.items()}


def _history() -> dict[str, tuple[Version, ...]]:
    found, ended_by = defaultdict[str, list[Version]](list), dict[str, int | None]()
    for entry in Entry.objects.filter(section=Section.ROTA).select_related("added").order_by("id"):
        identity, plan = entry.identity or entry.name, compile_plan(entry.body)
        versions = found[identity]
        # One that was deleted starts afresh, unless it comes back as it once was.
        is_new = all(each.plan != plan for each in versions)
        if versions and is_new and ended_by[identity] != entry.added_id:
            versions.clear()
        versions.append(Version(entry.id, entry.added.at, plan))
        ended_by[identity] = entry.removed_id
    return {identity: tuple(versions) for identity, versions in found.items()}
