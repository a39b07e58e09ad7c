"""Keeps a lane within its provider's rate. Times are Unix seconds.

An attempt counts from its end: the provider saw it some time before that, so no delay on the
way can make two of them look closer together than they were.
"""

from collections.abc import Sequence

from notifier.transports.base import Pace


def allowance(pace: Pace, recent: Sequence[float], in_flight: int, now: float) -> int | None:
    """How many more may start now; None if the provider sets no rate."""
    if not pace.windows:
        return None
    free = (most - sum(at > now - span for at in recent) for most, span in pace.windows)
    return max(0, min(pace.parallel, *free) - in_flight)


def next_opening(pace: Pace, recent: Sequence[float]) -> float:
    """When the rate next allows one, with none in flight."""
    openings = (recent[-most] + span for most, span in pace.windows if len(recent) >= most)
    return max(openings, default=0.0)


def remembered(pace: Pace, recent: Sequence[float]) -> list[float]:
    """As much of the history as the two functions above need."""
    return sorted(recent)[-max(most for most, _ in pace.windows) :] if pace.windows else []
