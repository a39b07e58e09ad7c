"""The inbox as CSV, a page at a time."""

import csv
from collections.abc import AsyncIterator
from datetime import datetime
from io import StringIO
from typing import Any

from asgiref.sync import sync_to_async
from django.db.models import QuerySet

from dashboard.paging import page_by_activity

COLUMNS = (
    *("id", "state", "severity", "kind", "task", "title", "excerpt", "labels", "count"),
    *("first_at", "last_at", "acknowledged_by", "acknowledged_at", "resolved_at", "silenced"),
)


async def lines(rows: QuerySet[Any]) -> AsyncIterator[str]:
    # Without the mark, Excel reads it in a legacy code page.
    yield "\ufeff" + ",".join(COLUMNS) + "\r\n"
    cursor: str | None = ""
    while cursor is not None:
        items, cursor = await sync_to_async(page_by_activity)(rows, cursor, 1_000)
        text = StringIO()
        csv.writer(text).writerows([_cell(getattr(row, name)) for name in COLUMNS] for row in items)
        yield text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, dict):
        value = ", ".join(f"{name}={each}" for name, each in value.items())
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    text = "" if value is None else str(value)
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if is_formula else text
