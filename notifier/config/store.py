"""Reads and writes revisions of the configuration."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import lru_cache

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from notifier.config import causes
from notifier.config.compiled import Compiled
from notifier.config.document import Change, Document, Item, Key, Section
from notifier.database import bulk
from notifier.database.backend import allow_long_pauses, chunks, lock
from notifier.database.wake import Topic, announce
from notifier.engine import outcomes
from notifier.engine.lasting import group
from notifier.engine.rules import watch
from notifier.models import Delivery, Entry, InstallationSetting, Lane, Revision, StateRecord
from notifier.validation.text import storable


def current() -> Compiled:
    """One small query, unless the configuration has changed since the last call."""
    sources = f"SELECT value FROM notifier_fact WHERE name = '{InstallationSetting.SOURCES}'"
    newest = bulk.run(f"SELECT id, at, ({sources}) FROM notifier_revision ORDER BY id DESC LIMIT 1")
    if not newest:
        return _load(0, None)
    [(revision, at, sources_version)] = newest
    return _load(revision, bulk.as_time(at), sources_version)


def as_of(revision: int) -> Compiled:
    at = Revision.objects.filter(id=revision).values_list("at", flat=True).first()
    return _load(revision, at)


@contextmanager
def locked() -> Iterator[Compiled]:
    """The current configuration, which nobody else can change until the block ends."""
    with transaction.atomic():
        lock("config")
        allow_long_pauses()
        yield current()


def save(
    before: Compiled, after: Document, author: str, note: str = "", touched: Item | None = None
) -> list[Change]:
    """Call inside `locked()`. No change makes no revision, unless an item is `touched`."""
    changes = before.document.changes_to(after)
    _save_sources(before.document, after)
    if touched and not changes:
        changes = [Change(touched.key, touched, touched)]
    if not changes:
        return []
    revision = Revision.objects.create(
        at=timezone.now(), author=storable(author), note=storable(note)
    )
    # A default rule is stored only to note that a renamed one has taken its identity along.
    stored = {change.key: change for change in changes}
    for rule in after.section(Section.RULE):
        if (old := before.document.get(*rule.key)) and old.identity != rule.identity:
            stored.setdefault(rule.key, Change(rule.key, old, rule))
    for ended in chunks(change.before.version for change in stored.values() if change.before):
        Entry.objects.filter(id__in=ended).update(removed=revision)
    Entry.objects.bulk_create(
        Entry(
            section=item.section,
            name=item.name,
            body=item.body,
            sealed=item.sealed,
            source=item.source,
            other_sources=list(item.other_sources),
            identity=item.inherited,
            added=revision,
        )
        for change in stored.values()
        if (item := change.after) and (item.inherited or not item.is_default)
    )
    _rename_deliveries(before.document, after)
    causes.file_anew(before.document, after)
    for owners in chunks([group.OWNER, *owners_of(changes, before.document, after)]):
        StateRecord.review(owners)
    StateRecord.review_problems()
    announce(Topic.QUEUE)
    return changes


def _save_sources(before: Document, after: Document) -> None:
    """For items that are the same, and that more or fewer files now hold."""
    for item in after:
        old = before.get(*item.key)
        if old and old.version and old == item and old.sources != item.sources:
            held_by = {"source": item.source, "other_sources": list(item.other_sources)}
            Entry.objects.filter(id=old.version).update(**held_by)
            InstallationSetting.write(InstallationSetting.SOURCES, secrets.token_hex(8))


def _rename_deliveries(before: Document, after: Document) -> None:
    """Those that were sent keep the name that they were sent under."""
    names = {item.identity: item.name for item in after.section(Section.NOTIFIER)}
    unsent = Delivery.objects.filter(state__in=set(Delivery.State) - {Delivery.State.SENT})
    for old in before.section(Section.NOTIFIER):
        if (name := names.get(old.identity, old.name)) != old.name:
            lanes = Lane.objects.filter(notifier=old.identity).values("name")
            unsent.filter(lane__in=lanes).update(notifier=name)


def owners_of(changes: list[Change], before: Document, after: Document) -> list[str]:
    """Of the timers that these changes bear on, besides those of open problems."""
    changed = {change.key for change in changes}
    is_all = Key(Section.SETTING, "alerts.enabled") in changed
    rules = (it for it in before.section(Section.RULE) if is_all or it.key in changed)
    notifiers = (it for it in after.section(Section.NOTIFIER) if it.key in changed)
    return [
        *(watch.owner_of(each.identity) for each in rules),
        *(outcomes.owner_of(each.identity) for each in notifiers),
    ]


def keeping_source(item: Item, before: Item | None) -> Item:
    if before is None:
        return item
    return replace(item, source=before.source, other_sources=before.other_sources)


def retired_notifiers(config: Compiled) -> Iterator[Item]:
    """Every past version, oldest first. Nothing is read until they are asked for."""
    if config.revision:
        past = Entry.objects.filter(section=Section.NOTIFIER, removed__isnull=False)
        yield from items_of(past.order_by("id"))


def items_of(entries: QuerySet[Entry]) -> Iterator[Item]:
    columns = ("name", "body", "sealed", "source", "id", "identity", "other_sources")
    return (Item(Section(row[0]), *row[1:]) for row in entries.values_list("section", *columns))


# `at` tells a revision from another that got its id after a rollback or a restored backup.
@lru_cache(maxsize=8)
def _load(revision: int, at: datetime | None, sources: str | None = None) -> Compiled:
    entries = Entry.objects.filter(Q(removed=None) | Q(removed__gt=revision), added__lte=revision)
    return Compiled(Document(items_of(entries)), revision)
