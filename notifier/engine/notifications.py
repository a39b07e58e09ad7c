"""The stages that open, fold and resolve notifications."""

from datetime import datetime

from notifier.engine import causes, duplicates, incidents, owing, reconcile
from notifier.engine.config import Config
from notifier.engine.decision import Decision, Resolution
from notifier.engine.destinations import BELL
from notifier.engine.events import Event, Status, default_key
from notifier.engine.kinds import Kind, Role
from notifier.engine.lasting import membership
from notifier.engine.people import pager
from notifier.engine.problem import Problem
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
            if notification.occurred_after(event, now):
                text = f"{quoted(key)} stays open: it occurred after this success"
                decision.note("resolve", "skipped", "", text)
                continue
        resolution = _close(config, state, decision, notification, now)
        decision.resolutions.append(resolution)
        # The resolve is the one message that such a destination gets for this event.
        for destination in (*resolution.tell, *decision.grouped):
            decision.destinations.pop(destination, None)
    if event.status is Status.RESOLVED and not decision.resolutions:
        decision.note("resolve", "skipped", "", f"nothing is open for {quoted(event.key)}")


def _close(
    config: Config, state: State, decision: Decision, notification: Notification, now: datetime
) -> Resolution:
    tell = config.awaiting_resolve(notification.problem.heard)
    state.set_notification(notification.key, None)
    reconcile.set_timer(state, notification, None)
    duplicates.wake_twins(state, notification, now)
    incidents.release_names(state, notification, now)
    telling = f", telling {listed(f'`{each}`' for each in tell)}" if tell else ""
    decision.note("resolve", "resolved", "", f"resolved {quoted(notification.key)}{telling}")
    if notification.problem.groups:
        decision.grouped += membership.end(config, state, decision, notification, now)
    if config.inhibits or notification.problem.cause:
        causes.refile(state, notification.key, causes.filed_under(config, notification), [], now)
        causes.wait_for(state, notification, "")
    return Resolution(notification, tell)


def keep(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """Opens a notification or folds into one, and notes there who is told and who is owed."""
    event, kind = decision.event, decision.kind
    previous = state.notification(event.key)
    is_over = event.is_overtaken and previous is None
    if decision.held:
        owing.count_limited(config, state, decision, previous, now)
    is_shown = BELL in decision.destinations
    if not (is_shown or decision.is_snoozed):
        if kind.role is Role.SUCCESS:
            return
        if reason := _why_show(config, decision, is_over):
            decision.note("bell", "matched", BELL, f"kept in the inbox, so that {reason}")
            is_shown = True
        elif kind.is_problem and not is_over and _must_be_followed(config, decision, previous):
            decision.note("bell", "skipped", BELL, "kept without ringing, so that it is followed")
        else:
            return
    if previous and kind.weight < config.kinds.get(previous.kind).weight:
        if BELL in decision.destinations:
            decision.drop("bell", BELL, "its key has an open problem, which this must not hide")
        return

    decision.rings = is_shown and not (decision.is_silenced or decision.is_inhibited)
    was_filed = causes.filed_under(config, previous)
    notification = decision.notification = _open_or_fold(config, state, decision, previous, now)
    notification.silenced &= not decision.rings
    state.set_notification(event.key, notification)
    if notification.acknowledged:
        _open_no_incident(config, decision, notification.problem)
    owing.note_event(config, state, decision, notification, now)
    # Their summons stays, for if the acknowledgement is taken back.
    for asker in list(decision.destinations) if notification.acknowledged else ():
        if config.is_people(asker):
            decision.drop(pager.STAGE, asker, "nobody is paged while somebody has this")
    if config.inhibits:
        causes.refile(state, event.key, was_filed, causes.filed_under(config, notification), now)
    membership.wake_groups(state, notification.problem, now)
    if decision.diverted:
        membership.take(config, state, decision, notification, now)
    if is_over:
        decision.closing = _close(config, state, decision, notification, now)
    elif not kind.is_routine and owing.needs_reconciling(decision, notification.problem):
        reconcile.reconcile(config, state, notification, decision, now)


def opened_by(event: Event, now: datetime, problem: Problem | None = None) -> Notification:
    return Notification(
        key=event.key,
        event_id=event.id,
        kind=event.kind,
        task=event.task,
        labels=event.labels,
        severity=event.severity,
        last_at=now,
        occurred_at=event.occurred_at,
        silenced=True,
        problem=problem or Problem(event.severity),
    )


def _open_no_incident(config: Config, decision: Decision, problem: Problem) -> None:
    """Somebody has the problem, and where its incident was resolved a repeat would page."""
    for destination in list(decision.destinations):
        heard = problem.heard.get(config.identity_of(destination))
        if heard and heard.is_outdated and config.keeps_incidents(destination):
            decision.drop("notifiers", destination, "it would page, and somebody has this")


def _why_show(config: Config, decision: Decision, is_over: bool) -> str:
    if awaiting := next(filter(config.hears_resolves, decision.destinations), None):
        return f"it can be resolved at `{awaiting}`"
    if decision.kind.is_routine or is_over:
        return ""
    if owing.is_awaited(decision):
        return "it is announced later if it is still open"
    if decision.diverted or any(route.escalate or route.remind for route in decision.routes):
        return "somebody can acknowledge it"
    if config.names_people and any(map(config.is_people, decision.destinations)):
        return "whoever is paged can acknowledge it"
    return ""


def _must_be_followed(config: Config, decision: Decision, previous: Notification | None) -> bool:
    """An edit may yet name someone, a rule end it, or a rate limit ask who has heard of it."""
    event = decision.event
    is_limited = any(route.rate_limit for route in decision.routes)
    if is_limited or event.is_standing or event.rule or previous is not None:
        return True
    return bool(config.inhibits and config.inhibit_index.filed_under(decision.kind, event))


def _is_within_window(
    config: Config, state: State, previous: Notification, event: Event, now: datetime
) -> bool:
    since = previous.problem.quiet_since or previous.last_at
    if abs(now - since) < config.coalesce_window:
        return True
    # What still stands was not seen to go away, and Tocsin's own downtime is no pause in it.
    uptime = state.uptime(now) if previous.acknowledged and event.is_standing else None
    return bool(uptime and since < uptime.since <= now < uptime.since + config.coalesce_window)


def _open_or_fold(
    config: Config, state: State, decision: Decision, previous: Notification | None, now: datetime
) -> Notification:
    event = decision.event
    if previous is None:
        decision.note("bell", "opened", BELL, "opened a notification")
        return opened_by(event, now)
    folds = decision.is_snoozed or _is_within_window(config, state, previous, event, now)
    previous.problem.quiet_since = None
    has_risen = event.severity.rank > previous.severity.rank
    is_weightier = decision.kind.weight > config.kinds.get(previous.kind).weight
    is_back = previous.acknowledged and not decision.is_snoozed and (has_risen or not folds)
    if is_weightier or is_back:
        previous.problem = previous.problem.reopened(event.severity)
        if is_weightier:
            previous.problem.began_at = now
        previous.acknowledged &= not (is_weightier and folds)
    else:
        owing.keep_variant(config, previous, event)
    if folds:
        _fold(previous, decision, now)
        return previous
    decision.note("bell", "opened", BELL, "opened a notification")
    owing.restart_escalations(config, decision, previous)
    opened = opened_by(event, now, previous.problem)
    # It now stands for the whole problem in the inbox, and must not make that look milder.
    if decision.kind.is_problem and previous.problem.severity.rank > event.severity.rank:
        opened.severity = previous.problem.severity
    return opened


def _fold(notification: Notification, decision: Decision, now: datetime) -> None:
    event = decision.event
    notification.count += 1
    notification.kind, notification.event_id = event.kind, event.id
    notification.task, notification.labels = event.task, event.labels
    # A silenced or snoozed repeat does not move a row that is on show.
    if decision.rings or notification.silenced:
        notification.last_at = now
    elif decision.is_snoozed:
        notification.problem.quiet_since = now
    notification.occurred_at = min(max(notification.occurred_at, event.occurred_at), now)
    text = f"folded into its notification as number {notification.count}"
    if event.severity.rank > notification.severity.rank:
        if notification.acknowledged:
            text += f", which is open again because its severity rose to {event.severity}"
        notification.severity = event.severity
        notification.acknowledged = False
    decision.note("bell", "folded", BELL, text)
