"""Routes whose schedules never let them be active again."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache

from notifier.checks.findings import About, Finding, Label, Level
from notifier.engine.config import Config
from notifier.engine.routes import Route
from notifier.engine.schedules import Schedule
from notifier.engine.words import listed, quoted

# Weekly schedules have by then been through every change of their clocks.
YEAR = timedelta(days=372)
MOST_STEPS = 2_000


def never_active(route: Route, config: Config, now: datetime) -> Iterator[Finding]:
    if not (route.schedules or route.mute_during):
        return
    during = () if route.outside_schedule else route.schedules
    outside = route.mute_during + (route.schedules if route.outside_schedule else ())
    opening = tuple(config.schedules[name] for name in during)
    closing = tuple(config.schedules[name] for name in outside)
    # The same for an hour, so that the answer can be kept.
    since = now.replace(minute=0, second=0, microsecond=0)
    if not _stays_inactive(opening, closing, since):
        return
    inside, muted = listed(map(quoted, during), "or"), listed(map(quoted, outside))
    if _stays_inactive(opening, (), since):
        field = "schedule"
        message = (
            f"It is active only during {inside}, which will not open again. "
            "Add a later date there, or choose another schedule."
        )
    else:
        field = "mute_during" if route.mute_during else "schedule"
        when = f"during {inside} and outside {muted}" if during else f"outside {muted}"
        message = (
            f"It is active only {when}, which leaves no time. "
            "Shorten what it must be outside of, or take that off this route."
        )
    yield Finding(Level.ERROR, About.ROUTE, route.name, Label.NEVER_ACTIVE, message, (field,))


@lru_cache(maxsize=256)
def _stays_inactive(
    opening: tuple[Schedule, ...], closing: tuple[Schedule, ...], since: datetime
) -> bool:
    """Steps over each stretch that keeps it inactive. True only if that is certain."""
    at = weekly_since = since
    for _ in range(MOST_STEPS):
        if opening and not any(each.holds(at) for each in opening):
            keeping = opening
        elif inside := [each for each in closing if each.holds(at)]:
            keeping = (max(inside, key=lambda each: each.is_weekly),)
        else:
            return False
        changes = [(change, each) for each in keeping if (change := each.next_change(at))]
        if not changes:
            return True
        at = min(change for change, _ in changes)
        # Only what repeats every week, or is over, says anything of the years to come.
        if not all(each.is_weekly for _, each in changes):
            weekly_since = at
        if at - weekly_since > YEAR:
            return True
    return False
