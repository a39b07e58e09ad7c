from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache, cached_property

from notifier.engine.destinations import BELL, PERSON, ROTA, Destination, Notifier
from notifier.engine.inhibits import Inhibit, Inhibits
from notifier.engine.kinds import Catalogue
from notifier.engine.matching import Index
from notifier.engine.people.rota import Rota
from notifier.engine.routes import Route
from notifier.engine.rules.rule import Rule
from notifier.engine.schedules import Schedule
from notifier.engine.tree import Tree
from notifier.engine.words import listed

Destinations = tuple[Destination, ...]
MOST_CHANGES = 1_000
# What `person` and `rota` are stored as. No notifier's identity starts like this.
_STORED_PERSON, _STORED_ROTA = f"/{PERSON}", f"/{ROTA}"


@dataclass(frozen=True)
class Config:
    """One revision of the configuration, compiled for the engine."""

    kinds: Catalogue
    notifiers: Mapping[str, Notifier]
    routes: Mapping[str, Route]
    # Only those that are on.
    rules: Mapping[str, Rule]
    inhibits: Mapping[str, Inhibit]
    schedules: Mapping[str, Schedule]
    templates: Mapping[str, str]
    default_notifiers: tuple[Destination, ...]
    coalesce_window: timedelta
    suppress_duplicates: bool
    # For an alert that does not say when it ends.
    resolve_timeout: timedelta
    rotas: Mapping[str, Rota] = field(default_factory=dict)

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.routes)

    @cached_property
    def inhibit_index(self) -> Inhibits:
        return Inhibits(self.inhibits.values())

    @cached_property
    def rule_index(self) -> Index[Rule]:
        return Index(self.rules.values())

    @cached_property
    def rules_by_identity(self) -> dict[str, Rule]:
        return {rule.identity: rule for rule in self.rules.values()}

    @cached_property
    def notifiers_by_identity(self) -> dict[str, Notifier]:
        return {notifier.identity: notifier for notifier in self.notifiers.values()}

    @cached_property
    def rotas_by_identity(self) -> dict[str, Rota]:
        return {rota.identity: rota for rota in self.rotas.values()}

    @cached_property
    def names_people(self) -> bool:
        lists = [self.default_notifiers, *(rule.notify for rule in self.rules.values())]
        for route in self.tree.routes:
            lists += [route.notify, *(step.notify for step in route.escalate)]
        return any(self.is_people(each) for destinations in lists for each in destinations)

    @cached_property
    def route_identities(self) -> set[str]:
        return {route.identity for route in self.routes.values()}

    @cached_property
    def has_rate_limits(self) -> bool:
        return any(route.rate_limit for route in self.tree.routes)

    @cached_property
    def has_groups(self) -> bool:
        return any(route.group for route in self.tree.routes)

    @cached_property
    def lasting_routes(self) -> dict[str, Route]:
        """By identity."""
        return {route.identity: route for route in self.tree.routes if route.lasts}

    @cached_property
    def has_holds(self) -> bool:
        """Whether anything in it can hold an event, inhibit rules aside."""
        is_any_off = not all(notifier.enabled for notifier in self.notifiers.values())
        has_schedules = any(route.schedules or route.mute_during for route in self.tree.routes)
        return is_any_off or has_schedules or self.has_rate_limits

    @cached_property
    def longest_group_wait(self) -> timedelta:
        groups = (route.group for route in self.routes.values() if route.group)
        waits = (max(group.wait, group.interval or group.wait) for group in groups)
        return max(waits, default=timedelta(0))

    @cached_property
    def longest_cooldown(self) -> timedelta:
        return max((rule.cooldown for rule in self.rules.values()), default=timedelta(0))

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

    def is_people(self, destination: Destination) -> bool:
        """Whether it is `person:NAME` or `rota:NAME`."""
        return destination.notifier in (PERSON, ROTA) and destination.notifier not in self.notifiers

    def is_on(self, destination: Destination) -> bool:
        if notifier := self.notifiers.get(destination.notifier):
            return notifier.enabled
        return destination == BELL or self.is_people(destination)

    def takes_lasting_groups(self, destination: Destination) -> bool:
        """The bell and people are told of each problem, since each is acknowledged by itself."""
        return destination != BELL and not self.is_people(destination)

    def hears_resolves(self, destination: Destination) -> bool:
        """One that is switched off hears them when it is on again."""
        notifier = self.notifiers.get(destination.notifier)
        return bool(notifier and notifier.send_resolved)

    def keeps_incidents(self, destination: Destination) -> bool:
        notifier = self.notifiers.get(destination.notifier)
        return bool(notifier and notifier.keeps_incidents)

    def awaiting_resolve(self, heard: Iterable[str]) -> list[Destination]:
        """Of the identities that have heard of a problem, those that hear of its end too."""
        return sorted(filter(self.hears_resolves, self.destinations_of(heard)))

    def destinations_of(self, identities: Iterable[str]) -> list[Destination]:
        return list(filter(None, map(self.destination_of, identities)))

    def is_active(self, route: Route, at: datetime) -> bool:
        return not self.muting(route, at)

    def opens_at(self, route: Route, at: datetime) -> datetime | None:
        """When it is next active. Schedules that seem to keep it closed for good give None."""
        for _ in range(MOST_CHANGES):
            if not (names := self.muting(route, at)):
                return at
            if not (
                changes := [it for name in names if (it := self.schedules[name].next_change(at))]
            ):
                break
            at = min(changes)
        return None

    def muting(self, route: Route, at: datetime) -> tuple[str, ...]:
        """The schedules that keep it inactive: it is inside each of them, or outside them all."""
        if not (route.schedules or route.mute_during):
            return ()
        closed = route.mute_during + (route.schedules if route.outside_schedule else ())
        if inside := tuple(name for name in closed if self.schedules[name].holds(at)):
            return inside
        if route.outside_schedule or any(self.schedules[it].holds(at) for it in route.schedules):
            return ()
        return route.schedules

    @cached_property
    def identity_of(self) -> Callable[[Destination], str]:
        """What a destination is called in all that is stored."""

        def identity(destination: Destination) -> str:
            if self.is_people(destination):
                rota = self.rotas.get(destination.target) if destination.notifier == ROTA else None
                return f"/{destination.notifier}:{rota.identity if rota else destination.target}"
            notifier = self.notifiers.get(destination.notifier)
            return str(
                Destination(notifier.identity, destination.target) if notifier else destination
            )

        return cache(identity)

    def destination_of(self, identity: str) -> Destination | None:
        """None if its notifier or rota has been deleted."""
        stored = Destination.parse(identity)
        notifier = self.notifiers_by_identity.get(stored.notifier)
        if notifier:
            return Destination(notifier.id, stored.target)
        if stored.notifier == _STORED_PERSON and PERSON not in self.notifiers:
            return Destination(PERSON, stored.target)
        if stored.notifier == _STORED_ROTA and ROTA not in self.notifiers:
            rota = self.rotas_by_identity.get(stored.target)
            return Destination(ROTA, rota.name) if rota else None
        return BELL if stored == BELL else None
