"""Tocsin's own downtime says nothing about senders."""

from datetime import datetime, timedelta

from notifier.engine.state import State
from notifier.engine.times import clock_time, is_ahead

# How often `serve` notes that it takes events, and after how long without that it is down.
PULSE = timedelta(seconds=1)
LOST_AFTER = timedelta(seconds=10)
LONGEST_GRACE = timedelta(minutes=10)


def deadline(state: State, heard_at: datetime, period: timedelta, now: datetime) -> datetime:
    """When a sender's silence is to be believed. If that is still ahead, ask again then."""
    due = heard_at + period
    if now < due or (uptime := state.uptime(now)) is None:
        return due
    grace = min(period, LONGEST_GRACE)
    if is_ahead(uptime.seen_at, now):
        return now + grace
    if uptime.since > heard_at:
        due = max(due, uptime.since + grace)
    if now < due or due <= uptime.seen_at:
        return due
    # Nothing shows yet that Tocsin was listening when the time ran out.
    if now - uptime.seen_at > LOST_AFTER:
        return now + grace
    next_pulse = uptime.seen_at + PULSE * 1.1
    return next_pulse if next_pulse > now else now + PULSE


def caveat(state: State, heard_at: datetime, now: datetime) -> str:
    """To follow a sentence about a silence, if that may be Tocsin's own doing."""
    uptime = state.uptime(now)
    if uptime is None or uptime.since <= heard_at:
        return ""
    until = clock_time(uptime.since, now)
    return f"; Tocsin itself was down for a time before {until}, so it may have missed one"
