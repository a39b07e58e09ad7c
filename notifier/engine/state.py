"""What the engine remembers from one event to the next."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from notifier.engine.destinations import Destination
from notifier.engine.severity import Severity


@dataclass(eq=False, slots=True, kw_only=True)
class Notification:
    key: str
    kind: str
    severity: Severity
    count: int = 1
    last_at: datetime
    # By the sender's clock: a success closes only what occurred before it.
    occurred_at: datetime
    acknowledged: bool = False
    told: set[Destination] = field(default_factory=set)


class Memo(NamedTuple):
    value: Any
    expires_at: datetime


class State:
    """Held in memory and empty at first. Intake fills one from the database as it is read."""

    def __init__(self) -> None:
        self.notifications: dict[str, Notification | None] = {}
        self.memos: dict[str, Memo | None] = {}

    def notification(self, key: str) -> Notification | None:
        """The newest unresolved notification of a key."""
        return self.notifications.get(key)

    def set_notification(self, key: str, notification: Notification | None) -> None:
        self.notifications[key] = notification

    def recall(self, name: str, now: datetime) -> Memo | None:
        memo = self.memos.get(name)
        return memo if memo and now < memo.expires_at else None

    def remember(self, name: str, memo: Memo) -> None:
        self.memos[name] = memo
