from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

from notifier.engine.destinations import Destination, Notifier
from notifier.engine.kinds import Catalogue
from notifier.engine.routes import RouteTable


@dataclass(frozen=True, slots=True)
class Config:
    """One revision of the configuration, compiled for the engine."""

    kinds: Catalogue
    notifiers: Mapping[str, Notifier]
    routes: RouteTable
    default_notifiers: tuple[Destination, ...]
    coalesce_window: timedelta

    def canonical(self, destination: Destination) -> Destination:
        """`ops:#x` is plain `ops` when `#x` is where that notifier points anyway."""
        notifier = self.notifiers.get(destination.notifier)
        if notifier and destination.target.lower() == notifier.own_target.lower():
            return Destination(notifier.id)
        return destination
