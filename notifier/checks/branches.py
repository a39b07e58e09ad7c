"""Routes that their place in the tree keeps from ever applying."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from notifier.checks.conditions import Conditions
from notifier.checks.findings import About, Finding, Label, Level
from notifier.config.compiled import Compiled
from notifier.engine.config import Config
from notifier.engine.routes import Route
from notifier.engine.words import quoted

# A route is compared with only this many of those that it is within, the nearest first.
MOST_ABOVE = 20


@lru_cache(maxsize=2)
def of_tree(config: Compiled) -> list[Finding]:
    """They follow from the configuration alone, so they are kept while events come."""
    routes = (route for route in config.engine.routes.values() if route.enabled)
    return [finding for route in routes for finding in of_route(route, config)]


def of_route(route: Route, config: Compiled) -> Iterator[Finding]:
    def finding(level: Level, label: Label, message: str, field: str) -> Finding:
        return Finding(level, About.ROUTE, route.name, label, message, (field,))

    if not (route.within or route.unless):
        return
    above = list(islice(_above(route, config.engine), MOST_ABOVE))
    if off := next((each for each in above if not each.enabled), None):
        message = (
            f"It is within {quoted(off.name)}, which is switched off, so it takes nothing. "
            "Switch that on, or this off."
        )
        yield finding(Level.WARNING, Label.NEVER_APPLIES, message, "within")
    conditions = Conditions([route.match, *(each.match for each in above)], config.kinds)
    if fault := _contradiction(conditions):
        # One that has a contradiction of its own, or that lies in a dead branch, is not the cause.
        parts = ([route.match], [each.match for each in above])
        if not any(_contradiction(Conditions(part, config.kinds)) for part in parts):
            message = (
                f"It contradicts what it is within, {quoted(route.within)}: {fault}. "
                "Change its match, or move it."
            )
            yield finding(Level.ERROR, Label.NEVER_APPLIES, message, "within")
    elif other := _covering(route, conditions, config.engine):
        why = "which it is within" if other in above else "which matches all that it does"
        message = (
            f"It always stands aside for {quoted(other.name)}, {why}. "
            "Take that out of its `unless`, or remove this route."
        )
        yield finding(Level.ERROR, Label.NEVER_APPLIES, message, "unless")


def _above(route: Route, config: Config) -> Iterator[Route]:
    while route.within:
        yield (route := config.routes[route.within])


def _contradiction(conditions: Conditions) -> str:
    if not conditions.kinds:
        return "they have no kind in common"
    if conditions.tasks == []:
        return "they have no task in common"
    labels = conditions.impossible_labels
    return f"no value of label {quoted(labels[0].name)} meets {labels[0]}" if labels else ""


def _covering(route: Route, conditions: Conditions, config: Config) -> Route | None:
    """One that is off, or within one that is, does not count."""
    for other in map(config.routes.__getitem__, sorted(route.unless)):
        if conditions.imply(other.match) and all(
            each.enabled for each in (other, *_above(other, config))
        ):
            return other
    return None
