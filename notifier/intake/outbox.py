"""Queues deliveries."""

from datetime import datetime
from typing import Any

from notifier.config.compiled import Compiled
from notifier.database import bulk
from notifier.database.wake import Topic, announce
from notifier.engine.destinations import Destination
from notifier.engine.events import fingerprint
from notifier.engine.severity import Severity
from notifier.models import Delivery, Lane


class Outbox:
    def __init__(self, config: Compiled, now: datetime) -> None:
        self._config, self._now = config, now
        self._rows: list[dict[str, Any]] = []
        self._blank = {
            **{"action": Delivery.Action.NOTIFY.value, "about_id": None, "bundle": ""},
            **{"held": 0, "count": 1, "state": Delivery.State.PENDING.value, "created_at": now},
            **{"ready_at": now, "attempts": 0, "attempts_before_retry": 0, "spent": 0},
            **{"detail": "", "progress": {}},
        }

    def add(
        self, event_id: int, severity: Severity, destination: Destination, key: str, **more: Any
    ) -> None:
        row = {
            **self._blank,
            "event_id": event_id,
            "rank": severity.rank,
            "notifier": destination.notifier,
            "target": destination.target,
            "lane": self._config.notifiers[destination.notifier].lane(destination.target),
            "sequence": fingerprint(str(destination), key),
            **more,
        }
        row["due_at"] = row["ready_at"]
        self._rows.append(row)

    def write(self) -> None:
        if not self._rows:
            return
        names = {row["lane"] for row in self._rows}
        # Looked up first, because an insert would wait for a worker that has the row locked.
        names -= {row["name"] for row in bulk.select(Lane, ["name"], "WHERE name IN %s", names)}
        if names:
            lanes = (Lane(name=name, **Destination.parse(name)._asdict()) for name in sorted(names))
            Lane.objects.bulk_create(lanes, ignore_conflicts=True)
        bulk.insert(Delivery, self._rows)
        announce(Topic.QUEUE)
