"""Which incident a message belongs to, at a destination that keeps them."""

from datetime import datetime, timedelta

from notifier.engine.destinations import Destination, Notifier
from notifier.engine.events import fingerprint
from notifier.engine.problem import Heard
from notifier.engine.state import Notification, State, StateEntry

# How long a shared name stays with a problem that is open, and with one whose resolve may
# still be on its way.
KEPT_WHILE_OPEN = timedelta(days=400)
KEPT = timedelta(days=31)


def choose(
    state: State,
    notification: Notification,
    notifier: Notifier,
    heard: Heard,
    before: Heard | None,
    now: datetime,
) -> None:
    if before is None:
        if notifier.has_pilot_keys:
            heard.incident_name = _pilot_name(state, notification, notifier, now)
        return
    heard.incidents, heard.incident_name = before.incidents, before.incident_name
    if before.is_outdated:
        # A trigger for an acknowledged incident wakes nobody, and a resolve would not be true.
        heard.incidents += 1


def release_names(state: State, notification: Notification, now: datetime) -> None:
    for identity, heard in notification.problem.heard.items():
        if heard.incident_name:
            name = _entry_name(Destination.parse(identity).notifier, heard.incident_name)
            entry = state.recall(name, str, now)
            if entry and entry.value == fingerprint(notification.key):
                state.remember(name, entry._replace(expires_at=now + KEPT))


def _pilot_name(state: State, notification: Notification, notifier: Notifier, now: datetime) -> str:
    """Type and task, as Pilot has it. Of two problems that share those, the first keeps them."""
    source = f"task:{notification.task}" if notification.task else ""
    shared, own = (
        f"{notification.kind.removeprefix('alert.')}-{source}",
        fingerprint(notification.key),
    )
    name = _entry_name(notifier.identity, shared)
    if (entry := state.recall(name, str, now)) and entry.value != own:
        return f"{shared}-{own[:12]}"
    state.remember(name, StateEntry(own, now + KEPT_WHILE_OPEN))
    return shared


def _entry_name(notifier: str, incident: str) -> str:
    return f"incident:{fingerprint(notifier, incident)}"
