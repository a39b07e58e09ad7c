"""Compares who should have heard of an open problem with who has, and makes up the difference.

Reconciling twice sends nothing more, so whatever may have changed the answer simply asks again.
"""

from datetime import datetime
from functools import partial
from typing import NamedTuple

from notifier.engine import (
    causes,
    escalation,
    grouping,
    holds,
    owing,
    rate_limits,
    routing,
    silences,
    snoozes,
)
from notifier.engine.audience import Audience
from notifier.engine.config import Config
from notifier.engine.decision import Decision, Hold, StepTaken, Wait
from notifier.engine.destinations import BELL, Destination
from notifier.engine.holds import Call, Context, Purpose
from notifier.engine.lasting import membership
from notifier.engine.people.pager import Pager
from notifier.engine.problem import TIMER_PREFIX, Escalation, Heard, timer_name
from notifier.engine.routes import Route
from notifier.engine.state import Notification, State, StateEntry
from notifier.engine.times import clock_time, lapse
from notifier.engine.words import listed

REMINDER = "reminder"


def set_timer(
    state: State, notification: Notification, due_at: datetime | None, owner: str = ""
) -> None:
    if due_at or notification.problem.due_at:
        entry = StateEntry(True, due_at, due_at, owner) if due_at else None
        state.remember(timer_name(notification.key), entry)
    notification.problem.due_at = due_at


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry[bool], now: datetime
) -> list[Decision]:
    state.remember(name, None)
    notification = state.notification(name.removeprefix(TIMER_PREFIX))
    return [review(config, state, notification, now)] if notification else []


def review(config: Config, state: State, notification: Notification, now: datetime) -> Decision:
    """Reconciles a problem with no new event."""
    decision = Decision.about(notification, config.kinds)
    reconcile(config, state, notification, decision, now)
    return decision


def reconcile(
    config: Config, state: State, notification: Notification, decision: Decision, now: datetime
) -> None:
    """Adds to `decision` the messages that are owed now, and the waits of those that are not."""
    if snooze := notification.problem.snooze:
        if (until := snoozes.ends_at(snooze, now)) > now:
            set_timer(state, notification, until)
            return
        snoozes.wake(config, notification, snooze, decision, now)
    if notification.acknowledged or config.kinds.get(notification.kind).is_routine:
        set_timer(state, notification, None)
    else:
        _Reconciler(Audience(config, state, notification, decision, now)).run()


def _step_label(route: Route, number: int) -> str:
    return f"step {number} of route `{route.name}`"


class _Way(NamedTuple):
    """A call, and what it must wait for."""

    route: Route | None
    hold: Hold | None


class _Reconciler:
    def __init__(self, audience: Audience) -> None:
        config, state, now = audience.config, audience.state, audience.now
        self.config, self.state, self.now = config, state, now
        self.audience, self.decision = audience, audience.decision
        self.notification, self.problem = audience.notification, audience.problem
        self.event, self.routes = audience.event, audience.routes
        self.context = Context.of(config, state, self.event, self.problem)
        self.silence = silences.active(self.context.silences, now)
        for route, event in self.routes.items() if self.problem.variants else ():
            over = silences.matching(state.silences, config.kinds.get(event.kind), event)
            self.context.silences_by_route[route.identity] = over
        # The label of the step that has just made a destination owed.
        self.steps: dict[Destination, str] = {}
        self._look_again_at: list[datetime | None] = []
        self._holding_silence = self.silence.id if self.silence else None
        self._is_inhibited = False
        self.pager = Pager(audience, partial(self._hold, purpose=Purpose.OWED))

    def run(self) -> None:
        self.problem.undo_a_fast_clock(self.now, self.config.longest_group_wait)
        self.decision.comeback = self.problem.comeback
        if self.problem.escalations:
            escalation.hand_over(self.config, self.decision, self.problem, self.routes, self.now)
        escalating = [route for route in self.routes if route.escalate]
        is_afresh = self.problem.is_unannounced and not self.silence
        newly_escalating = self.audience.find_owed(escalating, is_silenced=bool(self.silence))
        if self.config.lasting_routes or self.problem.groups:
            membership.review(self.audience, is_afresh=is_afresh)
        for route in escalating:
            self.audience.name_those_escalated_to(route)
        self.pager.name_those_paged()
        self._send_owed(is_last_look=False)
        self.pager.run()
        for route in escalating:
            self._escalate(route, is_new=route in newly_escalating)
        self._send_owed(is_last_look=False)
        self.audience.name_those_that_failed()
        for destination in self.audience.named:
            self._retry_or_remind(destination)
        self.pager.run()
        self._send_owed(is_last_look=True)
        self._finish()

    def _ways(self, destination: Destination, purpose: Purpose) -> list[_Way]:
        routes = self.audience.asking_for(destination)
        return [_Way(route, self._hold(destination, route, purpose)) for route in routes]

    def _hold(self, destination: Destination, route: Route | None, purpose: Purpose) -> Hold | None:
        hold = holds.first_hold(self.context, Call(destination, route, purpose), self.now)
        if hold and hold.stage == holds.SILENCE:
            self._holding_silence = int(hold.subject)
        self._is_inhibited |= bool(hold and hold.stage == holds.INHIBITION)
        return hold

    def _send_owed(self, *, is_last_look: bool) -> None:
        for identity in list(self.problem.owed):
            destination = self.config.destination_of(identity)
            ways = self._ways(destination, Purpose.OWED) if destination else []
            if not (destination and ways):
                self.problem.owed.remove(identity)
                self.audience.note_dropped(destination or identity)
            elif routes := [way.route for way in ways if not way.hold]:
                label = self.steps.get(destination, "")
                self._send(destination, routes, label)
                if not label:
                    text = f"at {self._time()} it was still open, and `{destination}` was told"
                    self.decision.note("follow-up", "matched", destination, text)
            elif is_last_look:
                self._wait(destination, self.steps.get(destination, ""), ways)

    def _send(self, destination: Destination, routes: list[Route | None], label: str) -> None:
        config, state, decision, now = self.config, self.state, self.decision, self.now
        decision.destinations.setdefault(destination, []).extend(routes)
        decision.later[destination] = label
        limited = [
            it for it in routes if it and it.rate_limit and it.identity in self.problem.limited
        ]
        if label != REMINDER and limited and len(limited) == len(routes):
            bundle, held = rate_limits.release(state, limited[0], self.event, now)
            self._share_count(limited[0], destination, held)
            if destination != BELL and not config.keeps_incidents(destination):
                decision.bundles[destination] = bundle
        elif group := grouping.bundle_for(config, state, decision, destination, routes, now):
            decision.bundles[destination] = group
        else:
            decision.bundles.pop(destination, None)
        severity = self.problem.severity
        owing.note_told(config, state, decision, self.notification, destination, severity, now)

    def _share_count(self, route: Route, destination: Destination, held: int) -> None:
        """The window gives its count once, and each of the route's destinations is to have it."""
        counts = self.decision.held_before
        others = (counts.get(it, 0) for it in routing.of_route(self.config, route))
        if held := max(held, *others):
            counts[destination] = held

    def _wait(self, destination: Destination, label: str, ways: list[_Way]) -> None:
        held = [(way.route, way.hold) for way in ways if way.hold]
        route, hold = min(held, key=lambda pair: (not pair[1].until, pair[1].until or self.now))
        is_of_route = route and hold.stage in (holds.SCHEDULE, holds.RATE_LIMIT)
        reason = (
            f"route `{route.name}` is held {hold.reason}" if route and is_of_route else hold.reason
        )
        self.decision.waits.append(Wait(destination, label, reason, hold.until))

    def _escalate(self, route: Route, *, is_new: bool) -> None:
        running = self.problem.escalations.get(route.identity)
        if running and running.awaits_group:
            self._follow_group(route, running)
        if running is None or not (running.started_at or self._start(route, running, is_new)):
            return
        while step := escalation.next_step(self.config, route, running, self.event):
            label = _step_label(route, step.number)
            is_early = step.due_at > self.now
            if is_early and not self._follows_an_empty_step(route, step):
                self._wait_for_step(label, step.destinations, step.due_at)
                return
            if hold := self._hold(BELL, route.for_steps(), Purpose.OWED):
                self._wait_for_step(label, step.destinations, hold.until)
                return
            if is_early:
                running.ahead += step.due_at - self.now
                text = f"nobody has been reached, so {label} does not wait"
                self.decision.note("escalation", "matched", route.name, text)
            running.last_step_at = self.now
            since = max(step.since, self.problem.taken_back_at or step.since)
            for destination in step.destinations:
                identity = self.config.identity_of(destination)
                running.told += [] if step.is_repeat else [identity]
                self.audience.named.setdefault(destination, []).append(route.for_steps())
                self.steps[destination] = label
                self.decision.steps[destination] = StepTaken(step.number, since)
                self.decision.repeats += [destination] if step.is_repeat else []
                self.problem.owe(identity)
            told = listed(f"`{each}`" for each in step.destinations)
            text = (
                f"still open at {self._time()}: step {step.number} of `{route.name}` tells {told}"
            )
            self.decision.note("escalation", "matched", route.name, text)
            if any(map(self.config.is_people, step.destinations)):
                # Whom they reach decides whether the next step waits.
                self._send_owed(is_last_look=False)
                self.pager.run()
        running.is_finished = not self.problem.is_standing

    def _follows_an_empty_step(self, route: Route, step: escalation.NextStep) -> bool:
        if step.is_repeat or not self.problem.pages:
            return False
        before = escalation.told_before(self.config, route, step, self.event)
        return self.pager.has_reached_nobody(before)

    def _follow_group(self, route: Route, running: Escalation) -> None:
        first = membership.first_message(self.audience, route)
        running.awaits_group = bool(first and first.is_to_come)
        if first and first.is_to_come and self._hold(BELL, route, Purpose.OWED):
            running.started_at = None
        elif first:
            running.started_at = first.at

    def _start(self, route: Route, running: Escalation, is_new: bool) -> bool:
        """It counts from the route's first message, so it waits for whatever holds that."""
        if hold := self._hold(BELL, route, Purpose.OWED):
            destinations = routing.fit(self.config, escalation.first_to_hear(route), self.event)
            self._wait_for_step(_step_label(route, 1), destinations, hold.until)
            self._look_again_at.append(hold.until)
            return False
        told = [it for it, askers in self.decision.destinations.items() if route in askers]
        times = [self.problem.heard[self.config.identity_of(it)].at for it in told if it != BELL]
        if (first := membership.first_message(self.audience, route)) and not is_new:
            times.append(first.at)
        running.awaits_group = bool(first and first.is_to_come)
        earlier = self.problem.announced_at if is_new else None
        running.started_at = min(times, default=earlier or self.now)
        due = clock_time(max(running.started_at + route.escalate[0].after, self.now), self.now)
        text = f"route `{route.name}` escalates at {due} unless acknowledged"
        self.decision.note("escalation", "waiting", route.name, text)
        return True

    def _wait_for_step(
        self, label: str, destinations: list[Destination], until: datetime | None
    ) -> None:
        reason = f"escalation, {label}, unless it is acknowledged"
        self.decision.waits += [Wait(each, label, reason, until) for each in destinations]

    def _retry_or_remind(self, destination: Destination) -> None:
        identity = self.config.identity_of(destination)
        heard = self.problem.heard.get(identity)
        if heard is None or heard.is_outdated or identity in self.problem.owed:
            return
        if heard.failure:
            self._retry(destination, heard)
            heard = self.problem.heard[identity]
        has_readers = not heard.failure or heard.failure.has_reached_some
        if not has_readers or destination in self.audience.outgrown:
            return
        is_reminded = any(it and it.remind for it in self.audience.named[destination])
        if is_reminded and self.context.kind.is_problem:
            self._remind(destination, heard)

    def _retry(self, destination: Destination, heard: Heard) -> None:
        ways, failure = self._ways(destination, Purpose.RETRY), heard.failure
        is_newest = failure and failure.event == self.notification.event_id
        if ways and all(way.hold for way in ways):
            self._wait(destination, "", ways)
        elif ways and failure and (is_newest or destination in self.audience.outgrown):
            # The same delivery keeps its id, by which a receiver can drop a repeat.
            self.decision.retries[failure.delivery] = destination
            heard.at = heard.at if failure.has_reached_some else self.now
            heard.is_failing, heard.failure = heard.is_still_failing(self.now), None
        elif ways:
            self._send(destination, [None], "")

    def _remind(self, destination: Destination, heard: Heard) -> None:
        ways = []
        for route, hold in self._ways(destination, Purpose.REMINDER):
            if route and route.remind:
                reason = f"a reminder, which route `{route.name}` sends every {lapse(route.remind)}"
                due_at = heard.at + route.remind
                ways.append(
                    _Way(route, Hold(REMINDER, reason, due_at) if due_at > self.now else hold)
                )
        if routes := [way.route for way in ways if not way.hold]:
            self._send(destination, routes, REMINDER)
            self.decision.repeats.append(destination)
            text = f"still open at {self._time()}: `{destination}` is reminded"
            self.decision.note(REMINDER, "matched", destination, text)
            self._retry_or_remind(destination)
        elif ways:
            self._wait(destination, REMINDER, ways)

    def _finish(self) -> None:
        decision, notification, problem = self.decision, self.notification, self.problem
        decision.waits += self.pager.waits
        self._look_again_at += self.pager.look_again_at
        holding = (it for it in self.routes if it.identity in problem.limited)
        problem.limited = {
            route.identity: problem.limited[route.identity]
            for route in holding
            if holds.rate_limit(self.context, Call(BELL, route, Purpose.OWED), self.now)
        }
        if not (problem.owed or problem.is_unannounced):
            problem.comeback = None
        cause = self.context.cause(self.now) if self._is_inhibited else None
        causes.wait_for(self.state, notification, cause.notification.key if cause else "")
        is_back = decision.has_woken and not (self.silence or cause)
        if is_back or BELL in decision.later or (decision.later and notification.silenced):
            decision.rings = True
            problem.quiet_since = problem.quiet_since or notification.last_at
            notification.last_at, notification.silenced = self.now, False
        for wait in decision.waits if decision.is_first else ():
            if not wait.label:
                text = f"`{wait.destination}` is told once nothing holds it, if this is still open"
                decision.note("follow-up", "waiting", wait.destination, text)
        times = [*self._look_again_at, *(wait.until for wait in decision.waits)]
        times += [self.silence.ends_at] if self.silence and problem.is_unannounced else []
        owner = silences.owner_of(self._holding_silence) if self._holding_silence else ""
        set_timer(self.state, notification, min(filter(None, times), default=None), owner)

    def _time(self) -> str:
        return clock_time(self.now, self.now)
