"""The ways that a rule judges: match, threshold, streak, sum and absence."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine import uptime
from notifier.engine.events import Event, Status
from notifier.engine.kinds import Role
from notifier.engine.rules.fields import figure, number
from notifier.engine.rules.rule import Mechanism, Rule, Verdict
from notifier.engine.rules.watch import Baseline, Clock, Count, Reading, Sums
from notifier.engine.state import State
from notifier.engine.times import clock_time, lapse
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
class Match(Mechanism[Baseline]):
    """An event is worth an alert, or is not. Nothing stands."""

    check: Callable[[Rule, Baseline | None, Event], Verdict]
    # The field to compare the next event's with, if any.
    baseline: str = ""

    def test(self, rule: Rule, kept: Baseline | None, event: Event) -> Verdict:
        return self.check(rule, kept, event)

    def take(
        self, rule: Rule, kept: Baseline | None, event: Event, role: Role | None, now: datetime
    ) -> Baseline | None:
        return Baseline(number(event, self.baseline)) if self.baseline else None

    def judge(self, rule: Rule, kept: Baseline, state: State, now: datetime) -> Verdict:
        return Verdict(False, f"trips: {figure(kept.trips)}")


@dataclass(frozen=True, kw_only=True)
class Threshold(Mechanism[Reading]):
    """The latest value that the sender reported, until the next or the end of its period."""

    read: Callable[[Event, Role | None], float]
    compare: Callable[[Rule, float], tuple[bool, str]]
    period: Period | None = None

    def take(
        self, rule: Rule, kept: Reading | None, event: Event, role: Role | None, now: datetime
    ) -> Reading:
        return Reading(float(self.read(event, role)), now)

    def judge(self, rule: Rule, kept: Reading, state: State, now: datetime) -> Verdict | None:
        ends_at = self.period.end(kept.at) if self.period else None
        if ends_at and ends_at <= now:
            return None
        holds, text = self.compare(rule, kept.value)
        return Verdict(holds, text, ends_at if holds else None, is_kept=holds)


@dataclass(frozen=True, kw_only=True)
class Streak(Mechanism[Count]):
    field: str
    roles: tuple[Role | str, ...] = (Role.FAILURE, Role.SUCCESS)

    def take(
        self, rule: Rule, kept: Count | None, event: Event, role: Role | None, now: datetime
    ) -> Count | None:
        return Count((kept.count if kept else 0) + 1) if role is Role.FAILURE else None

    def judge(self, rule: Rule, kept: Count, state: State, now: datetime) -> Verdict:
        needed = rule.condition[self.field]
        if kept.count >= needed:
            return Verdict(True, f"{counted(kept.count, 'failure')} in a row")
        return Verdict(False, f"{kept.count} of {needed} failures in a row")


@dataclass(frozen=True, kw_only=True)
class Sum(Mechanism[Sums]):
    """Adds up per period, and keeps the last few. With no fields, it counts events."""

    fields: tuple[str, ...]
    period: Period
    periods_kept: int = 1
    # Given the sums from the oldest known period to the current one.
    compare: Callable[[Rule, list[float]], tuple[bool, str]]

    def take(
        self, rule: Rule, kept: Sums | None, event: Event, role: Role | None, now: datetime
    ) -> Sums:
        amount = number(event, *self.fields) if self.fields else 1
        sums, start = kept.sums if kept else {}, int(self.period.start(now).timestamp())
        # Rounded, or three times 0.1 would exceed 0.3.
        return Sums(sums | {start: round(sums.get(start, 0) + amount, 9)})

    def judge(self, rule: Rule, kept: Sums, state: State, now: datetime) -> Verdict | None:
        start = int(self.period.start(now).timestamp())
        step = int(self.period.length.total_seconds())
        oldest = start - step * (self.periods_kept - 1)
        kept.sums = {at: amount for at, amount in kept.sums.items() if at >= oldest}
        if not kept.sums:
            return None
        periods = range(min(start, *kept.sums), start + 1, step)
        holds, text = self.compare(rule, [kept.sums.get(at, 0) for at in periods])
        return Verdict(holds, text, self.period.end(now) if holds else None)


@dataclass(frozen=True, kw_only=True)
class Absence(Mechanism[Clock]):
    """Too long since the clock was last set."""

    # Returns a new clock to set it, the same to leave it running, or None to stop it.
    step: Callable[[Rule, Clock | None, Event, Role | None, datetime], Clock | None]
    patience: Callable[[Rule, Clock], timedelta]
    lack: str

    def take(
        self, rule: Rule, kept: Clock | None, event: Event, role: Role | None, now: datetime
    ) -> Clock | None:
        return self.step(rule, kept, event, role, now)

    def judge(self, rule: Rule, kept: Clock, state: State, now: datetime) -> Verdict | None:
        patience = self.patience(rule, kept)
        return _overdue(kept, patience, self.lack, state, now) if patience else None


@dataclass(frozen=True, kw_only=True)
class AlwaysFiring(Mechanism[Clock]):
    """An alert that its sender must never stop reporting, such as Prometheus's `Watchdog`."""

    field: str

    def take(
        self, rule: Rule, kept: Clock | None, event: Event, role: Role | None, now: datetime
    ) -> Clock | None:
        if not event.is_standing:
            return kept
        return Clock(now, has_ended=event.status is Status.RESOLVED)

    def judge(self, rule: Rule, kept: Clock, state: State, now: datetime) -> Verdict:
        if kept.has_ended:
            return Verdict(True, "this alert should always be firing, and is no longer reported")
        if (patience := rule.condition[self.field]) and state.sees_repeats:
            return _overdue(kept, patience, "no report", state, now)
        return Verdict(False, "fires if this alert stops being reported")


def _overdue(clock: Clock, patience: timedelta, lack: str, state: State, now: datetime) -> Verdict:
    if clock.overdue_at and clock.overdue_at > now:  # The clock has been set back.
        clock.since -= clock.overdue_at - now
    clock.since = min(clock.since, now)
    deadline = clock.since + patience
    # Once it is believed, a later downtime does not take that back.
    if not clock.overdue_at:
        deadline = uptime.deadline(state, clock.since, patience, now)
    clock.overdue_at = deadline if now >= deadline else None
    if not clock.overdue_at:
        return Verdict(False, f"fires at {clock_time(deadline, now)} if {lack}", deadline)
    caveat = uptime.caveat(state, clock.since, now)
    return Verdict(True, f"{lack} for {lapse(now - clock.since)}{caveat}")
