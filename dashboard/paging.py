"""Pages of rows, newest first. A cursor names a row, so new rows never shift a page."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from notifier.database import sizes
from notifier.engine.severity import Severity
from notifier.inbox.planning import along_indexes
from notifier.validation.errors import Invalid

FEW = 50
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)


class Page(NamedTuple):
    items: list[Any]
    next: str | None


def page_by_id(rows: QuerySet[Any], cursor: str, limit: int) -> Page:
    if cursor:
        rows = rows.filter(id__lt=int(_parse(r"[0-9]{1,18}", cursor)[0]))
    items, has_more = _first(rows.order_by("-id"), limit)
    return Page(items, str(items[-1].id) if has_more else None)


def page_by_activity(rows: QuerySet[Any], cursor: str, limit: int) -> Page:
    """For notifications, which a repeat brings back to the top."""
    if cursor:
        ticks, last_id = map(int, _parse(r"([0-9]{1,17})-([0-9]{1,18})", cursor).groups())
        at = _EPOCH + ticks * _TICK
        rows = rows.filter(Q(last_at__lt=at) | Q(id__lt=last_id), last_at__lte=at)
    with along_indexes():
        items, has_more = _first(rows.order_by("-last_at", "-id"), limit)
    if not has_more:
        return Page(items, None)
    return Page(items, f"{(items[-1].last_at - _EPOCH) // _TICK}-{items[-1].id}")


def page_by_severity(
    rows: QuerySet[Any],
    cursor: str,
    limit: int,
    counts: Mapping[str, int] | None = None,
    enough: Mapping[str, QuerySet[Any]] | None = None,
) -> Page:
    """The most severe first, then by activity.

    `counts` spares looking where there is none. `enough` has, for some severities, fewer rows that
    give the same page.
    """
    rank, within = Severity.CRITICAL.rank, ""
    if cursor:
        found = _parse(r"([0-9])\.(.*)", cursor)
        rank, within = int(found[1]), found[2]
    items: list[Any] = []
    for severity in reversed(Severity):
        if severity.rank > rank or (counts is not None and not counts.get(severity)):
            continue
        alike = (enough or {}).get(severity, rows).filter(severity=severity)
        if len(items) == limit:
            if alike.exists():
                return Page(items, f"{severity.rank}.")
            continue
        page = page_by_activity(alike, within if severity.rank == rank else "", limit - len(items))
        items += page.items
        if page.next:
            return Page(items, f"{severity.rank}.{page.next}")
    return Page(items, None)


def _first(rows: QuerySet[Any], limit: int) -> tuple[list[Any], bool]:
    """With whether more follow. Large rows end a page early."""
    deferred = rows.query.deferred_loading[0]
    columns = [name for name in getattr(rows.model, "LARGE_COLUMNS", ()) if name not in deferred]
    # So few rows are small enough, unless each can hold megabytes.
    if columns and (limit > FEW or "data" in columns):
        ids = list(rows.values_list("id", flat=True)[: limit + 1])
        count = sizes.how_many_fit(rows.model, ids[:limit], columns)
        # By id, since larger rows may have come meanwhile.
        items = list(rows.filter(id__in=ids[:count]))
        return items, bool(items) and len(ids) > count
    items = list(rows[: limit + 1])
    return items[:limit], len(items) > limit


def _parse(pattern: str, cursor: str) -> re.Match[str]:
    if found := re.fullmatch(pattern, cursor):
        return found
    raise Invalid.at("cursor", message="is not one that this list gave: start again without it")
