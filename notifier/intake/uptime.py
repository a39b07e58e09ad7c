"""Keeps the record of when Tocsin took events."""

from datetime import datetime

from django.db import transaction
from django.utils import timezone

from notifier.database import bulk
from notifier.database.backend import lock
from notifier.engine.state import Uptime
from notifier.engine.times import is_ahead
from notifier.engine.uptime import LOST_AFTER, PULSE
from notifier.models import UptimeRecord

_NEWEST = "ORDER BY id DESC LIMIT 1"


def pulse(*, is_first: bool = False) -> None:
    """A `serve` that has been running may only have been kept waiting, so it is allowed longer."""
    with transaction.atomic():
        lock("uptime")
        now, last = timezone.now(), latest()
        longest_pause = PULSE * 1.5 if is_first else LOST_AFTER
        if last is None or is_ahead(last.seen_at, now) or now - last.seen_at > longest_pause:
            bulk.insert(UptimeRecord, [{"since": now, "seen_at": now}])
        else:
            newest = f"SELECT id FROM notifier_uptime {_NEWEST}"
            bulk.run(f"UPDATE notifier_uptime SET seen_at = %s WHERE id = ({newest})", now)


def latest() -> Uptime | None:
    rows = bulk.select(UptimeRecord, Uptime._fields, _NEWEST)
    return Uptime(**rows[0]) if rows else None


def since(start: datetime) -> list[Uptime]:
    """Oldest first, from the last one that began before that time."""
    rows = UptimeRecord.objects.order_by("since").values_list(*Uptime._fields)
    before = rows.filter(since__lt=start).last()
    return [Uptime(*row) for row in (before, *rows.filter(since__gte=start)) if row]


def is_up(now: datetime) -> bool:
    last = latest()
    return last is not None and abs(now - last.seen_at) < LOST_AFTER
