"""Which silences cover an event."""

from collections.abc import Iterable
from datetime import datetime

from notifier.engine.events import Event
from notifier.engine.kinds import Kind
from notifier.engine.matching import Index
from notifier.engine.state import Silence


def owner_of(silence_id: int) -> str:
    return f"silence:{silence_id}"


def matching(silences: Index[Silence], kind: Kind, event: Event) -> list[Silence]:
    """Whenever they start and end."""
    found = silences.matching(kind, event) if silences.items else []
    if kind.is_own:
        # It carries the task of the message that failed, and is no news of that task.
        return [each for each in found if each.match.key or not each.match.tasks]
    return found


def active(silences: Iterable[Silence], at: datetime) -> Silence | None:
    """Of several, the one that ends last."""
    found = [each for each in silences if each.starts_at <= at < each.ends_at]
    return max(found, key=lambda silence: silence.ends_at) if found else None
