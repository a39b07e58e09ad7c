"""A document in the forms that the engine and the worker use."""

from functools import cached_property
from typing import Any

from notifier.config.document import Document, Section
from notifier.config.setup import Setup
from notifier.config.tables import settings
from notifier.config.tables.fields import Scope
from notifier.config.tables.kinds import catalogue
from notifier.config.tables.routes import compile_route
from notifier.engine.config import Config
from notifier.engine.destinations import Destination
from notifier.engine.durations import parse_duration
from notifier.engine.kinds import Catalogue
from notifier.engine.routes import RouteTable
from notifier.transports import TRANSPORTS


class Compiled:
    """Builds each part when it is first asked for.

    It trusts the document and validates nothing, so that a stricter check in a later version
    cannot stop what is stored from running.
    """

    def __init__(self, document: Document, revision: int = 0) -> None:
        self.document = document
        self.revision = revision

    @cached_property
    def settings(self) -> dict[str, Any]:
        return settings.values(self.document.section(Section.SETTING))

    @cached_property
    def kinds(self) -> Catalogue:
        return catalogue(self.document.section(Section.KIND))

    @cached_property
    def notifiers(self) -> dict[str, Setup]:
        budget = parse_duration(self.settings["notify.retry_budget"])
        return {item.name: Setup(item, budget) for item in self.document.section(Section.NOTIFIER)}

    @cached_property
    def scope(self) -> Scope:
        notifiers = self.document.section(Section.NOTIFIER)
        return Scope(self.kinds, {item.name: TRANSPORTS[item.body["type"]] for item in notifiers})

    @cached_property
    def engine(self) -> Config:
        return Config(
            kinds=self.kinds,
            notifiers={name: setup.for_routing() for name, setup in self.notifiers.items()},
            routes=RouteTable(map(compile_route, self.document.section(Section.ROUTE))),
            default_notifiers=tuple(
                map(Destination.parse, self.settings["notify.default_notifiers"])
            ),
            coalesce_window=parse_duration(self.settings["notify.coalesce_window"]),
        )
