"""Slow lanes get their work a few at a visit, so that a quick lane never waits for all of them."""

from collections.abc import Iterable
from datetime import timedelta

from notifier.delivery.jobs import Finished

# A destination this slow does not miss the moment that it waits for others.
SLOW_SECONDS = 0.5
FEWEST_A_VISIT, MOST_VISITS = 2, 25
BETWEEN_VISITS = timedelta(milliseconds=8)


class Turns:
    def __init__(self) -> None:
        # The one whose turn was longest ago is first.
        self._slow: dict[str, None] = {}

    def note(self, finished: Iterable[Finished]) -> None:
        for job, result in finished:
            if result.seconds > SLOW_SECONDS:
                self._slow.setdefault(job.first.lane)
            else:
                self._slow.pop(job.first.lane, None)

    def quick(self, lanes: set[str]) -> set[str]:
        """A lane that has not answered yet counts as quick."""
        return lanes - self._slow.keys()

    def choose(self, wanted: set[str]) -> set[str]:
        """Those that may have work on this visit."""
        most = max(FEWEST_A_VISIT, len(self._slow) // MOST_VISITS)
        chosen = [name for name in self._slow if name in wanted][:most]
        for name in chosen:
            self._slow[name] = self._slow.pop(name)
        return self.quick(wanted).union(chosen)
