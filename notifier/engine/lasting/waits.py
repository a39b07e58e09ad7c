"""When a problem's groups will next tell of it, if nothing else happens."""

from collections.abc import Iterator
from datetime import datetime

from notifier.engine import holds
from notifier.engine.config import Config
from notifier.engine.decision import Hold, Wait
from notifier.engine.destinations import Notifier
from notifier.engine.lasting import group as groups
from notifier.engine.lasting.group import Group
from notifier.engine.lasting.members import Member
from notifier.engine.lasting.membership import destinations_of
from notifier.engine.problem import Failure
from notifier.engine.state import Ended, Notification, State
from notifier.engine.times import lapse

MOST_HOLDS = 500


def waits_of(
    config: Config, state: State, notification: Notification, now: datetime
) -> Iterator[Wait]:
    """Each is labelled with its group's name, and its `until` is when it goes.

    It changes `state` as a flush would, so that must be one that is thrown away.
    """
    for name in () if notification.acknowledged else notification.problem.groups:
        member, group = Member(config, state, name, notification), groups.wake(state, name, now)
        if not (group and (route := member.route)):
            continue
        log = groups.recall_log(state, name, now)
        if ended := state.sets.ended(groups.ended_of(name), notification.key):
            member.carry_over(ended, log)
        for destination in destinations_of(config, route, member.event):
            identity = config.identity_of(destination)
            told, label = log.told.get(identity), name
            if member.is_news(identity, told):
                reason, at = f"it waits for its group of route `{route.name}`", now
            elif told and told.failure and not told.is_settled:
                hold = _rest(config.notifiers[destination.notifier], told.failure, group, now)
                wait = Wait(destination, f"retry of {name}", hold.reason, hold.until)
                yield _retry(config, member, group, wait)
                continue
            elif told and route.remind:
                reason = f"a reminder, which route `{route.name}` sends every {lapse(route.remind)}"
                label, at = f"reminder of {name}", max(now, told.at + route.remind)
            else:
                continue
            yield _past_holds(config, member, group, Wait(destination, label, reason, at))


def waits_of_ended(
    config: Config, state: State, set_name: str, ended: Ended, now: datetime
) -> Iterator[Wait]:
    name = set_name.removeprefix(groups.ended_of(""))
    group, log = groups.wake(state, name, now), groups.recall_log(state, name, now)
    if group is None:
        return
    for destination in config.awaiting_resolve(ended.told):
        notifier = config.notifiers[destination.notifier]
        if notifier.keeps_incidents and any(state.sets.each(name)):
            continue  # Its incident ends with the last of the group's problems.
        told = log.told.get(config.identity_of(destination))
        failure = told.failure if told and not told.is_settled else None
        hold = _rest(notifier, failure, group, now) if failure else None
        if hold := hold if notifier.enabled else holds.OFF:
            yield Wait(destination, name, hold.reason, hold.until)
        else:
            yield Wait(destination, name, "it waits for its group", group.flush_from(now))


def _rest(notifier: Notifier, failure: Failure, group: Group, now: datetime) -> Hold:
    if (hold := holds.after_failure(notifier, failure, now)) is None:
        return Hold("delivery", "it is due now", now)
    until = min(filter(None, [hold.until, group.flush_from(now)]))
    return Hold(hold.stage, holds.TRIED_AGAIN, until)


def _retry(config: Config, member: Member, group: Group, wait: Wait) -> Wait:
    """It goes between two flushes, unless something holds it then."""
    is_held = wait.until and member.hold(wait.until, wait.destination)
    return _past_holds(config, member, group, wait) if is_held else wait


def _past_holds(config: Config, member: Member, group: Group, wait: Wait) -> Wait:
    route, first = member.route, None
    at = wait.until and group.flush_from(wait.until)
    for _ in range(MOST_HOLDS):
        if at is None or not (hold := member.hold(at, wait.destination)):
            break
        if route and hold.stage == holds.SCHEDULE:
            hold = hold._replace(reason=f"route `{route.name}` is held {hold.reason}")
            at = groups.flush_when_active(config, route, group, at)
        else:
            at = hold.until and group.flush_from(hold.until)
        first = hold if first is None or at is None else first
    return wait._replace(reason=first.reason if first else wait.reason, until=at)


def group_of(wait: Wait) -> str:
    """The name of the group that it waits for, if any."""
    return wait.label[wait.label.index(groups.PREFIX) :] if groups.PREFIX in wait.label else ""
