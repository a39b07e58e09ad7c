"""How many messages arrived at each destination, and on each day."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from django.db.models import Sum

from notifier.engine.config import Config
from notifier.engine.destinations import Destination
from notifier.insights.period import Period
from notifier.models import HourlyCounter


class Received(NamedTuple):
    # Empty for those of all the notifiers that have been deleted.
    destination: Destination | None
    messages: int


@dataclass(frozen=True, slots=True)
class Messages:
    # The busiest first.
    destinations: list[Received]
    by_day: dict[date, int]

    @property
    def total(self) -> int:
        return sum(self.by_day.values())

    @property
    def peak(self) -> int:
        return max(self.by_day.values())


def messages_in(period: Period, config: Config) -> Messages:
    rows = HourlyCounter.objects.filter(topic=HourlyCounter.MESSAGES, hour__gte=period.since)
    by_day = dict.fromkeys(period.days, 0)
    for hour, count in rows.values_list("hour").annotate(Sum("count")):
        # One that a fast clock counted belongs to today.
        by_day[min(hour.astimezone(period.zone).date(), period.days[-1])] += int(count)
    totals: dict[Destination | None, int] = {}
    for identity, count in rows.values_list("name").annotate(Sum("count")):
        destination = config.destination_of(identity)
        totals[destination] = totals.get(destination, 0) + int(count)
    received = [Received(*each) for each in totals.items()]
    return Messages(sorted(received, key=lambda it: (-it.messages, str(it.destination))), by_day)
