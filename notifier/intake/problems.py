"""A problem may have several notifications, one after the other. These find them."""

from datetime import datetime

from django.db.models import Min, QuerySet

from notifier.config import store
from notifier.models import NotificationRecord


def rows_of(row: NotificationRecord) -> QuerySet[NotificationRecord]:
    """One resolve ends them all, so that time tells them from an earlier problem's."""
    rows = NotificationRecord.objects.filter(fingerprint=row.fingerprint)
    if row.resolved_at:
        return rows.filter(state=NotificationRecord.State.RESOLVED, resolved_at=row.resolved_at)
    return rows.filter(
        state__in=[NotificationRecord.State.OPEN, NotificationRecord.State.ACKNOWLEDGED]
    )


def current_row(row: NotificationRecord) -> NotificationRecord:
    """The one that says how its problem stands."""
    return row if row.is_latest else rows_of(row).order_by("-is_latest", "-id").first() or row


def began_at(row: NotificationRecord) -> datetime:
    """A success may share its key, and is no part of it."""
    kinds = store.current().kinds
    lighter = [each.name for each in kinds if each.weight < kinds.get(row.kind).weight]
    own = rows_of(row).exclude(kind__in=lighter)
    return own.aggregate(first=Min("first_at"))["first"] or row.first_at
