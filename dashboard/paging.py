"""Pages of rows, newest first. A cursor names a row, so new rows never shift a page."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from notifier.validation.errors import Invalid

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)


class Page(NamedTuple):
    items: list[Any]
    next: str | None


def page_by_id(rows: QuerySet[Any], cursor: str, limit: int) -> Page:
    if cursor:
        rows = rows.filter(id__lt=int(_parse(r"[0-9]{1,18}", cursor)[0]))
    items = list(rows.order_by("-id")[: limit + 1])
    return Page(items[:limit], str(items[limit - 1].id) if len(items) > limit else None)


def page_by_activity(rows: QuerySet[Any], cursor: str, limit: int) -> Page:
    """For notifications, which a repeat brings back to the top."""
    if cursor:
        ticks, last_id = map(int, _parse(r"([0-9]{1,17})-([0-9]{1,18})", cursor).groups())
        at = _EPOCH + ticks * _TICK
        rows = rows.filter(Q(last_at__lt=at) | Q(id__lt=last_id), last_at__lte=at)
    items = list(rows.order_by("-last_at", "-id")[: limit + 1])
    if len(items) <= limit:
        return Page(items, None)
    last = items[limit - 1]
    return Page(items[:limit], f"{(last.last_at - _EPOCH) // _TICK}-{last.id}")


def _parse(pattern: str, cursor: str) -> re.Match[str]:
    if found := re.fullmatch(pattern, cursor):
        return found
    raise Invalid.at("cursor", message="is not one that this list gave: start again without it")
