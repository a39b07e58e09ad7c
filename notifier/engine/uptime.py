"""Tocsin's own downtime says nothing about senders."""

from datetime import datetime, timedelta

from notifier.engine.state import State, Uptime
from notifier.engine.times import clock_time, is_ahead

# How often `serve` notes that it takes events, and after how long without that it is down.
PULSE = timedelta(seconds=1)
LOST_AFTER = timedelta(seconds=10)
LONGEST_GRACE = timedelta(minutes=10)
# For a lost host, and then for its senders. One that keeps restarting gets no longer.
LONGEST_DELAY = 2 * LONGEST_GRACE


def deadline(state: State, heard_at: datetime, period: timedelta, now: datetime) -> datetime:
    """When a sender's silence is to be believed. If that is still ahead, ask again then."""
    due = heard_at + period
    if now < due or (uptime := state.uptime(now)) is None:
        return due
    allowed = _allowing_for(uptime, heard_at, period, now)
    if now < allowed and (served_since := state.served_since(now)):
        return min(allowed, max(due, served_since) + LONGEST_DELAY)
    return allowed


def _allowing_for(uptime: Uptime, heard_at: datetime, period: timedelta, now: datetime) -> datetime:
    due, grace = heard_at + period, min(period, LONGEST_GRACE)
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
