"""The one way from what somebody typed to an item of the configuration."""

from collections.abc import Iterable
from typing import Any

from notifier.config.compiled import Compiled
from notifier.config.document import Document, Item, Key, Section
from notifier.config.references import references_of, route_faults
from notifier.config.tables.fields import Scope
from notifier.config.tables.inhibits import read_inhibit
from notifier.config.tables.kinds import read_kind
from notifier.config.tables.notifiers import read_notifier
from notifier.config.tables.rotas import read_rota
from notifier.config.tables.routes import read_route
from notifier.config.tables.rules import read_rule
from notifier.config.tables.schedules import read_schedule
from notifier.config.tables.settings import read_setting
from notifier.config.tables.templates import read_template
from notifier.engine.destinations import ROTA, Destination
from notifier.validation.errors import InputError, Invalid

# No other section refers to these, so no change to one can make another item's table invalid.
UNREFERENCED = (Section.ROUTE, Section.INHIBIT, Section.RULE)


def read_item(section: Section, raw: Any, scope: Scope, stored: Document) -> Item:
    """Raises `Invalid` with every fault. A setting is given as the pair (name, value)."""
    match section:
        case Section.KIND:
            return read_kind(raw)
        case Section.NOTIFIER:
            return read_notifier(raw, scope, stored)
        case Section.ROTA:
            return read_rota(raw, scope)
        case Section.SETTING:
            return read_setting(raw[0], raw[1], scope)
        case Section.ROUTE:
            return read_route(raw, scope)
        case Section.INHIBIT:
            return read_inhibit(raw, scope)
        case Section.RULE:
            return read_rule(raw, scope)
        case Section.TEMPLATE:
            return read_template(raw)
        case Section.SCHEDULE:
            return read_schedule(raw)


def left_dangling(items: Iterable[Item], scope: Scope, stored: Document) -> list[InputError]:
    """Faults in items that a change leaves alone, but takes something away from."""
    errors = []
    for item in items:
        raw = (item.name, item.body["value"]) if item.section is Section.SETTING else item.body
        try:
            read_item(item.section, raw, scope, stored)
        except Invalid as invalid:
            errors += [left_broken(item.key, each) for each in invalid.errors]
    return errors


def left_broken(key: Key, error: InputError) -> InputError:
    return InputError((), f"{key} would be left broken, so change it first: {error.message}")


def broken_routes(document: Document) -> list[InputError]:
    return [left_broken(*fault) for fault in route_faults(document)]


def destinations_of(item: Item) -> list[Destination]:
    is_defaults = item.name == "notify.default_notifiers" and item.section is Section.SETTING
    tokens = item.body["value"] if is_defaults else item.body.get("notify", [])
    later = [token for step in item.body.get("escalate", ()) for token in step["notify"]]
    later += item.body.get("fallback", ()) if item.section is Section.ROTA else ()
    return [Destination.parse(token) for token in (*tokens, *later)]


def users_of(key: Key, config: Compiled) -> list[Item]:
    def uses(item: Item) -> bool:
        if key.section is Section.NOTIFIER:
            return any(each.notifier == key.name for each in destinations_of(item))
        if key.section is Section.ROTA:
            return Destination(ROTA, key.name) in destinations_of(item)
        if key.section is Section.KIND:
            return key.name in map(str.lower, item.body.get("match", {}).get("kind", ()))
        return key in references_of(item)

    return [item for item in config.document if uses(item)]
