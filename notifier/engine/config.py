from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, cached_property

from notifier.engine.destinations import Destination, Notifier
from notifier.engine.kinds import Catalogue
from notifier.engine.matching import Index
from notifier.engine.routes import Route
from notifier.engine.rules.rule import Rule
from notifier.engine.schedules import Schedule
from notifier.engine.words import listed

Destinations = tuple[Destination, ...]


@dataclass(frozen=True)
class Config:
    """One revision of the configuration, compiled for the engine."""

    kinds: Catalogue
    notifiers: Mapping[str, Notifier]
    routes: Mapping[str, Route]
    # Only those that are on.
    rules: Mapping[str, Rule]
    schedules: Mapping[str, Schedule]
    templates: Mapping[str, str]
    default_notifiers: tuple[Destination, ...]
    coalesce_window: timedelta
    suppress_duplicates: bool

    @cached_property
    def route_index(self) -> Index[Route]:
        return Index(route for route in self.routes.values() if route.enabled)

    @cached_property
    def rule_index(self) -> Index[Rule]:
        return Index(self.rules.values())

    @cached_property
    def longest_rate_limit(self) -> timedelta:
        return max((route.rate_limit for route in self.route_index.items), default=timedelta(0))

    @cached_property
    def has_groups(self) -> bool:
        return any(route.group for route in self.route_index.items)

    @cached_property
    def has_escalation(self) -> bool:
        return any(route.escalate for route in self.route_index.items)

    @cached_property
    def distinct(self) -> Callable[[Destinations], tuple[Destinations, str]]:
        """Each destination of a list once, and how a trace says that. Worked out once for each."""

        def once_each(destinations: Destinations) -> tuple[Destinations, str]:
            found = tuple(dict.fromkeys(map(self._canonical, destinations)))
            return found, listed(f"`{each}`" for each in found)

        return cache(once_each)

    def _canonical(self, destination: Destination) -> Destination:
        """`ops:#x` is plain `ops` when `#x` is where that notifier points anyway."""
        notifier = self.notifiers.get(destination.notifier) if destination.target else None
        if notifier and destination.target.lower() == notifier.own_target.lower():
            return Destination(notifier.id)
        return destination

    def hears_resolves(self, destination: Destination) -> bool:
        notifier = self.notifiers.get(destination.notifier)
        return bool(notifier and notifier.enabled and notifier.send_resolved)
