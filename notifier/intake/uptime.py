"""Keeps the record of when Tocsin took events.

A sender may know only one host, so that is the time in which every one of them did.
"""

import json
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from notifier.database import bulk
from notifier.database.backend import lock
from notifier.engine.state import Uptime
from notifier.engine.times import is_ahead
from notifier.engine.uptime import LONGEST_GRACE, LOST_AFTER, PULSE
from notifier.models import InstallationSetting, UptimeRecord

_NEWEST = "ORDER BY id DESC LIMIT 1"
_MISSED = PULSE * 1.5
# The installation setting that lists each host with its last pulse.
_HOSTS = "hosts"
# The one that says since when one host or another has given pulses.
_SERVED_SINCE = "served since"


def pulse(host: str = "", *, is_first: bool = False) -> None:
    """`is_first` after a start, or a time in which it refused events.

    A `serve` that has been running may only have been kept waiting, so it is allowed longer.
    """
    with transaction.atomic():
        lock("uptime")
        now, last = timezone.now(), latest()
        hosts = {name: at for name, at in _hosts().items() if not is_ahead(at, now)}
        if all(now - at > LOST_AFTER for at in hosts.values()):
            InstallationSetting.write(_SERVED_SINCE, now.isoformat())
        known_at = hosts.pop(host, None)
        if known_at is None and is_first:
            known_at = _take_a_place(hosts, now)
        # One that stays away must not keep every silence from being believed for good.
        awaited = {name: at for name, at in hosts.items() if now - at <= LONGEST_GRACE}
        if last is None or is_ahead(last.seen_at, now) or awaited != hosts:
            is_unbroken = False
        else:
            pause = now - max(known_at or last.seen_at, last.seen_at)
            is_unbroken = pause <= (_MISSED if is_first else LOST_AFTER)
        if is_unbroken:
            _extend(min([now, *awaited.values()]))
        else:
            bulk.insert(UptimeRecord, [{"since": now, "seen_at": now}])
        InstallationSetting.write(_HOSTS, bulk.as_json(awaited | {host: now}))


def _extend(until: datetime) -> None:
    newest = f"id = (SELECT id FROM notifier_uptime {_NEWEST})"
    extend = f"UPDATE notifier_uptime SET seen_at = %s WHERE {newest} AND seen_at < %s"
    bulk.run(extend, until, until)


def _take_a_place(hosts: dict[str, datetime], now: datetime) -> datetime | None:
    """A new one stands in for one that has fallen silent, as a new container does for the old."""
    oldest = min(hosts, key=hosts.__getitem__, default=None)
    if oldest is None:
        return None
    return hosts.pop(oldest) if now - hosts[oldest] > _MISSED else now


def _hosts() -> dict[str, datetime]:
    stored = json.loads(InstallationSetting.read(_HOSTS) or "{}")
    return {name: datetime.fromisoformat(at) for name, at in stored.items()}


def latest() -> Uptime | None:
    rows = bulk.select(UptimeRecord, Uptime._fields, _NEWEST)
    return Uptime(**rows[0]) if rows else None


def since(start: datetime) -> list[Uptime]:
    """Oldest first, from the last one that began before that time."""
    rows = UptimeRecord.objects.order_by("since").values_list(*Uptime._fields)
    before = rows.filter(since__lt=start).last()
    return [Uptime(*row) for row in (before, *rows.filter(since__gte=start)) if row]


def served_since(now: datetime) -> datetime | None:
    stored = InstallationSetting.read(_SERVED_SINCE)
    return datetime.fromisoformat(stored) if stored and is_up(now) else None


def is_up(now: datetime) -> bool:
    """Whether any `serve` takes events."""
    last = latest()
    pulses = [*_hosts().values(), *([last.seen_at] if last else [])]
    return any(abs(now - at) < LOST_AFTER for at in pulses)
