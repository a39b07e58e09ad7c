"""What tells one type of rule from another: its subject, what it reads, how it compares."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from notifier.engine.events import Event, fingerprint
from notifier.engine.kinds import Role
from notifier.engine.regexes import regex
from notifier.engine.rules import fields
from notifier.engine.rules.fields import figure, number
from notifier.engine.rules.mechanisms import (
    Period,
    Sum,
    Threshold,
)
from notifier.engine.rules.patterns import file_matches
from notifier.engine.rules.rule import (
    Mechanism,
    Missing,
    Rule,
    Unusable,
    Unwatched,
    Verdict,
)
from notifier.engine.rules.watch import Baseline, Clock
from notifier.engine.words import counted, quoted

GRACE = timedelta(minutes=5)
TRIPS = "circuit_breaker_trips"
METRICS, COSTS = ("autopilot.metrics",), ("cost.update",)
Compare = Callable[[Rule, float], tuple[bool, str]]


def project_of(rule: Rule, event: Event) -> str:
    return event.labels.get("project", "")


def project_or_task(rule: Rule, event: Event) -> str:
    return project_of(rule, event) or event.task


def streak_subject(rule: Rule, event: Event) -> str:
    return event.task if rule.per_task else project_of(rule, event)


def source_of(rule: Rule, event: Event) -> str:
    return event.labels.get("source") or event.task


def all_together(rule: Rule, event: Event) -> str:
    return ""


def everywhere(event: Event) -> list[str]:
    return []


def by_alert(event: Event) -> list[str]:
    """So that one Prometheus of two cannot hide that the other has stopped."""
    return [fingerprint(event.key)[:12]]


def above(field: str, what: str) -> Compare:
    def compare(rule: Rule, value: float) -> tuple[bool, str]:
        holds = value > (limit := rule.condition[field])
        return holds, f"{what} is {figure(value)}, {'' if holds else 'not '}above {figure(limit)}"

    return compare


def minutes_reach(field: str, what: str) -> Compare:
    def compare(rule: Rule, value: float) -> tuple[bool, str]:
        limit = rule.condition[field] / timedelta(minutes=1)
        return value >= limit, f"{what} for {figure(value)} minutes; the limit is {figure(limit)}"

    return compare


def metric(name: str, compare: Compare) -> Threshold:
    return Threshold(
        kinds=METRICS, subject=project_or_task, read=lambda e, _: number(e, name), compare=compare
    )


def spend(name: str, field: str, period: Period, what: str) -> tuple[Mechanism[Any], ...]:
    over = above(field, what)
    return (
        Threshold(
            kinds=COSTS,
            subject=project_of,
            read=lambda e, _: number(e, name),
            compare=over,
            period=period,
        ),
        Sum(
            kinds=COSTS,
            subject=all_together,
            scope=everywhere,
            fields=("amount",),
            period=period,
            compare=lambda rule, sums: over(rule, sums[-1]),
        ),
    )


def spike(rule: Rule, sums: list[float]) -> tuple[bool, str]:
    *before, current = sums
    if len(before) < 3 or not (mean := sum(before) / len(before)) > 0:
        return False, f"this hour's usage is {figure(current)}; a baseline takes 3 hours of usage"
    rise = round(100 * (current - mean) / mean, 6)
    text = f"this hour's usage is {figure(current)}, {rise:+.0f}% on the mean of {figure(mean)}"
    return rise > rule.condition["usage_spike_percent"], text


def said(text: str) -> Callable[[Rule, Baseline | None, Event], Verdict]:
    return lambda rule, kept, event: Verdict(True, text)


def sensitive(rule: Rule, kept: Baseline | None, event: Event) -> Verdict:
    path = str(fields.given(event, "file_path")[1])[:4096]
    patterns = [each for each in (rule.condition["file_pattern"], *rule.condition["paths"]) if each]
    holds = not patterns or any(file_matches(pattern, path) for pattern in patterns)
    return Verdict(holds, f"{quoted(path, 300)} {'was modified' if holds else 'is not watched'}")


def unusual(rule: Rule, kept: Baseline | None, event: Event) -> Verdict:
    pattern = regex(rule.condition["pattern"])
    found = pattern.search(event.title) or pattern.search(event.message)
    return Verdict(bool(found), f"found {quoted(found.group())} in {event.kind}" if found else "")


def tripped(rule: Rule, kept: Baseline | None, event: Event) -> Verdict:
    trips = number(event, TRIPS)
    if kept is None:
        return Verdict(False, f"{figure(trips)} trips is the first reading, so only a baseline")
    holds = trips > kept.trips and trips >= rule.condition["consecutive_failures"]
    return Verdict(holds, f"trips went from {figure(kept.trips)} to {figure(trips)}")


def illness(event: Event, role: Role | None) -> float:
    return role is Role.FAILURE if role else not fields.flag(event, "healthy")


def progress_step(
    rule: Rule, kept: Clock | None, event: Event, role: Role | None, now: datetime
) -> Clock | None:
    if role not in (Role.START, Role.PROGRESS):
        return None
    phase, progress = str(event.data.get("phase") or "")[:200], 0.0
    if role is Role.START:
        with suppress(Unusable):
            progress = number(event, "progress")
        return Clock(now, phase=phase, progress=progress)
    if kept is None:
        raise Unusable("this task has not started, or has ended")
    has_new_phase = bool(phase) and phase != kept.phase
    try:
        progress = number(event, "progress")
    except Unusable as error:
        if not (has_new_phase or (phase and isinstance(error, Missing))):
            raise
    if has_new_phase or progress > kept.progress:
        return Clock(now, phase=phase or kept.phase, progress=progress)
    return kept


def waiting_step(
    rule: Rule, kept: Clock | None, event: Event, role: Role | None, now: datetime
) -> Clock | None:
    is_waiting = str(fields.given(event, "state")[1]).strip().lower() == "waiting_ci"
    return (kept or Clock(now)) if is_waiting else None


def any_step(
    rule: Rule, kept: Clock | None, event: Event, role: Role | None, now: datetime
) -> Clock:
    return Clock(now)


def beat_step(
    rule: Rule, kept: Clock | None, event: Event, role: Role | None, now: datetime
) -> Clock | None:
    try:
        interval, grace = fields.seconds(event, "interval"), fields.seconds(event, "grace")
    except Unusable as error:
        raise Unwatched(f"this heartbeat is not counted: {error}") from None
    if interval == 0:
        return None
    if kept:
        interval, grace = interval or kept.interval, kept.grace if grace is None else grace
    if not (interval or rule.condition["heartbeat_timeout"]):
        raise Unwatched('nothing is watched: give `data` an `interval`, such as "1h"')
    return Clock(now, interval=interval, grace=grace)


def beat_patience(rule: Rule, kept: Clock) -> timedelta:
    interval = timedelta(seconds=kept.interval or 0) or rule.condition["heartbeat_timeout"]
    return interval and interval + (GRACE if kept.grace is None else timedelta(seconds=kept.grace))


def setting(field: str) -> Callable[[Rule, Clock], timedelta]:
    return lambda rule, kept: rule.condition[field]


def errors_a_minute(rule: Rule, sums: list[float]) -> tuple[bool, str]:
    holds, _ = above("api_error_rate_per_min", "")(rule, total := sum(sums))
    return holds, f"{counted(int(total), 'API error')} in the last minute"
