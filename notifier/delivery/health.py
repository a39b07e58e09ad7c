"""How each notifier is doing."""

from dataclasses import dataclass

from notifier.config.compiled import Compiled
from notifier.config.document import Item
from notifier.config.notifiers import Setup
from notifier.config.reading import destinations_of
from notifier.config.warnings import cautions
from notifier.models import Lane


@dataclass(frozen=True, slots=True)
class Health:
    setup: Setup
    # The lane that made its latest attempt.
    last: Lane | None
    users: list[Item]
    # Why it cannot send, or its last attempt failed; empty if all is well.
    fault: str

    @property
    def is_ready(self) -> bool:
        return self.setup.enabled and not self.fault


def health_of_all(config: Compiled) -> list[Health]:
    lanes = {lane.notifier: lane for lane in Lane.objects.exclude(last_at=None).order_by("last_at")}
    users: dict[str, list[Item]] = {}
    for item in config.document:
        for name in {destination.notifier for destination in destinations_of(item)}:
            users.setdefault(name, []).append(item)

    def health(setup: Setup) -> Health:
        last = lanes.get(setup.id)
        missing = "; ".join(map(str, cautions(setup.item, config)))
        fault = missing or (last.last_error if last else "")
        return Health(setup, last, users.get(setup.id, []), fault)

    return [health(setup) for setup in config.notifiers.values()]
