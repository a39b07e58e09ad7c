"""Retrying and cancelling deliveries on request."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from notifier.config import store
from notifier.database.backend import chunks
from notifier.database.wake import Topic, announce
from notifier.delivery.queue import wake_followers
from notifier.intake.outbox import queue_again
from notifier.models import Delivery, Lane

Rows = QuerySet[Delivery]
_PENDING, _SENT, _FAILED, _CANCELLED = Delivery.State
_RESOLVE = Delivery.Action.RESOLVE


def why_not_retry(delivery: Delivery) -> str | None:
    if delivery.state == _PENDING:
        return None
    if delivery.state == _SENT:
        return "it has been sent already"
    if delivery.notifier not in _working_notifiers():
        return f"the notifier `{delivery.notifier}` is deleted or switched off"
    if not _retriable(Delivery.objects.filter(id=delivery.id)).exists():
        later = "happened again" if delivery.action == _RESOLVE else "been resolved"
        return f"the problem has since {later} at that destination, and this would undo that"
    return None


def retry(rows: Rows) -> int:
    """Queues stopped ones again with a whole budget, and ends the wait of pending ones."""
    count = _hurry(rows)
    for ids in chunks(list(_retriable(rows).order_by("id").values_list("id", flat=True))):
        with _lanes_locked(ids) as some:
            count += queue_again(_retriable(some), timezone.now(), reported_at=None)
    return count


def _hurry(rows: Rows) -> int:
    now, count = timezone.now(), 0
    for ids in chunks(list(rows.filter(due_at__gt=now).values_list("id", flat=True))):
        with _lanes_locked(ids) as some:
            count += some.filter(due_at__gt=now).update(due_at=now)
    return count


def cancel(rows: Rows, reason: str) -> int:
    """One that is in flight may still arrive, and is then recorded as sent."""
    count = 0
    for ids in chunks(list(rows.filter(state=_PENDING).values_list("id", flat=True))):
        with _lanes_locked(ids) as some:
            count += mark_cancelled(some, reason)
    return count


def mark_cancelled(rows: Rows, reason: str) -> int:
    """Call with their lanes locked."""
    pending = rows.filter(state=_PENDING)
    sequences = list(pending.values_list("sequence", flat=True))
    count = pending.update(state=_CANCELLED, due_at=None, finished_at=timezone.now(), detail=reason)
    wake_followers(sequences)
    return count


def _retriable(rows: Rows) -> Rows:
    """A trigger must never follow its own resolve, nor a resolve the next trigger."""
    later = Delivery.objects.filter(sequence=OuterRef("sequence"), id__gt=OuterRef("id"))
    again = later.filter(action=Delivery.Action.NOTIFY, state__in=[_PENDING, _SENT])
    stopped = rows.filter(state__in=[_FAILED, _CANCELLED], notifier__in=_working_notifiers())
    # A group's message says how everything in it stood, so any later one has overtaken it.
    stopped = stopped.filter(Q(group__isnull=True) | ~Exists(later))
    others = stopped.filter(~Exists(later.filter(action=_RESOLVE)), ~Q(action=_RESOLVE))
    return others | stopped.filter(~Exists(again), action=_RESOLVE)


def _working_notifiers() -> list[str]:
    return [name for name, notifier in store.current().all_notifiers.items() if notifier.enabled]


@contextmanager
def _lanes_locked(ids: list[int]) -> Iterator[Rows]:
    rows = Delivery.objects.filter(id__in=ids)
    with transaction.atomic():
        list(Lane.objects.filter(name__in=rows.values("lane")).order_by("id").select_for_update())
        yield rows
        announce(Topic.QUEUE)
