"""How long to wait after a failed attempt."""

import math
from random import Random

SHORTEST_WAIT = 1.0
LONGEST_WAIT = 60.0
# A mistaken header must not park a pager's queue for a year.
LONGEST_PAUSE = 3600.0


def next_wait(failures: int, random: Random) -> float:
    top = min(LONGEST_WAIT, 1.5 * 2.0 ** min(failures - 1, 10))
    return random.uniform(top / 1.5, top)


def pause_for(retry_after: float | None) -> float | None:
    """The pause that a provider asked for, if it makes sense."""
    if retry_after is None or math.isnan(retry_after) or retry_after <= 0:
        return None
    return min(retry_after, LONGEST_PAUSE)
