"""How each notifier is doing."""

from dataclasses import dataclass

from notifier.config.compiled import Compiled
from notifier.config.document import Item
from notifier.config.notifiers import ConfiguredNotifier
from notifier.config.reading import destinations_of
from notifier.config.warnings import missing_secrets
from notifier.models import Lane


@dataclass(frozen=True, slots=True)
class Health:
    notifier: ConfiguredNotifier
    # The lane that made its latest attempt.
    last: Lane | None
    users: list[Item]
    # Why it cannot send, or its last attempt failed; empty if all is well.
    fault: str

    @property
    def is_ready(self) -> bool:
        return self.notifier.enabled and not self.fault


def health_of_all(config: Compiled) -> list[Health]:
    lanes = {lane.notifier: lane for lane in Lane.objects.exclude(last_at=None).order_by("last_at")}
    users: dict[str, list[Item]] = {}
    for item in config.document:
        for name in {destination.notifier for destination in destinations_of(item)}:
            users.setdefault(name, []).append(item)

    def health(notifier: ConfiguredNotifier) -> Health:
        last = lanes.get(notifier.identity)
        missing = "; ".join(map(str, missing_secrets(notifier)))
        fault = missing or (last.last_error if last else "")
        return Health(notifier, last, users.get(notifier.id, []), fault)

    return [health(notifier) for notifier in config.notifiers.values()]
