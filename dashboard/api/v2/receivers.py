"""What Alertmanager's clients call a receiver: a notifier, people, or a route that discards."""

from datetime import timedelta
from typing import NamedTuple

from dashboard.api.v2.alike import Alike
from notifier.config.compiled import Compiled
from notifier.config.reading import destinations_of
from notifier.engine import routing
from notifier.engine.config import Config
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event
from notifier.engine.routes import EVERY_LABEL, Grouping, Route
from notifier.engine.state import Notification

INBOX = str(BELL)
# What no route groups is sent by itself, as in a group by every label.
_UNGROUPED = Grouping((EVERY_LABEL,), timedelta(0))


class Reached(NamedTuple):
    receiver: str
    # None for a rule or the default notifiers.
    route: Route | None


def grouping_of(config: Config, route: Route | None) -> Grouping:
    """A route that discards has none to set, so it is shown with its parent's."""
    while route and route.discard:
        route = config.routes.get(route.within)
    return route.group if route and route.group else _UNGROUPED


class Receivers:
    def __init__(self, config: Compiled) -> None:
        self._config = config
        self._alike = Alike[list[Reached]](route.match for route in config.engine.tree.routes)

    def names(self) -> list[str]:
        notifiers = (each.receiver for each in self._config.notifiers.values())
        routes = self._config.engine.routes.values()
        discarding = (name for route in routes if route.discard for name in self.of_route(route))
        named = (each for item in self._config.document for each in destinations_of(item))
        people = map(str, filter(self._config.engine.is_people, named))
        return list(dict.fromkeys([*notifiers, *people, *discarding, INBOX]))

    def of_route(self, route: Route) -> list[str]:
        if route.discard:
            return [route.receiver or route.name]
        return self.of_destinations(routing.of_route(self._config.engine, route)) or [INBOX]

    def of_destinations(self, destinations: tuple[Destination, ...]) -> list[str]:
        """The bell hears of nearly everything. Named beside others, it would double each group."""
        notifiers = self._config.notifiers
        names = (
            notifiers[each.notifier].receiver if each.notifier in notifiers else str(each)
            for each in destinations
            if each != BELL
        )
        return list(dict.fromkeys(names))

    def of_problem(self, notification: Notification, event: Event) -> list[Reached]:
        """Never empty, since what reaches nobody is still in the inbox."""
        if notification.problem.variants or self._config.kinds.get(event.kind).is_own:
            return self._reached(notification)
        rule = notification.problem.rule
        return self._alike.answer(event, lambda _: self._reached(notification), rule)

    def _reached(self, notification: Notification) -> list[Reached]:
        routes = routing.routes_of(self._config.engine, notification)
        named = routing.named_for(self._config.engine, notification, routes)

        def asked_by(route: Route | None) -> list[str]:
            return self.of_destinations(tuple(it for it in named if route in named[it]))

        reached = []
        for route in routes:
            names = self.of_route(route) if route.discard else asked_by(route) or [INBOX]
            reached += [Reached(name, route) for name in names]
        routed = {each.receiver for each in reached}
        reached += [Reached(name, None) for name in asked_by(None) if name not in routed]
        return reached or [Reached(INBOX, None)]
