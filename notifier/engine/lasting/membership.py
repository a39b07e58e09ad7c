"""How a problem joins its groups, and how it leaves them."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from notifier.engine import holds, routing
from notifier.engine.audience import Audience
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event
from notifier.engine.holds import Call, Context, Purpose
from notifier.engine.lasting import group as groups
from notifier.engine.lasting.group import Group
from notifier.engine.problem import Membership, Problem
from notifier.engine.routes import Route
from notifier.engine.state import Ended, Notification, State
from notifier.engine.times import clock_time, is_ahead
from notifier.engine.words import listed

STAGE = "group"


def destinations_of(config: Config, route: Route, event: Event) -> list[Destination]:
    named = routing.fit(config, routing.of_route(config, route), event)
    return list(filter(config.takes_lasting_groups, named))


def groups_of(config: Config, notification: Notification) -> dict[str, tuple[Route, Event]]:
    """By name, those that the configuration puts it in now."""
    if not config.kinds.get(notification.kind).is_reported_problem:
        return {}
    return _lasting(routing.routes_of(config, notification).items())


def _lasting(routes: Iterable[tuple[Route, Event]]) -> dict[str, tuple[Route, Event]]:
    return {groups.name_for(route, it): (route, it) for route, it in routes if route.lasts}


def divert(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """A stage. Leaves to their groups the destinations that lasting routes ask for."""
    event = decision.event
    if not (config.lasting_routes and decision.kind.is_reported_problem):
        return
    routes = [route for route in decision.routes if route.lasts]
    previous = state.notification(event.key) if routes else None
    if previous and previous.problem.severity.rank > event.severity.rank:
        # A group goes by the highest severity, and one that does not take that would never tell.
        taking = config.tree.taking(decision.kind, replace(event, severity=previous.severity))
        routes = [route for route in routes if route in taking]
    for destination, askers in list(decision.destinations.items()):
        for route in routes if config.takes_lasting_groups(destination) else ():
            if route in askers:
                askers.remove(route)
                decision.diverted.setdefault(route, []).append(destination)
        if not askers:
            del decision.destinations[destination]
    if decision.diverted and event.is_overtaken and previous is None:
        decision.diverted = {}
        decision.note(STAGE, "skipped", "", "it is over already, so its group says nothing of it")


def take(
    config: Config, state: State, decision: Decision, notification: Notification, now: datetime
) -> None:
    """For an event that nothing holds."""
    event, severity = notification.as_event(), notification.problem.severity
    event.occurred_at = decision.event.occurred_at
    for route, destinations in decision.diverted.items():
        membership, group = _join(config, state, notification, route, event, destinations, now)
        news = [it for it in destinations if membership.is_news(config.identity_of(it), severity)]
        decision.grouped += news
        due = clock_time(group.flush_at, now)
        text = f"in a group of route `{route.name}`, which is sent at {due}"
        if not news:
            text = f"the group of route `{route.name}` has told of it already"
        decision.note(STAGE, "grouped", route.name, text)


def wake_groups(state: State, problem: Problem, now: datetime) -> None:
    """An event that is held may still have made it worse, which is news once the hold ends."""
    for name in problem.groups:
        groups.wake(state, name, now)


def review(audience: Audience, *, is_afresh: bool) -> None:
    """Has it in the groups that it belongs in, after a hold or an edit."""
    config, state, problem = audience.config, audience.state, audience.problem
    is_member = config.kinds.get(audience.event.kind).is_reported_problem
    wanted = _lasting(audience.routes.items()) if is_member else {}
    for name, membership in list(problem.groups.items()):
        if name not in wanted:
            _lapse(audience, name, membership)
    handed_over = set[str]()
    for name, (route, event) in wanted.items():
        named = destinations_of(config, route, event)
        untold = [each for each in named if _is_to_hear(audience, name, route, each, is_afresh)]
        is_lost = name in problem.groups and not groups.wake(state, name, audience.now)
        if untold or is_lost:
            _join_later(audience, name, route, event, untold)
            handed_over.update(map(config.identity_of, untold))
        if name in problem.groups:
            _drop_unnamed(audience, problem.groups[name], named)
    for identity in handed_over - set(map(config.identity_of, audience.named)):
        problem.owed = [each for each in problem.owed if each != identity]
        if identity in problem.heard and (failure := problem.heard[identity].failure):
            failure.is_dropped = True


def _is_to_hear(
    audience: Audience, name: str, route: Route, destination: Destination, is_afresh: bool
) -> bool:
    problem, identity = audience.problem, audience.config.identity_of(destination)
    heard, is_new = problem.heard.get(identity), name not in problem.groups
    has_failed = heard and heard.failure and not heard.failure.is_dropped
    if identity in problem.owed or (is_new and has_failed):
        return audience.still_asks(route, destination)
    # An edit tells nobody new of an earlier one-off, but must not end its reminders.
    is_reminded = route.remind and identity in problem.all_who_heard
    is_wanted = is_afresh or (is_new and bool(problem.is_standing or is_reminded))
    return is_wanted and audience.takes([route], destination)


def _drop_unnamed(audience: Audience, membership: Membership, named: list[Destination]) -> None:
    config = audience.config
    for identity in set(membership.owed) - set(map(config.identity_of, named)):
        membership.owed.remove(identity)
        audience.note_dropped(config.destination_of(identity) or identity)


def _join_later(
    audience: Audience, name: str, route: Route, event: Event, untold: list[Destination]
) -> None:
    notification, is_new = audience.notification, name not in audience.problem.groups
    config, state, now = audience.config, audience.state, audience.now
    # Others that an edit or the end of a hold brings should have time to join it.
    just_now = event if audience.decision.is_first else replace(event, occurred_at=now)
    membership, _ = _join(config, state, notification, route, just_now, untold, now)
    if is_new:
        membership.has_joined_late = True
        text = f"it joins a group of route `{route.name}`, which tells of it once nothing holds it"
        audience.decision.note(STAGE, "waiting", route.name, text)


def _lapse(audience: Audience, name: str, membership: Membership) -> None:
    """Whoever has heard of it from that group still hears there of its end."""
    for identity in membership.owed:
        audience.problem.owe(identity)
    membership.owed = []
    for destination in audience.config.destinations_of(membership.heard):
        identity, askers = (
            audience.config.identity_of(destination),
            audience.asking_for(destination),
        )
        # A route's reminders count from a message of the problem's own.
        if identity not in audience.problem.heard and any(it and it.remind for it in askers):
            audience.problem.owe(identity)
    groups.wake(audience.state, name, audience.now)
    if not membership.heard:
        del audience.problem.groups[name]
        audience.state.sets.leave(name, audience.notification.key)


def _join(
    config: Config,
    state: State,
    notification: Notification,
    route: Route,
    event: Event,
    destinations: list[Destination],
    now: datetime,
) -> tuple[Membership, Group]:
    grouping = route.group
    if grouping is None or grouping.interval is None:
        raise ValueError(f"route `{route.name}` has no lasting group")
    labels = grouping.labels_of(event)
    name = groups.name_of(route, labels)
    due_at = now if event.occurred_at + grouping.wait < now else now + grouping.wait
    if (group := groups.wake(state, name, now)) is None:
        key = groups.key_of(route, grouping, labels)
        group = Group(route.identity, key, labels, grouping.interval, due_at)
        groups.remember(state, name, group)
    elif (group.is_new and due_at < group.flush_at) or is_ahead(
        group.flush_at - max(grouping.wait, group.interval), now
    ):
        group.flush_at = due_at
        groups.remember(state, name, group)
    if (membership := notification.problem.groups.get(name)) is None:
        membership = notification.problem.groups[name] = Membership()
        state.sets.join(name, notification.key)
    for identity in map(config.identity_of, destinations):
        if identity not in membership.heard and identity not in membership.owed:
            membership.owed.append(identity)
    return membership, group


def end(
    config: Config, state: State, decision: Decision, notification: Notification, now: datetime
) -> list[Destination]:
    """Returns those who have heard of it, and will hear that it is over."""
    problem, key = notification.problem, notification.key
    context = Context.of(config, state, notification.as_event(), problem)
    belongs = groups_of(config, notification)
    for name, membership in problem.groups.items():
        groups.wake(state, name, now)
        state.sets.leave(name, key)
        ended = Ended(key, notification.event_id, decision.event.id, now, problem.severity)
        ended.told = list(membership.heard)
        has_news = any(membership.is_news(each, problem.severity) for each in ended.told)
        # Who hears of its end by another way must hear if it opens again before this group's flush.
        former = (it for other, it in problem.groups.items() if other not in (name, *belongs))
        elsewhere = {*problem.heard, *(identity for it in former for identity in it.heard)}
        hears_sooner = bool(config.awaiting_resolve(elsewhere.intersection(ended.told)))
        ended.is_news_again = notification.acknowledged or has_news or hears_sooner
        if name in belongs and membership.owed:
            call = Call(BELL, belongs[name][0], Purpose.OWED)
            ended.untold = [] if holds.first_hold(context, call, now) else list(membership.owed)
        if ended.told or ended.untold:
            add_ended(state, name, ended)
    told = config.awaiting_resolve({it for each in problem.groups.values() for it in each.heard})
    if told:
        text = f"its group tells {listed(f'`{each}`' for each in told)} that it is over"
        decision.note(STAGE, "grouped", "", text)
    return told


def add_ended(state: State, name: str, ended: Ended) -> None:
    """It may have resolved before, and not all who had heard of it then have been told so."""
    if earlier := state.sets.ended(groups.ended_of(name), ended.key):
        older, newer = sorted([earlier, ended], key=lambda each: each.at)
        ended = replace(newer, told=sorted({*older.told, *newer.told}))
        ended.is_news_again |= older.is_news_again or newer.severity.rank > older.severity.rank
    state.sets.join(groups.ended_of(name), ended.key, ended)


def rejoin(config: Config, state: State, notification: Notification, now: datetime) -> None:
    """Its resolve has been undone, and its groups may have ended meanwhile."""
    problem, belongs = notification.problem, groups_of(config, notification)
    for name, membership in list(problem.groups.items()):
        told = config.awaiting_resolve(membership.heard)
        wrong = [config.identity_of(each) for each in told if not config.keeps_incidents(each)]
        if name in belongs:
            _join(config, state, notification, *belongs[name], [], now)
        if groups.wake(state, name, now):
            membership.corrections = wrong
            state.sets.join(name, notification.key)
        else:  # No route will make that group again, so the problem must speak for itself.
            problem.heard = {each: membership.heard[each] for each in wrong} | problem.heard
            del problem.groups[name]


def with_incidents(config: Config, problem: Problem) -> list[str]:
    """Its groups that have an incident, which is to be acknowledged once all in it are."""
    return [
        name
        for name, membership in problem.groups.items()
        if any(map(config.keeps_incidents, config.destinations_of(membership.heard)))
    ]


def pass_on_acknowledgement(config: Config, state: State, problem: Problem, now: datetime) -> None:
    for name in with_incidents(config, problem):
        if group := groups.wake(state, name, now):
            groups.remember(state, name, group, now)


class FirstMessage(NamedTuple):
    at: datetime
    is_to_come: bool


def first_message(audience: Audience, route: Route) -> FirstMessage | None:
    """Of its group under that route. None if there is none that could go."""
    config, event, now = audience.config, audience.routes[route], audience.now
    name = groups.name_for(route, event) if route.lasts else ""
    if (membership := audience.problem.groups.get(name)) is None:
        return None
    if times := [each.at for each in membership.heard.values() if not each.is_outdated]:
        return FirstMessage(min(times), False)
    awaited = config.destinations_of([*membership.owed, *membership.heard])
    working = (each for each in awaited if config.notifiers[each.notifier].enabled)
    group = groups.wake(audience.state, name, now)
    if group and not set(working).isdisjoint(destinations_of(config, route, event)):
        return FirstMessage(max(group.flush_at, now), True)
    return None
