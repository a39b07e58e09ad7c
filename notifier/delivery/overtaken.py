"""Keeps a group's waiting message from calling over what another has since announced again.

Each group's messages keep their order, but an edit can move a problem from one group to another.
"""

from django.db.models import Q

from notifier.database import bulk
from notifier.database.backend import chunks
from notifier.delivery.jobs import PendingDelivery
from notifier.delivery.manual import mark_cancelled
from notifier.engine.events import fingerprint
from notifier.engine.state import Ended
from notifier.models import Delivery, EventRecord, Mention, NotificationRecord

_UNRESOLVED = f"WHERE fingerprint IN %s AND {NotificationRecord.UNRESOLVED}"


def without_false_resolves(rows: list[PendingDelivery]) -> list[PendingDelivery]:
    """Takes them out of the rows as loaded, and cancels those that say nothing else."""
    empty = set[int]()
    for row in rows:
        listing = row.group
        if listing and listing.ended and (keys := _announced_since(row, listing.ended)):
            listing.ended = [each for each in listing.ended if each.key not in keys]
            if not (listing.ended or listing.open):
                empty.add(row.id)
    if empty:
        reason = "what it resolves is open again, and a later message says so"
        mark_cancelled(Delivery.objects.filter(id__in=empty), reason)
    return [row for row in rows if row.id not in empty]


def _announced_since(row: PendingDelivery, ended: list[Ended]) -> set[str]:
    """Of the keys that it resolves. Whoever announced them will also tell of their next end."""
    keys = {fingerprint(each.key) for each in ended}
    reopened = [it["id"] for it in bulk.select(NotificationRecord, ["id"], _UNRESOLVED, keys)]
    later = Delivery.objects.filter(lane=row.lane, id__gt=row.id, action=Delivery.Action.NOTIFY)
    later = later.exclude(Q(sequence=row.sequence) | Q(state=Delivery.State.CANCELLED))
    mentioned = Mention.objects.filter(delivery__in=later).values("event_id")
    told = EventRecord.objects.filter(Q(id__in=later.values("event_id")) | Q(id__in=mentioned))
    found = set[str]()
    for ids in chunks(reopened):
        found.update(told.filter(notification_id__in=ids).values_list("key", flat=True))
    return found
