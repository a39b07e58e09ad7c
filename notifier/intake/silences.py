"""Makes, changes, ends and reads silences."""

import secrets
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from django.db import transaction
from django.utils import timezone

from notifier.config import store
from notifier.config.tables.silences import read_silence
from notifier.database.wake import Topic, announce
from notifier.engine.events import make_event
from notifier.engine.matching import Index
from notifier.engine.severity import Severity
from notifier.engine.silences import active, matching, owner_of
from notifier.engine.state import Silence
from notifier.intake.silence_index import SilenceIndex, compile_silence_match
from notifier.models import InstallationSetting, NotificationRecord, SilenceRecord, StateRecord
from notifier.validation.errors import Invalid


def draft(raw: Any, author: str) -> SilenceRecord:
    """Raises `Invalid`."""
    now = timezone.now()
    fields = read_silence(raw, store.current().scope, now)
    return SilenceRecord(author=author, created_at=now, **fields)


def add(record: SilenceRecord) -> SilenceRecord:
    with transaction.atomic():
        record.save()
        mark_changed()
    return record


def change(id: int, to: SilenceRecord) -> SilenceRecord:
    """Raises `Invalid` if it has ended.

    One that has begun keeps its match, which traces and replay refer to: another takes over.
    """
    with transaction.atomic():
        record = _unended(id)
        has_begun = record.state == "active"
        if has_begun and to.match != record.match:
            add(to)
            end(id)
            return to
        record.starts_at = record.starts_at if has_begun else to.starts_at
        record.match, record.ends_at = to.match, to.ends_at
        record.timezone, record.comment = to.timezone, to.comment
        return _save_changed(record)


def overwrite(id: int, to: SilenceRecord) -> SilenceRecord:
    """As `change`, but the author changes too, and another takes over from one that has ended.

    Another also takes over if the match changes, or a start that has passed.
    """
    with transaction.atomic():
        record = SilenceRecord.objects.select_for_update().get(id=id)
        if to.match != record.match or not _can_start_at(record, to.starts_at):
            to.starts_at = max(to.starts_at, to.created_at)
            add(to)
            end(id)
            return to
        if record.state == "pending":
            record.starts_at = to.starts_at
        record.ends_at, record.author, record.comment = to.ends_at, to.author, to.comment
        return _save_changed(record)


def _can_start_at(record: SilenceRecord, start: datetime) -> bool:
    if record.state == "active":
        # Clients round the times that they are given.
        return start.replace(microsecond=0) == record.starts_at.replace(microsecond=0)
    return record.state == "pending" and start >= timezone.now()


def extend(id: int, by: timedelta) -> SilenceRecord:
    """Raises `Invalid` if it has ended."""
    with transaction.atomic():
        record = _unended(id)
        record.ends_at += by
        return _save_changed(record)


def _unended(id: int) -> SilenceRecord:
    record = SilenceRecord.objects.select_for_update().filter(id=id).first()
    if record is None or record.state == "ended":
        raise Invalid.at(message="this silence has ended, so make a new one")
    return record


def _save_changed(record: SilenceRecord) -> SilenceRecord:
    add(record)
    # What it holds is waiting for its old end.
    StateRecord.review([owner_of(record.id)])
    announce(Topic.QUEUE)
    return record


def end(id: int) -> None:
    """What it held and is still open is announced at once."""
    now = timezone.now()
    with transaction.atomic():
        rows = SilenceRecord.objects.filter(id=id, ends_at__gt=now)
        rows.filter(starts_at__gt=now).update(starts_at=now)
        rows.update(ends_at=now)
        mark_changed()
        StateRecord.review([owner_of(id)])
        announce(Topic.QUEUE)


def review_ended() -> None:
    """For an event that was being held in another process at the moment its silence was ended."""
    now = timezone.now()
    ended = SilenceRecord.objects.filter(ends_at__range=(now - timedelta(minutes=10), now))
    if owners := list(map(owner_of, ended.values_list("id", flat=True)[:1000])):
        StateRecord.review(owners)


def current() -> Index[Silence]:
    """One small query, unless the silences have changed since the last call."""
    return _load(InstallationSetting.read(InstallationSetting.SILENCES))


def over(rows: Sequence[NotificationRecord]) -> dict[int, Silence]:
    """By id, the silences that would hold a repeat of those that are not resolved."""
    if not (index := current()).items:
        return {}
    kinds, now, found = store.current().kinds, timezone.now(), {}
    for row in (it for it in rows if it.state != NotificationRecord.State.RESOLVED):
        kind, severity = kinds.get(row.kind), Severity(row.severity)
        event = make_event(
            kind, now, task=row.task, labels=row.labels, key=row.key, severity=severity
        )
        if silence := active(matching(index, kind, event), now):
            found[row.id] = silence
    return found


def since(start: datetime) -> Index[Silence]:
    return indexed(SilenceRecord.objects.filter(ends_at__gt=start))


def indexed(records: Iterable[SilenceRecord]) -> Index[Silence]:
    return SilenceIndex(
        Silence(it.id, compile_silence_match(it.match), it.starts_at, it.ends_at, it.author)
        for it in records
    )


@lru_cache(maxsize=1)
def _load(version: str) -> Index[Silence]:
    return since(timezone.now()) if version else Index(())


def mark_changed() -> None:
    InstallationSetting.write(InstallationSetting.SILENCES, secrets.token_hex(8))
    announce(Topic.BELL)
