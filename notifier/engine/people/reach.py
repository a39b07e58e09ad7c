"""How far a problem's pages have got."""

from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine.audience import Audience
from notifier.engine.destinations import Destination
from notifier.engine.people import ladder
from notifier.engine.people.ladder import Rung
from notifier.engine.problem import Page

# For how long a one-off problem that has reached nobody pages whoever comes within reach.
ONE_OFF_SOUGHT = timedelta(days=1)
# A ladder that is this far behind its time has been held up, and is not simply going on.
HELD_UP = timedelta(minutes=5)


class Holder(NamedTuple):
    # Empty if nobody is on call.
    name: str
    until: datetime | None


class Reach:
    def __init__(self, audience: Audience) -> None:
        self._audience, self._problem, self._now = audience, audience.problem, audience.now

    def rungs(self, page: Page) -> list[Rung]:
        audience = self._audience
        person = audience.state.directory.active(page.person, self._now)
        return ladder.rungs_of(audience.config, person, audience.event) if person else []

    def is_sought(self, page: Page) -> bool:
        since = page.sought_since or page.started_at
        return self._problem.is_standing or self._now - since < ONE_OFF_SOUGHT

    def holder_of(self, asker: Destination) -> Holder:
        config, directory = self._audience.config, self._audience.state.directory
        person, until, _ = ladder.look_up(config, directory, asker, self._now)
        return Holder(person.name if person else "", until)

    def is_stale(self, page: Page, asker: Destination) -> bool:
        """Whether its time is over, and so is its person's shift. It must not wake them then."""
        rungs = self.rungs(page)
        left = (it.after for it in rungs if any(each.key not in page.used for each in it.methods))
        due_after = next(left, rungs[-1].after if rungs else timedelta(0))
        is_held_up = self._now - page.started_at > due_after + HELD_UP
        return is_held_up and self.holder_of(asker).name != page.person

    def has_arrived(self, page: Page, rung: Rung) -> bool:
        return any(self._has_heard(page.used[it.key]) for it in rung.methods if it.key in page.used)

    def has_reached(self, page: Page) -> bool:
        """Somebody who has since been disabled will do nothing about what is still sought."""
        is_active = self._audience.state.directory.active(page.person, self._now)
        is_counted = bool(is_active) or not self.is_sought(page)
        return is_counted and any(map(self._has_heard, page.used.values()))

    def awaits_fallback(self, page: Page) -> bool:
        """Its last contact has failed since it ran out, so it has yet to end."""
        return not (page.fallback or any(map(self._has_heard, page.used.values())))

    def has_failed(self, identity: str) -> bool:
        heard = self._problem.heard.get(identity)
        failure = heard and heard.failure
        return bool(heard and (heard.is_failing or (failure and not failure.is_withdrawn)))

    def _has_heard(self, identity: str) -> bool:
        return identity in self._problem.heard and not self.has_failed(identity)
