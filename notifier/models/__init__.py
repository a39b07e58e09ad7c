from notifier.models.config import Entry, Revision
from notifier.models.delivery import Attempt, Delivery, Lane
from notifier.models.event import EventRecord
from notifier.models.installation import Fact, WorkerBeat
from notifier.models.memo import MemoRecord
from notifier.models.notification import NotificationRecord, Seen
from notifier.models.token import Token

__all__ = [
    "Attempt",
    "Delivery",
    "Entry",
    "EventRecord",
    "Fact",
    "Lane",
    "MemoRecord",
    "NotificationRecord",
    "Revision",
    "Seen",
    "Token",
    "WorkerBeat",
]
