"""The numbers that the overview's charts are drawn from."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db.models import Sum
from django.utils import timezone

from notifier.models import HourlyCounter

HOURS, HEIGHT = 24, 100


class Chart(NamedTuple):
    # Each hour with its total, and the name, top and height of its parts.
    bars: list[tuple[datetime, int, list[tuple[str, str, str]]]]
    totals: dict[str, int]
    peak: int


def last_day(topic: str, names: Sequence[str]) -> Chart:
    now = timezone.now().replace(minute=0, second=0, microsecond=0)
    hours = [now - timedelta(hours=back) for back in reversed(range(HOURS))]
    rows = HourlyCounter.objects.filter(topic=topic, hour__gte=hours[0]).values_list("hour", "name")
    counts = {(hour, name): int(count) for hour, name, count in rows.annotate(Sum("count"))}
    columns = [[counts.get((hour, name), 0) for name in names] for hour in hours]
    peak, bars = max(map(sum, columns)), []
    for hour, column in zip(hours, columns, strict=True):
        top, parts = float(HEIGHT), []
        for name, count in zip(names, column, strict=True):
            if count:
                top -= (height := count * HEIGHT / peak)
                parts.append((name, f"{top:.1f}", f"{height:.1f}"))
        bars.append((hour, sum(column), parts))
    return Chart(bars, dict(zip(names, map(sum, zip(*columns, strict=True)), strict=True)), peak)
