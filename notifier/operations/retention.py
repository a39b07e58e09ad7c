"""Removes what is old and finished, a little at a time, so that nothing else has to wait."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from axes.models import AccessAttempt, AccessLog
from django.contrib.sessions.models import Session
from django.db import transaction
from django.db.models import Exists, Model, OuterRef, Q, QuerySet
from django.utils import timezone

from notifier.config import directory, store
from notifier.database import bulk
from notifier.database.backend import lock
from notifier.database.wake import Topic, announce
from notifier.engine.config import Config
from notifier.engine.lasting import group
from notifier.engine.outcomes import FOLLOW_UP_TRIED
from notifier.engine.people.shifts import PAST_SHOWN
from notifier.engine.problem import Problem
from notifier.intake import codec, silences
from notifier.intake.problems import current_row
from notifier.models import (
    Action,
    Attempt,
    Delivery,
    EventRecord,
    HourlyCounter,
    MemberRecord,
    Mention,
    MessageEdit,
    NotificationRecord,
    OverrideRecord,
    Seen,
    SilenceRecord,
    StateRecord,
    UptimeRecord,
)
from tocsin.durations import parse_duration

EVERY = timedelta(minutes=1)
BATCH = 500
# Longer than any page looks back. What is older counts only towards the totals.
COUNTERS_KEPT = timedelta(days=8)
MESSAGE_COUNTERS_KEPT = timedelta(days=35)
# However short the retention, since a lock-out is worked out from these.
LOGINS_KEPT = timedelta(days=1)
_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)
_OPEN, _ACKNOWLEDGED, _RESOLVED = NotificationRecord.State
_SENT, _STOPPED = Delivery.State.SENT, (Delivery.State.FAILED, Delivery.State.CANCELLED)


def sweep() -> Iterator[None]:
    """Yields after each batch."""
    now = timezone.now()
    silences.review_ended()
    if _has_any(StateRecord, "expires_at <= %s", now):
        expired = StateRecord.objects.filter(expires_at__lte=now, due_at=None)
        for ids in _batches(expired):
            _delete(expired.filter(id__in=ids))
            yield
    if retention := parse_duration(store.current().settings["notify.retention"]):
        cutoff = now - min(retention, now - _LONG_AGO)
        if _has_any(NotificationRecord, "changed_at < %s", cutoff):
            yield from _notifications(cutoff)
        if _has_any(EventRecord, "received_at < %s", cutoff):
            yield from _events(cutoff)
            yield from _repeats(cutoff)
        if _has_any(SilenceRecord, "ends_at < %s", cutoff):
            _delete(SilenceRecord.objects.filter(ends_at__lt=cutoff))
        # Overrides are kept for as long as a calendar feed looks back.
        if _has_any(OverrideRecord, "ends_at < %s", shown_since := min(cutoff, now - PAST_SHOWN)):
            with transaction.atomic():
                _delete(OverrideRecord.objects.filter(ends_at__lt=shown_since))
                directory.mark_changed(bears_on_paging=False)
        if _has_any(Action, "at < %s", cutoff):
            living = NotificationRecord.objects.filter(id=OuterRef("notification_id"))
            _delete(Action.objects.filter(~Exists(living), at__lt=cutoff))
        if _has_any(UptimeRecord, "seen_at < %s", cutoff):
            newest = UptimeRecord.objects.order_by("-id").values_list("id", flat=True).first() or 0
            _delete(UptimeRecord.objects.filter(seen_at__lt=cutoff, id__lt=newest))
        for logins in (AccessLog, AccessAttempt):
            if _has_any(logins, "attempt_time < %s", ended := min(cutoff, now - LOGINS_KEPT)):
                _delete(logins.objects.filter(attempt_time__lt=ended))
    if _has_any(Session, "expire_date < %s", now):
        _delete(Session.objects.filter(expire_date__lt=now))
    _merge_counters(now)


def _has_any(model: type[Model], condition: str, time: datetime) -> bool:
    """Where nothing is old enough, building the full queries would be most of a sweep."""
    return bool(bulk.run(f"SELECT 1 FROM {model._meta.db_table} WHERE {condition} LIMIT 1", time))


def _notifications(cutoff: datetime) -> Iterator[None]:
    """Keeps open, snoozed and standing problems, and any whose resolve someone waits for.

    With `forget_one_offs`, being open is not enough: something must still be due for it.
    """
    config = store.current().engine
    pending = Delivery.objects.filter(
        Q(state=Delivery.State.PENDING) | _owed(), about__isnull=False
    )
    no_problems = [kind.name for kind in config.kinds if not kind.is_problem]
    old = NotificationRecord.objects.filter(changed_at__lt=cutoff).exclude(resolved_at__gte=cutoff)
    old = old.filter(snoozed_until=None)
    is_closed = ~Q(state=_OPEN) | Q(is_latest=False) | Q(kind__in=no_problems)
    if store.current().settings["notify.forget_one_offs"]:
        # Not by its state, or SQLite would read the whole queue for each notification.
        unsent = Delivery.objects.filter(event=OuterRef("id"), finished_at=None)
        untold = EventRecord.objects.filter(Exists(unsent), notification=OuterRef("id"))
        is_closed |= Q(~Exists(untold))
    old = old.filter(is_closed)
    for ids in _batches(old):
        with transaction.atomic():
            some = old.filter(id__in=ids).exclude(id__in=pending.values("about"))
            rows = some.select_for_update(skip_locked=True)
            closed = [
                id
                for id, kind, state, problem in rows.values_list("id", "kind", "state", "problem")
                if kind in no_problems or not (problem and _is_needed(config, state, problem))
            ]
            _hand_on_notes(closed)
            _leave_sets(closed)
            EventRecord.objects.filter(notification__in=closed).update(notification=None)
            _delete(Seen.objects.filter(notification__in=closed))
            _delete(NotificationRecord.objects.filter(id__in=closed))
            if closed:
                announce(Topic.BELL)
        yield


def _leave_sets(closed: list[int]) -> None:
    """As a cause or a symptom. A lasting group finds out for itself, and has more to undo."""
    keys = NotificationRecord.objects.filter(id__in=closed, is_latest=True).values("key")
    members = MemberRecord.objects.filter(key__in=keys, resolve_id=None)
    _delete(members.exclude(name__startswith=group.PREFIX))


def _hand_on_notes(closed: list[int]) -> None:
    """A problem that outlives its first rows keeps what people wrote on those."""
    notes = Action.objects.filter(notification_id__in=closed, type=Action.Type.NOTE)
    replaced = NotificationRecord.objects.filter(
        id__in=notes.values("notification_id"), is_latest=False, resolved_at=None
    )
    for row in replaced:
        notes.filter(notification_id=row.id).update(notification_id=current_row(row).id)


def _owed() -> Q:
    """Resolves and acknowledgements that did not arrive, and may yet be tried again."""
    since = timezone.now() - FOLLOW_UP_TRIED
    of_a_group = Q(group__isnull=False) & ~Q(action=Delivery.Action.NOTIFY)
    return Q(Q(about__isnull=False) | of_a_group, state__in=_STOPPED, finished_at__gte=since)


def _is_needed(config: Config, state: str, stored: object) -> bool:
    try:
        problem = codec.decode(stored, Problem)
    except ValueError:
        return state == _OPEN
    if problem.is_standing or (state == _OPEN and _has_more_to_tell(problem)):
        return True
    return bool(config.awaiting_resolve(problem.all_who_heard))


def _has_more_to_tell(problem: Problem) -> bool:
    # A message that was refused has no timer: it goes when its notifier is saved again.
    has_failed = any(it.failure and not it.failure.is_dropped for it in problem.heard.values())
    is_waiting = problem.due_at or problem.owed or problem.groups or problem.is_unannounced
    return bool(has_failed or is_waiting)


def _events(cutoff: datetime) -> Iterator[None]:
    """Keeps those still being delivered, and the newest of each notification that is left."""
    # While a later message has failed, the last that arrived shows that a resolve is wanted.
    following = Delivery.objects.filter(sequence=OuterRef("sequence"), id__gt=OuterRef("id"))
    is_last_heard = (
        Q(state=_SENT, action=Delivery.Action.NOTIFY)
        & Exists(following.filter(state__in=_STOPPED))
        & ~Exists(following.filter(state=_SENT).exclude(action=Delivery.Action.ACKNOWLEDGE))
    )
    is_needed = ~Q(finished_at__lt=cutoff) | _owed() | is_last_heard
    late = Delivery.objects.filter(is_needed, event=OuterRef("id"))
    shown = NotificationRecord.objects.filter(id=OuterRef("notification"), event_id=OuterRef("id"))
    old = EventRecord.objects.filter(received_at__lt=cutoff)
    newest = old.order_by("-received_at", "-id").values_list("id", flat=True).first() or 0
    old = old.filter(~Exists(late), ~Exists(shown), id__lte=newest)
    mentioned = Mention.objects.filter(event_id=OuterRef("id"))
    old = old.filter(~Exists(mentioned.exclude(delivery__finished_at__lt=cutoff)))
    ended = MemberRecord.objects.filter(resolve_id__isnull=False)
    old = old.exclude(id__in=ended.values("resolve_id")).exclude(id__in=ended.values("event_id"))
    for ids in _batches(old):
        with transaction.atomic():
            gone = list(old.filter(id__in=ids).values_list("id", flat=True))
            _delete_deliveries(Delivery.objects.filter(event__in=gone))
            _delete(EventRecord.objects.filter(id__in=gone))
        yield


def _repeats(cutoff: datetime) -> Iterator[None]:
    """An event that is kept goes on gathering reminders, and the messages of its lasting group.

    The first that arrived stays, since a resolve answers it. So does the last, and all after it.
    """
    young = Delivery.objects.filter(created_at__gte=cutoff).order_by("id")
    old = Delivery.objects.filter(finished_at__lt=cutoff, about__isnull=True)
    if first_young := young.values_list("id", flat=True).first():
        old = old.filter(id__lt=first_young)
    old = old.filter(Q(action=Delivery.Action.NOTIFY) | Q(group__is_partial=True))
    arrived = Delivery.objects.filter(
        sequence=OuterRef("sequence"),
        event=OuterRef("event"),
        state=_SENT,
        action=Delivery.Action.NOTIFY,
    )
    old = old.filter(Exists(arrived.filter(id__lt=OuterRef("id"))))
    old = old.filter(Exists(arrived.filter(id__gt=OuterRef("id"))))
    is_stored = Exists(EventRecord.objects.filter(id=OuterRef("event_id")))
    old = old.filter(~Exists(Mention.objects.filter(is_stored, delivery=OuterRef("id"))))
    for ids in _batches(old):
        with transaction.atomic():
            gone = list(old.filter(id__in=ids).values_list("id", flat=True))
            _delete_deliveries(Delivery.objects.filter(id__in=gone))
        yield


def _delete_deliveries(rows: QuerySet[Delivery]) -> None:
    for model in (Attempt, Mention, MessageEdit):
        _delete(model.objects.filter(delivery__in=rows.values("id")))
    _delete(rows)


def _merge_counters(now: datetime) -> None:
    if not _has_any(HourlyCounter, "hour < %s", now - min(COUNTERS_KEPT, MESSAGE_COUNTERS_KEPT)):
        return
    messages = HourlyCounter.objects.filter(topic=HourlyCounter.MESSAGES)
    if (expired := messages.filter(hour__lt=now - MESSAGE_COUNTERS_KEPT)).exists():
        _delete(expired)
    old = HourlyCounter.objects.filter(
        topic__in=HourlyCounter.Topic.values, hour__gt=_LONG_AGO, hour__lt=now - COUNTERS_KEPT
    )
    if not old.exists():
        return
    with transaction.atomic():
        lock("tallies")  # The name that a worker of an earlier release takes too.
        rows, totals = list(old[: 4 * BATCH]), Counter[tuple[str, str]]()
        for row in rows:
            if row.topic != HourlyCounter.Topic.ROUTES:
                totals[row.topic, row.name] += row.count
        _delete(HourlyCounter.objects.filter(id__in=[row.id for row in rows]))
        HourlyCounter.add(totals, _LONG_AGO, slot=0)


def _batches(rows: QuerySet[Any]) -> Iterator[list[int]]:
    last = 0
    while ids := list(rows.filter(id__gt=last).order_by("id").values_list("id", flat=True)[:BATCH]):
        yield ids
        last = ids[-1]


def _delete(rows: QuerySet[Any]) -> None:
    # `delete()` would first read each row and all that refers to it.
    rows._raw_delete(rows.db)
