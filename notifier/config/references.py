"""The names by which one item refers to another, and what is wrong with those between routes."""

from collections.abc import Collection, Iterator
from graphlib import CycleError, TopologicalSorter

from notifier.config.document import Document, Item, Key, Section
from notifier.config.tables.routes import names_in
from notifier.engine.words import did_you_mean, quoted
from notifier.validation.errors import InputError

REFERRING_KEYS = {
    "template": Section.TEMPLATE,
    "schedule": Section.SCHEDULE,
    "mute_during": Section.SCHEDULE,
    "within": Section.ROUTE,
    "unless": Section.ROUTE,
}
MOST_UNKNOWN = 50
Fault = tuple[Key, InputError]


def references_of(item: Item) -> Iterator[Key]:
    """Besides those to notifiers and kinds."""
    for key, section in REFERRING_KEYS.items():
        yield from (Key(section, name) for name in names_in(item.body, key))


def route_faults(document: Document, *edited: str, declared: Collection[str] = ()) -> list[Fault]:
    """A cycle is laid to one of the routes that were `edited`, if it has one."""
    routes = {item.name: item for item in document if item.section is Section.ROUTE}
    named = {
        name: [*names_in(item.body, "within"), *item.body.get("unless", ())]
        for name, item in routes.items()
        if "within" in item.body or "unless" in item.body
    }
    unknown = [
        (name, other)
        for name, others in named.items()
        for other in others
        if other not in routes and other not in declared
    ]
    faults = []
    for name, other in unknown[:MOST_UNKNOWN]:
        hint = did_you_mean(other, routes, "give the `name` of another route")
        faults.append(_fault(routes[name], other, f"unknown route {quoted(other)}: {hint}"))
    try:
        TopologicalSorter(named).prepare()
    except CycleError as error:
        faults.append(_cycle(error.args[1][:0:-1], routes, edited))
    return faults


def _cycle(ring: list[str], routes: dict[str, Item], edited: Collection[str]) -> Fault:
    start = next((at for at, name in enumerate(ring) if name in edited), 0)
    path = [*ring[start:], *ring[: start + 1]]
    shown = " → ".join(map(quoted, path[:10])) + " → …" * (len(path) > 10)
    return _fault(routes[path[0]], path[1], f"this makes a cycle, {shown}: remove one of its links")


def _fault(route: Item, other: str, message: str) -> Fault:
    key = "within" if route.body.get("within") == other else "unless"
    return route.key, InputError((key,), message)
