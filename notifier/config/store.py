"""Reads and writes revisions of the configuration."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import lru_cache

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.config.document import Change, Document, Item, Key, Section
from notifier.database import bulk
from notifier.database.backend import chunks, lock
from notifier.database.wake import Topic, announce
from notifier.engine.rules.alerts import owner_of
from notifier.models import Entry, Revision, StateRecord
from notifier.validation.text import storable


def current() -> Compiled:
    """One small query, unless the configuration has changed since the last call."""
    newest = bulk.run("SELECT id, at FROM notifier_revision ORDER BY id DESC LIMIT 1")
    return _load(newest[0][0], bulk.as_time(newest[0][1])) if newest else _load(0, None)


def as_of(revision: int) -> Compiled:
    at = Revision.objects.filter(id=revision).values_list("at", flat=True).first()
    return _load(revision, at)


@contextmanager
def locked() -> Iterator[Compiled]:
    """The current configuration, which nobody else can change until the block ends."""
    with transaction.atomic():
        lock("config")
        yield current()


def save(before: Compiled, after: Document, author: str, note: str = "") -> list[Change]:
    """Call inside `locked()`. No change makes no revision."""
    changes = before.document.changes_to(after)
    if not changes:
        return []
    revision = Revision.objects.create(
        at=timezone.now(), author=storable(author), note=storable(note)
    )
    for ended in chunks(change.before.version for change in changes if change.before):
        Entry.objects.filter(id__in=ended).update(removed=revision)
    Entry.objects.bulk_create(
        Entry(
            section=item.section,
            name=item.name,
            body=item.body,
            sealed=item.sealed,
            source=item.source,
            added=revision,
        )
        for change in changes
        if (item := change.after) and not item.is_default
    )
    changed = {change.key for change in changes}
    is_all = Key(Section.SETTING, "alerts.enabled") in changed
    rules = [it.name for it in before.document.section(Section.RULE) if is_all or it.key in changed]
    for names in chunks(rules):
        StateRecord.review(list(map(owner_of, names)))
    announce(Topic.QUEUE)
    return changes


def keeping_source(item: Item, before: Item | None) -> Item:
    return replace(item, source=before.source) if before else item


# `at` tells a revision from another that got its id after a rollback or a restored backup.
@lru_cache(maxsize=8)
def _load(revision: int, at: datetime | None) -> Compiled:
    entries = Entry.objects.filter(Q(removed=None) | Q(removed__gt=revision), added__lte=revision)
    rows = entries.values_list("section", "name", "body", "sealed", "source", "id")
    items = (Item(Section(row[0]), *row[1:]) for row in rows)
    return Compiled(Document(items), revision)
