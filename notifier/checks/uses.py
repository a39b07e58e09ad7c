"""What is switched on and sends, and whom it tells."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from notifier.checks.readers import ANY_SEVERITY
from notifier.config.compiled import Compiled
from notifier.engine import routing
from notifier.engine.config import Config
from notifier.engine.destinations import BELL, ROTA, Destination
from notifier.engine.routes import Route
from notifier.engine.severity import Severity
from notifier.engine.words import quoted


class Use(NamedTuple):
    what: str
    # Without the bell.
    told: frozenset[Destination]
    # It sends these kinds at their usual severity, and nothing below the floor.
    kinds: frozenset[str]
    floor: Severity
    # The route whose hours it keeps.
    route: Route | None = None

    def severities(self, config: Compiled) -> set[Severity]:
        kinds = config.kinds.selected_by(self.kinds)
        may_be_any = any(kind.family in ANY_SEVERITY for kind in kinds)
        usual = list(Severity) if may_be_any else [kind.severity for kind in kinds]
        return {it for it in usual if it.rank >= self.floor.rank} or {self.floor}


@lru_cache(maxsize=2)
def uses_of(compiled: Compiled) -> dict[str, list[Use]]:
    """By a notifier's id, `person:NAME` or `rota:NAME`."""
    config = compiled.engine
    uses: dict[str, list[Use]] = {}
    for use in (it for each in _direct(config) for it in _with_fallbacks(config, each)):
        for name in {name_of(config, each) for each in use.told}:
            uses.setdefault(name, []).append(use)
    return uses


def name_of(config: Config, destination: Destination) -> str:
    return str(destination) if config.is_people(destination) else destination.notifier


def _direct(config: Config) -> Iterator[Use]:
    """A notifier that lists severities takes the alerts of rules that name nobody."""
    defaults = frozenset(config.default_notifiers) - {BELL}
    yield Use("failures that have no route", defaults, frozenset(), Severity.ERROR)
    for route in config.tree.routes:
        later = (each for step in route.escalate for each in step.notify)
        told = frozenset([*routing.of_route(config, route), *later]) - {BELL}
        what, kinds = f"route {quoted(route.name, 200)}", frozenset(route.match.kinds)
        yield Use(what, told, kinds, _floor_of(config, route), route)
    for rule in config.rules.values():
        told = frozenset(routing.of_rule(config, rule, rule.severity)) - {BELL}
        yield Use(f"rule {quoted(rule.name, 200)}", told, frozenset(), rule.severity)


def _floor_of(config: Config, route: Route) -> Severity:
    """Only what has passed the routes that it is within gets to it."""
    floors = [route.match.severity]
    while parent := config.routes.get(route.within):
        floors.append(parent.match.severity)
        route = parent
    return max(filter(None, floors), key=lambda each: each.rank, default=Severity.INFO)


def _with_fallbacks(config: Config, first: Use) -> list[Use]:
    """Two rotas may fall back on each other."""
    found, seen = [first], set[Destination]()
    for use in found:
        for each in sorted(use.told - seen):
            if each.notifier == ROTA and config.is_people(each) and each.target in config.rotas:
                seen.add(each)
                what = f"what rota {quoted(each.target, 200)} passes to its fallback"
                told = frozenset(config.rotas[each.target].fallback) - {BELL}
                found.append(first._replace(what=what, told=told))
    return found
