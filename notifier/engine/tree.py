"""Which routes take an event, given those that they are `within` and stand aside for."""

from collections.abc import Mapping
from typing import NamedTuple

from notifier.engine.events import Event
from notifier.engine.kinds import Kind
from notifier.engine.matching import Index
from notifier.engine.routes import Route


class Aside(NamedTuple):
    """A route matches, and leaves the event to others."""

    route: Route
    others: list[Route]
    # They are within it. Otherwise they are named in its `unless`.
    is_within: bool


class Tree:
    def __init__(self, routes: Mapping[str, Route]) -> None:
        children: dict[str, list[Route]] = {}
        for route in routes.values():
            if route.enabled:
                children.setdefault(route.within, []).append(route)
        # Those that are on, as is every route that they are within.
        self.routes = list(children.get("", ()))
        for route in self.routes:
            self.routes += children.get(route.name, ())
        self._children = {name: Index(each) for name, each in children.items()}
        self._top = self._children.get("", Index(()))
        on = {route.name: route for route in self.routes}
        self._is_flat = not any(route.within or route.unless for route in self.routes)
        # The index of its siblings does not say whether these match.
        self._distant: dict[Route, list[Route]] = {}
        for route in self.routes:
            others = (on[name] for name in route.unless if name in on)
            if distant := [each for each in others if each.within != route.within]:
                self._distant[route] = sorted(distant, key=lambda each: each.name)

    def taking(self, kind: Kind, event: Event) -> list[Route]:
        return self.walk(kind, event)[0]

    def walk(self, kind: Kind, event: Event) -> tuple[list[Route], list[Aside]]:
        matching, asides = self._top.matching(kind, event), list[Aside]()
        if self._is_flat:
            return matching, asides
        taking, entered = [], self._entered(matching, kind, event, asides)
        for route in entered:
            children = self._children.get(route.name)
            matching = children.matching(kind, event) if children else []
            if within := matching and self._entered(matching, kind, event, asides):
                asides.append(Aside(route, within, True))
                entered += within
            else:
                taking.append(route)
        return taking, asides

    def _entered(
        self, siblings: list[Route], kind: Kind, event: Event, asides: list[Aside]
    ) -> list[Route]:
        entered = []
        for route in siblings:
            others = [each for each in siblings if each.name in route.unless]
            if route in self._distant:
                others += [it for it in self._distant[route] if it.match.holds(kind, event)]
            if others:
                asides.append(Aside(route, others, False))
            else:
                entered.append(route)
        return entered
