"""Adds what happened later to the traces of events that are stored."""

from notifier.database import bulk
from notifier.database.bulk import Row
from notifier.engine.decision import Decision
from notifier.models import EventRecord

# An escalation may repeat for weeks. Its trace keeps the start, and the latest steps.
MOST_STEPS = 200
_COLUMNS = ("id", "trace", "notify", "notification_id", "silenced")


class FollowUps:
    def __init__(self) -> None:
        self._decisions: list[tuple[Decision, int | None]] = []

    def add(self, decision: Decision, notification_id: int | None) -> None:
        """`notification_id` is for an event that has only now come to have one."""
        if decision.trace or decision.notify or notification_id:
            self._decisions.append((decision, notification_id))

    def write(self) -> None:
        if not self._decisions:
            return
        ids = {decision.event.id for decision, _ in self._decisions}
        found = bulk.select(EventRecord, _COLUMNS, "WHERE id IN %s ORDER BY id FOR UPDATE", ids)
        rows = {row["id"]: row for row in found}
        for decision, notification_id in self._decisions:
            if row := rows.get(decision.event.id):
                _extend(row, decision)
                row["notification_id"] = notification_id or row["notification_id"]
        bulk.update(EventRecord, found)


def _extend(row: Row, decision: Decision) -> None:
    row["notify"] = list(dict.fromkeys([*row["notify"], *decision.notify]))
    row["silenced"] |= decision.is_silenced
    if row["notify"] or decision.raised:
        row["trace"] = [step for step in row["trace"] if step["stage"] != "result"]
    row["trace"] += decision.trace
    del row["trace"][MOST_STEPS // 2 : -MOST_STEPS // 2]
