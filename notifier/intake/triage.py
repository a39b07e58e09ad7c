"""What people do to notifications. Acknowledging is shared; having read one is personal."""

from datetime import datetime

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from notifier.db import chunks
from notifier.models import NotificationRecord, Seen
from notifier.wake import Topic, announce

Rows = QuerySet[NotificationRecord]


def seen_by(user: User) -> Exists:
    return Exists(Seen.objects.filter(user=user, notification=OuterRef("pk")))


def acknowledge(rows: Rows, who: str, user: User | None = None) -> int:
    """The first to acknowledge a row stays on it. Returns how many were open."""
    count = 0
    for ids in chunks(_ids(rows.filter(state=NotificationRecord.State.OPEN))):
        with transaction.atomic():
            # Locked in the order that intake locks them, so that neither waits on the other.
            still_open = _ids(rows.filter(id__in=ids, state="open").select_for_update())
            count += NotificationRecord.objects.filter(id__in=still_open).update(
                state=NotificationRecord.State.ACKNOWLEDGED,
                acknowledged_by=who,
                acknowledged_at=(now := timezone.now()),
                changed_at=now,
            )
            if user:
                _add_seen(user, still_open)
            announce(Topic.BELL)
    return count


def mark_read(rows: Rows, user: User, through: datetime | None = None) -> int:
    """`through` is when the person's page was drawn: what came after, they have not seen."""
    unread = rows.filter(~seen_by(user), **({"last_at__lte": through} if through else {}))
    count = 0
    for ids in chunks(_ids(unread)):
        with transaction.atomic():
            # Checked again under the lock: a repeat since makes the row news again.
            locked = _ids(unread.filter(id__in=ids).select_for_update())
            _add_seen(user, locked)
            count += len(locked)
            announce(Topic.BELL)
    return count


def mark_unread(rows: Rows, user: User) -> int:
    with transaction.atomic():
        count, _ = Seen.objects.filter(user=user, notification__in=rows.values("id")).delete()
        announce(Topic.BELL)
    return count


def _ids(rows: Rows) -> list[int]:
    return list(rows.order_by("id").values_list("id", flat=True))


def _add_seen(user: User, ids: list[int]) -> None:
    Seen.objects.bulk_create(
        (Seen(user=user, notification_id=each) for each in ids), ignore_conflicts=True
    )
