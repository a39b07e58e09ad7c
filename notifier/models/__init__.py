from notifier.models.config import Entry, Revision
from notifier.models.counter import Tally
from notifier.models.delivery import Attempt, Delivery, Lane
from notifier.models.event import EventRecord
from notifier.models.installation import Fact, WorkerBeat
from notifier.models.notification import NotificationRecord, Seen
from notifier.models.sender import Sender
from notifier.models.silence import SilenceRecord
from notifier.models.state import MemoRecord
from notifier.models.token import Token
from notifier.models.view import SavedView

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
    "SavedView",
    "Seen",
    "Sender",
    "SilenceRecord",
    "Tally",
    "Token",
    "WorkerBeat",
]
