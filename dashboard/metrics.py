"""What `/metrics` says. It is all read from the database, so any process gives the same."""

from collections.abc import Iterator
from itertools import accumulate

from django.db.models import Count, Min
from django.utils import timezone
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from notifier.engine.severity import Severity
from notifier.intake import timers
from notifier.models import Delivery, HourlyCounter, NotificationRecord, WorkerBeat
from notifier.models.counter import LATENCY_BOUNDS


class Metrics(Collector):
    def collect(self) -> Iterator[Metric]:
        accepted = dict.fromkeys(Severity, 0) | HourlyCounter.totals(HourlyCounter.Topic.EVENTS)
        yield _counter("events_accepted", "Events stored, alerts included.", "severity", accepted)
        held = HourlyCounter.totals(HourlyCounter.Topic.HELD)
        yield _counter("events_held", "Times that a stage held an event back.", "reason", held)
        ended = HourlyCounter.totals(HourlyCounter.Topic.DELIVERIES)
        for state, meaning in (("sent", "that arrived"), ("failed", "given up on")):
            name = f"tocsin_deliveries_{state}"
            yield CounterMetricFamily(name, f"Deliveries {meaning}.", ended.get(state, 0))

        waiting = Delivery.objects.filter(state=Delivery.State.PENDING)
        queue = waiting.aggregate(depth=Count("id"), first=Min("id"))
        oldest = waiting.filter(id=queue["first"]).values_list("created_at", flat=True).first()
        age = (timezone.now() - oldest).total_seconds() if oldest else 0
        open_rows = NotificationRecord.objects.filter(state=NotificationRecord.State.OPEN)
        yield GaugeMetricFamily("tocsin_queue_depth", "Pending deliveries.", queue["depth"])
        yield GaugeMetricFamily("tocsin_queue_age_seconds", "Of the oldest pending one.", age)
        yield GaugeMetricFamily(
            "tocsin_notifications_open", "Open notifications.", open_rows.count()
        )
        yield GaugeMetricFamily("tocsin_workers", "Workers that are alive.", WorkerBeat.alive())
        lag = timers.lag(timezone.now()).total_seconds()
        yield GaugeMetricFamily("tocsin_timer_lag_seconds", "Of the oldest overdue timer.", lag)

        waits = HourlyCounter.totals(HourlyCounter.Topic.LATENCY)
        bounds = [*map(str, LATENCY_BOUNDS), "+Inf"]
        yield HistogramMetricFamily(
            "tocsin_delivery_latency_seconds",
            "From when a delivery could go to when it arrived.",
            list(zip(bounds, accumulate(waits.get(bound, 0) for bound in bounds), strict=True)),
            waits.get("milliseconds", 0) / 1000,
        )


def _counter(name: str, meaning: str, label: str, counts: dict[str, int]) -> Metric:
    family = CounterMetricFamily(f"tocsin_{name}", meaning, labels=[label])
    for value, count in counts.items():
        family.add_metric([value.replace(" ", "_")], count)
    return family
