"""The stages that open, fold and resolve notifications."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.decision import Decision, Resolution
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event, Status, default_key
from notifier.engine.kinds import Role
from notifier.engine.state import Notification, State
from notifier.engine.words import listed, quoted


def keys_resolved_by(config: Config, event: Event) -> list[str]:
    kind = config.kinds.get(event.kind)
    keys = [event.key] if event.status is Status.RESOLVED or kind.role is Role.SUCCESS else []
    if kind.role is Role.SUCCESS and event.task:
        keys += [
            default_key(sibling.name, event.task, event.labels)
            for sibling in config.kinds.families[kind.family]
            if sibling.role is Role.FAILURE
        ]
    return keys


def resolve(config: Config, state: State, event: Event, now: datetime, decision: Decision) -> None:
    for key in keys_resolved_by(config, event):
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
        tell = sorted(each for each in notification.told if _hears_resolves(config, each))
        state.set_notification(key, None)
        decision.resolutions.append(Resolution(notification, tell))
        # The resolve is the one message that such a destination gets for this event.
        decision.destinations = [each for each in decision.destinations if each not in tell]
        told = f", telling {listed(f'`{each}`' for each in tell)}" if tell else ""
        decision.note("resolve", "resolved", "", f"resolved {quoted(key)}{told}")
    if event.status is Status.RESOLVED and not decision.resolutions:
        decision.note("resolve", "skipped", "", f"nothing is open for {quoted(event.key)}")


def keep_notification(
    config: Config, state: State, event: Event, now: datetime, decision: Decision
) -> None:
    previous = state.notification(event.key)
    if BELL not in decision.destinations:
        awaiting = [each for each in decision.destinations if _hears_resolves(config, each)]
        if not awaiting or config.kinds.get(event.kind).role is Role.SUCCESS:
            return
        text = f"kept in the inbox, so that it can be resolved at `{awaiting[0]}`"
        decision.note("bell", "matched", BELL, text)

    if previous and now - previous.last_at < config.coalesce_window:
        notification = previous
        _fold(notification, event, now, decision)
    else:
        notification = Notification(
            key=event.key,
            kind=event.kind,
            severity=event.severity,
            last_at=now,
            occurred_at=event.occurred_at,
            # Whoever heard of the earlier row is still owed the resolve.
            told=set(previous.told) if previous else set(),
        )
        decision.note("bell", "opened", BELL, "opened a notification")
    notification.told.update(each for each in decision.destinations if each != BELL)
    state.set_notification(event.key, notification)
    decision.notification = notification


def _fold(notification: Notification, event: Event, now: datetime, decision: Decision) -> None:
    notification.count += 1
    notification.kind = event.kind
    notification.last_at = now
    notification.occurred_at = max(notification.occurred_at, event.occurred_at)
    text = f"folded into its notification as number {notification.count}"
    if event.severity.rank > notification.severity.rank:
        if notification.acknowledged:
            text += f", which is open again because its severity rose to {event.severity}"
        notification.severity = event.severity
        notification.acknowledged = False
    decision.note("bell", "folded", BELL, text)


def _hears_resolves(config: Config, destination: Destination) -> bool:
    notifier = config.notifiers.get(destination.notifier)
    return bool(notifier and notifier.enabled and notifier.send_resolved)
