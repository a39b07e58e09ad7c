"""The stages that open, fold and resolve notifications."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.decision import Decision, Resolution
from notifier.engine.destinations import BELL
from notifier.engine.events import Event, Status, default_key
from notifier.engine.kinds import Kind, Role
from notifier.engine.state import Notification, State
from notifier.engine.words import listed, quoted


def keys_resolved_by(config: Config, kind: Kind, event: Event) -> list[str]:
    if kind.role is not Role.SUCCESS:
        return [event.key] if event.status is Status.RESOLVED else []
    failures = config.kinds.failures.get(kind.family, ()) if event.task else ()
    return [event.key, *(default_key(name, event.task, event.labels) for name in failures)]


def key_followed(config: Config, decision: Decision) -> str:
    """The key whose messages this one must not overtake: for a success, that of its failures."""
    event = decision.event
    if decision.kind.role is not Role.SUCCESS:
        return event.key
    if decision.resolutions:
        return max(decision.resolutions, key=lambda it: it.notification.last_at).notification.key
    # A failure that only a webhook was told of has no notification.
    own, *failures = keys_resolved_by(config, decision.kind, event)
    is_default = own == default_key(event.kind, event.task, event.labels)
    return failures[0] if failures and is_default else own


def resolve(config: Config, state: State, decision: Decision, now: datetime) -> None:
    event = decision.event
    for key in keys_resolved_by(config, decision.kind, event):
        notification = state.notification(key)
        if notification is None:
            continue
        if event.status is not Status.RESOLVED:
            if config.kinds.get(notification.kind).role is Role.SUCCESS:
                continue
            if notification.occurred_at > event.occurred_at:
                text = f"{quoted(key)} stays open: it occurred after this success"
                decision.note("resolve", "skipped", "", text)
                continue
        tell = sorted(filter(config.hears_resolves, notification.told))
        state.set_notification(key, None)
        decision.resolutions.append(Resolution(notification, tell))
        # The resolve is the one message that such a destination gets for this event.
        for destination in tell:
            decision.destinations.pop(destination, None)
        told = f", telling {listed(f'`{each}`' for each in tell)}" if tell else ""
        decision.note("resolve", "resolved", "", f"resolved {quoted(key)}{told}")
    if event.status is Status.RESOLVED and not decision.resolutions:
        decision.note("resolve", "skipped", "", f"nothing is open for {quoted(event.key)}")


def keep(config: Config, state: State, decision: Decision, now: datetime) -> None:
    event = decision.event
    if BELL not in decision.destinations:
        if decision.kind.role is Role.SUCCESS or not (reason := _why_keep(config, decision)):
            return
        decision.note("bell", "matched", BELL, f"kept in the inbox, so that {reason}")

    previous = decision.previous = state.notification(event.key)
    if previous and decision.kind.is_routine and not config.kinds.get(previous.kind).is_routine:
        if BELL in decision.destinations:
            decision.hold("bell", BELL, "its key has an open problem, which this must not hide")
        return
    decision.is_fresh, decision.rings = not previous, not decision.is_silenced
    if previous and now - previous.last_at < config.coalesce_window:
        notification = previous
        _fold(notification, decision, now)
    else:
        notification = Notification(
            key=event.key,
            kind=event.kind,
            severity=event.severity,
            event_id=event.id,
            last_at=now,
            occurred_at=event.occurred_at,
            silenced=decision.is_silenced,
            # Whoever heard of the earlier row still needs the resolve.
            told=set(previous.told) if previous else set(),
        )
        decision.is_fresh = not previous or previous.acknowledged
        decision.note("bell", "opened", BELL, "opened a notification")
    notification.told.update(decision.destinations)
    notification.told.discard(BELL)
    state.set_notification(event.key, notification)
    decision.notification = notification
    if decision.rings and previous and (previous.silenced or state.silences.items):
        # It is being announced now, so the end of its silence has nothing left to say.
        state.remember(f"silenced:{event.key}", None)
    notification.silenced &= decision.is_silenced


def follow_up(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """For a timer that tells somebody of an open notification, which is no new occurrence."""
    notification = state.notification(decision.event.key)
    if notification is None or decision.is_silenced or not decision.destinations:
        return
    decision.notification = decision.previous = notification
    decision.is_fresh = False
    decision.rings = BELL in decision.destinations or notification.silenced
    if decision.rings:
        notification.last_at, notification.silenced = now, False
    notification.told.update(each for each in decision.destinations if each != BELL)


def _why_keep(config: Config, decision: Decision) -> str:
    if awaiting := next(filter(config.hears_resolves, decision.destinations), None):
        return f"it can be resolved at `{awaiting}`"
    if decision.is_awaited:
        return "it is announced later if it is still open"
    if not decision.kind.is_routine and any(route.escalate for route in decision.routes):
        return "somebody can acknowledge it"
    return ""


def _fold(notification: Notification, decision: Decision, now: datetime) -> None:
    event = decision.event
    notification.count += 1
    notification.kind, notification.event_id = event.kind, event.id
    # A silenced repeat does not move a row that is on show.
    if decision.rings or notification.silenced:
        notification.last_at = now
    notification.occurred_at = max(notification.occurred_at, event.occurred_at)
    text = f"folded into its notification as number {notification.count}"
    if event.severity.rank > notification.severity.rank:
        if notification.acknowledged:
            text += f", which is open again because its severity rose to {event.severity}"
            decision.is_fresh = True
        notification.severity = event.severity
        notification.acknowledged = False
    decision.note("bell", "folded", BELL, text)
