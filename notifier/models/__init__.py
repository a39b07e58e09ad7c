from notifier.models.action import Action
from notifier.models.config import Entry, Revision
from notifier.models.counter import HourlyCounter
from notifier.models.delivery import Attempt, Delivery, Lane, Mention, MessageEdit
from notifier.models.event import EventRecord
from notifier.models.installation import InstallationSetting, UptimeRecord, WorkerBeat
from notifier.models.listener import Emergency, Listener
from notifier.models.member import MemberRecord
from notifier.models.notification import NotificationRecord, Seen
from notifier.models.people import ContactRecord, Profile, PushSubscription, SignOn
from notifier.models.rota import CalendarFeed, OverrideRecord
from notifier.models.sender import Sender
from notifier.models.silence import SilenceRecord
from notifier.models.state import StateRecord
from notifier.models.token import Token
from notifier.models.view import SavedView

__all__ = [
    "Action",
    "Attempt",
    "CalendarFeed",
    "ContactRecord",
    "Delivery",
    "Emergency",
    "Entry",
    "EventRecord",
    "HourlyCounter",
    "InstallationSetting",
    "Lane",
    "Listener",
    "MemberRecord",
    "Mention",
    "MessageEdit",
    "NotificationRecord",
    "OverrideRecord",
    "Profile",
    "PushSubscription",
    "Revision",
    "SavedView",
    "Seen",
    "Sender",
    "SignOn",
    "SilenceRecord",
    "StateRecord",
    "Token",
    "UptimeRecord",
    "WorkerBeat",
]
