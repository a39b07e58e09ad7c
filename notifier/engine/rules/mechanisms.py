"""The five ways that a rule judges: match, threshold, streak, sum and absence."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine.events import Event
from notifier.engine.kinds import Role
from notifier.engine.rules.fields import figure, number
from notifier.engine.rules.rule import Kept, Mechanism, Rule, Verdict
from notifier.engine.times import clock_time, lapse, moment
from notifier.engine.words import counted


class Period(NamedTuple):
    start: Callable[[datetime], datetime]
    # From a start, this much later lies inside the next one.
    length: timedelta

    def end(self, now: datetime) -> datetime:
        return self.start(self.start(now) + self.length)


SECOND = Period(lambda at: at.replace(microsecond=0), timedelta(seconds=1))
HOUR = Period(lambda at: at.replace(minute=0, second=0, microsecond=0), timedelta(hours=1))
DAY = Period(lambda at: HOUR.start(at).replace(hour=0), timedelta(days=1))
MONTH = Period(lambda at: DAY.start(at).replace(day=1), timedelta(days=32))


@dataclass(frozen=True, kw_only=True)
class Match(Mechanism):
    """An event is worth an alert, or is not. Nothing stands, so nothing is resolved."""

    test: Callable[[Rule, Kept, Event], Verdict]

    def take(
        self, rule: Rule, kept: Kept, event: Event, role: Role | None, now: datetime
    ) -> Verdict:
        return self.test(rule, kept, event)

    def judge(self, rule: Rule, kept: Kept, now: datetime) -> Verdict:
        return Verdict(False, ", ".join(f"{name}: {figure(each)}" for name, each in kept.items()))


@dataclass(frozen=True, kw_only=True)
class Threshold(Mechanism):
    """The latest value that the sender reported, until the next or the end of its period."""

    read: Callable[[Event, Role | None], float]
    compare: Callable[[Rule, float], tuple[bool, str]]
    period: Period | None = None

    def take(self, rule: Rule, kept: Kept, event: Event, role: Role | None, now: datetime) -> None:
        kept.update(value=self.read(event, role), at=now.timestamp())

    def judge(self, rule: Rule, kept: Kept, now: datetime) -> Verdict | None:
        ends_at = self.period.end(moment(kept["at"])) if self.period else None
        if ends_at and ends_at <= now:
            return None
        holds, text = self.compare(rule, kept["value"])
        if not holds:
            kept.clear()
        return Verdict(holds, text, ends_at if holds else None)


@dataclass(frozen=True, kw_only=True)
class Streak(Mechanism):
    field: str
    roles: tuple[Role | str, ...] = (Role.FAILURE, Role.SUCCESS)

    def take(self, rule: Rule, kept: Kept, event: Event, role: Role | None, now: datetime) -> None:
        if role is Role.FAILURE:
            kept["count"] = kept.get("count", 0) + 1
        else:
            kept.clear()

    def judge(self, rule: Rule, kept: Kept, now: datetime) -> Verdict:
        count, needed = kept["count"], rule.condition[self.field]
        if count >= needed:
            return Verdict(True, f"{counted(count, 'failure')} in a row")
        return Verdict(False, f"{count} of {needed} failures in a row")


@dataclass(frozen=True, kw_only=True)
class Sum(Mechanism):
    """Adds up per period, and keeps the last few. With no fields, it counts events."""

    fields: tuple[str, ...]
    period: Period
    periods_kept: int = 1
    # Given the sums from the oldest known period to the current one.
    compare: Callable[[Rule, list[float]], tuple[bool, str]]

    def take(self, rule: Rule, kept: Kept, event: Event, role: Role | None, now: datetime) -> None:
        amount = number(event, *self.fields) if self.fields else 1
        name = str(int(self.period.start(now).timestamp()))
        # Rounded, or three times 0.1 would exceed 0.3.
        kept[name] = round(kept.get(name, 0) + amount, 9)

    def judge(self, rule: Rule, kept: Kept, now: datetime) -> Verdict | None:
        start, step = (
            int(self.period.start(now).timestamp()),
            int(self.period.length.total_seconds()),
        )
        for name in [it for it in kept if int(it) < start - step * (self.periods_kept - 1)]:
            del kept[name]
        if not kept:
            return None
        first = min(start, *map(int, kept))
        holds, text = self.compare(
            rule, [kept.get(str(at), 0) for at in range(first, start + 1, step)]
        )
        return Verdict(holds, text, self.period.end(now) if holds else None)


@dataclass(frozen=True, kw_only=True)
class Absence(Mechanism):
    """Too long since the clock was last set."""

    # Returns True to set the clock, False to stop it, None to leave it running.
    step: Callable[[Rule, Kept, Event, Role | None], bool | None]
    patience: Callable[[Rule, Kept], timedelta]
    lack: str

    def take(self, rule: Rule, kept: Kept, event: Event, role: Role | None, now: datetime) -> None:
        if (is_set := self.step(rule, kept, event, role)) is False:
            kept.clear()
        elif is_set:
            kept["since"] = now.timestamp()

    def judge(self, rule: Rule, kept: Kept, now: datetime) -> Verdict | None:
        if not (patience := self.patience(rule, kept)):
            return None
        since = moment(kept["since"])
        if now >= (deadline := since + patience):
            return Verdict(True, f"{self.lack} for {lapse(now - since)}")
        return Verdict(False, f"fires at {clock_time(deadline, now)} if {self.lack}", deadline)
