"""An open problem, as one of its groups sees it."""

from datetime import datetime
from functools import cached_property

from notifier.engine import holds, routing
from notifier.engine.config import Config
from notifier.engine.decision import Hold
from notifier.engine.destinations import BELL, Destination
from notifier.engine.holds import Call, Context, Purpose
from notifier.engine.lasting.group import Log, Told, mark
from notifier.engine.lasting.membership import groups_of
from notifier.engine.problem import Heard
from notifier.engine.state import Ended, Notification, State


class Member:
    def __init__(self, config: Config, state: State, name: str, notification: Notification) -> None:
        self._config, self._state = config, state
        self.notification, self.problem = notification, notification.problem
        self.membership, self.mark = notification.problem.groups[name], mark(notification.key)
        # With no route, an edit has taken it out of the group, which only tells of its end.
        belongs = groups_of(config, notification).get(name)
        self.route = belongs[0] if belongs else None
        self.event = belongs[1] if belongs else notification.as_event()

    @cached_property
    def _context(self) -> Context:
        return Context.of(self._config, self._state, self.event, self.problem)

    def hold(self, at: datetime, destination: Destination = BELL) -> Hold | None:
        return holds.first_hold(self._context, Call(destination, self.route, Purpose.OWED), at)

    def is_for(self, destination: Destination) -> bool:
        return not routing.why_unfit(self._config, destination, self.event)

    def carry_over(self, ended: Ended, log: Log) -> None:
        """It is open again, and whoever has not heard of its end still knows of it."""
        membership, told = self.membership, log.told
        for identity in ended.told:
            heard = Heard(ended.at, ended.severity, is_outdated=ended.is_news_again)
            membership.heard.setdefault(identity, heard)
        membership.owed = [it for it in membership.owed if it not in membership.heard]
        # Those that were still to hear of a resolve that has been undone need no correction.
        unaware = [it for it in ended.told if it in told and self.mark in told[it].open]
        membership.corrections = [it for it in membership.corrections if it not in unaware]

    def is_news(self, identity: str, told: Told | None) -> bool:
        membership = self.membership
        if identity not in membership.heard:
            # A destination that an edit newly names is not told of earlier one-offs.
            return self.problem.is_standing or identity in membership.owed
        is_listed = told is not None and self.mark in told.open
        return not is_listed or membership.is_news(identity, self.problem.severity)
