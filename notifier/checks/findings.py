from dataclasses import dataclass
from enum import StrEnum

from notifier.engine.words import quoted
from notifier.validation.errors import Path


class Level(StrEnum):
    # It does not work.
    ERROR = "error"
    # It probably does not do what was meant.
    WARNING = "warning"


class About(StrEnum):
    WORKER = "worker"
    NOTIFIER = "notifier"
    ROTA = "rota"
    PERSON = "person"
    ROUTE = "route"
    RULE = "rule"
    INHIBIT = "inhibit"
    ROUTING = "routing"
    HEARTBEAT = "heartbeat"
    SENDER = "sender"


class Label(StrEnum):
    """What a badge says."""

    CANNOT_MATCH = "Cannot match"
    UNLIKELY = "Unlikely to match"
    PARTLY_DEAD = "Partly dead"
    NEVER_APPLIES = "Never applies"
    NEVER_ACTIVE = "Never active"
    READS_NOTHING = "Reads nothing"
    CANNOT_FIRE = "Cannot fire"
    MISSES_SUCCESSES = "Misses successes"
    MISSES_A_NOTIFIER = "Misses a notifier"
    OFF = "Off"
    MISSING_SECRET = "Missing a secret"
    FAILING = "Failing"
    BROKEN_TEMPLATE = "Its template fails"
    UNTESTED = "Untested"
    NOT_LISTENING = "Not listening"
    GAP = "Has a gap"
    DISABLED = "Disabled"
    UNREACHABLE = "Unreachable"
    MISSES_A_SEVERITY = "Misses a severity"
    ONLY_THE_BELL = "Only the bell"
    NOT_WATCHED = "Not watched"
    REFUSED = "Refused"
    NO_WORKER = "No worker"
    LATE = "Timers are late"


@dataclass(frozen=True, slots=True)
class Finding:
    level: Level
    about: About
    # Empty for the worker and for routing as a whole.
    name: str
    label: Label
    # Whole sentences, of which the last is the remedy.
    message: str
    # The field at fault, for a form to mark.
    path: Path = ()
    # An event that shows it.
    event_id: int | None = None

    @property
    def subject(self) -> str:
        return f"{self.about} {quoted(self.name, 200)}" if self.name else str(self.about)
