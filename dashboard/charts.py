"""The numbers that the overview's charts and the routing map are drawn from."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import Sum
from django.utils import timezone

from notifier.config.document import Item
from notifier.config.reading import destinations_of
from notifier.models import HourlyCounter

HOURS, HEIGHT = 24, 100
ROW, COLUMNS, NODE = 32, (0, 330, 720), (210, 270, 180)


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


def routing_map(routes: Sequence[Item], defaults: Sequence[str]) -> dict[str, Any]:
    """Kinds, routes and notifiers in three columns. The defaults are drawn as one more route."""
    paths = [
        (it, it.name, it.body["match"]["kind"], [each.notifier for each in destinations_of(it)])
        for it in routes
    ]
    fallback = [token.partition(":")[0] for token in defaults]
    rows: list[tuple[Item | None, str, list[str], list[str]]] = [
        (item, name, kinds, told + fallback if item.body.get("with_defaults") else told)
        for item, name, kinds, told in paths
    ]
    rows += [(None, "default notifiers", ["any failure"], fallback)] if fallback else []
    sides = [list(dict.fromkeys(name for row in rows for name in row[at])) for at in (2, 3)]  # type: ignore[union-attr]
    height = ROW * max(len(rows), *map(len, sides), 1)

    def middle(index: int, count: int) -> int:
        return round(height * (index + 0.5) / count)

    kinds, notifiers = ({it: middle(at, len(side)) for at, it in enumerate(side)} for side in sides)
    drawn = []
    for index, (item, name, selectors, told) in enumerate(rows):
        y = middle(index, len(rows))
        lines = [_curve(0, kinds[each], y) for each in selectors]
        lines += [_curve(1, y, notifiers[each]) for each in set(told)]
        drawn.append({"item": item, "name": name, "y": y, "lines": " ".join(lines)})
    return {"height": height, "kinds": kinds, "routes": drawn, "notifiers": notifiers}


def _curve(column: int, from_y: int, to_y: int) -> str:
    start, end = COLUMNS[column] + NODE[column], COLUMNS[column + 1]
    return f"M{start} {from_y}C{start + 60} {from_y} {end - 60} {to_y} {end} {to_y}"
