"""All that can keep a message waiting. Each hold says go, or wait until then, because of this.

An event meets them when it comes, and what it leaves owed meets them again at each reconciling.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple

from notifier.engine import causes, rate_limits, silences
from notifier.engine.config import Config
from notifier.engine.decision import Hold
from notifier.engine.destinations import BELL, Destination, Notifier
from notifier.engine.events import Event
from notifier.engine.kinds import Kind
from notifier.engine.problem import Failure, Problem
from notifier.engine.routes import Route
from notifier.engine.state import Silence, State
from notifier.engine.times import clock_time, is_ahead
from notifier.engine.words import listed, quoted

SCHEDULE, SILENCE, RATE_LIMIT = "schedule", "silence", "rate limit"
LOOP_GUARD, INHIBITION = "loop guard", "inhibition"
OWN_NEWS_QUIET_TIME = timedelta(minutes=5)
TRIED_AGAIN = "its delivery failed, and will be tried again"
OFF = Hold("notifiers", "it is switched off", None)


class Purpose(Enum):
    # An event has just come.
    EVENT = auto()
    # It was held, or an edit or a step of an escalation has named it.
    OWED = auto()
    RETRY = auto()
    REMINDER = auto()


class Call(NamedTuple):
    """One reason to tell one destination."""

    # The bell, which nothing of its own can hold, also stands for the route as a whole.
    destination: Destination
    # None for a rule or the default notifiers.
    route: Route | None
    purpose: Purpose


@dataclass(slots=True)
class Context:
    """What the holds look at."""

    config: Config
    state: State
    kind: Kind
    event: Event
    problem: Problem | None
    silences: list[Silence]
    # For a route that matches only an earlier event of the problem, the silences over that one.
    silences_by_route: dict[str, list[Silence]] = field(default_factory=dict)
    _causes: dict[datetime, causes.Cause | None] = field(default_factory=dict)

    def cause(self, at: datetime, *, is_now: bool = False) -> causes.Cause | None:
        """The open problem that inhibits it."""
        if self.config.inhibits and at not in self._causes:
            self._causes[at] = causes.find(
                self.config, self.state, self.kind, self.event, at, is_now=is_now
            )
        return self._causes.get(at)

    @classmethod
    def of(cls, config: Config, state: State, event: Event, problem: Problem | None) -> "Context":
        kind = config.kinds.get(event.kind)
        return cls(
            config, state, kind, event, problem, silences.matching(state.silences, kind, event)
        )


def first_hold(context: Context, call: Call, at: datetime) -> Hold | None:
    for check in HOLDS:
        if hold := check(context, call, at):
            return hold
    return None


def notifier_off(context: Context, call: Call, at: datetime) -> Hold | None:
    return None if context.config.is_on(call.destination) else OFF


def schedule(context: Context, call: Call, at: datetime) -> Hold | None:
    route = call.route
    if route is None or not (names := context.config.muting(route, at)):
        return None
    first, *_ = muting = [context.config.schedules[name] for name in names]
    local = f"{at.astimezone(first.zone):%a %H:%M} in {first.zone.key}"
    where = "inside" if first.holds(at) else "outside"
    reason = f"by its schedule: {local} is {where} {listed(f'`{name}`' for name in names)}"
    changes = filter(None, (each.next_change(at) for each in muting))
    return Hold(SCHEDULE, reason, min(changes, default=None))


def silence(context: Context, call: Call, at: datetime) -> Hold | None:
    over = context.silences
    if call.route and context.silences_by_route:
        over = context.silences_by_route.get(call.route.identity, over)
    if not over or (found := silences.active(over, at)) is None:
        return None
    until = clock_time(found.ends_at, at)
    reason = f"silenced until {until} by {found.author} (silence {found.id})"
    return Hold(SILENCE, reason, found.ends_at, str(found.id))


def inhibition(context: Context, call: Call, at: datetime) -> Hold | None:
    if (cause := context.cause(at)) is None:
        return None
    name = quoted(cause.notification.task or cause.notification.kind)
    reason = f"inhibited by {name} while that is open (rule `{cause.rule.name}`)"
    return Hold(INHIBITION, reason, cause.until, cause.rule.name)


def rate_limit(context: Context, call: Call, at: datetime) -> Hold | None:
    route = call.route
    if not (route and route.rate_limit) or call.purpose not in (Purpose.EVENT, Purpose.OWED):
        return None
    held_at = at
    if call.purpose is Purpose.OWED:
        if not (context.problem and route.identity in context.problem.limited):
            return None
        held_at = context.problem.limited[route.identity]
    opened_at = rate_limits.opened_at(context.state, route, context.event, at)
    # All that one window held go together, though the first of them opens the next.
    if opened_at is None or (call.purpose is Purpose.OWED and held_at < opened_at):
        return None
    until = opened_at + route.rate_limit
    return Hold(RATE_LIMIT, f"by its rate limit until {clock_time(until, at)}", until)


def notifier_failing(context: Context, call: Call, at: datetime) -> Hold | None:
    if call.purpose is not Purpose.RETRY or context.problem is None:
        return None
    failure = context.problem.heard[context.config.identity_of(call.destination)].failure
    notifier = context.config.notifiers[call.destination.notifier]
    return after_failure(notifier, failure, at) if failure else None


def after_failure(notifier: Notifier, failure: Failure, at: datetime) -> Hold | None:
    if failure.version != notifier.version:
        return None
    if failure.retry_at is None:
        return Hold("delivery", "its delivery failed, and is tried when it is saved again", None)
    if failure.retry_at <= at or is_ahead(failure.retry_at - notifier.retry_after, at):
        return None
    return Hold("delivery", TRIED_AGAIN, failure.retry_at)


def own_news(context: Context, call: Call, at: datetime) -> Hold | None:
    """A notifier that is down fails once for each message, which must not flood another."""
    if not (context.kind.is_own and context.problem and call.purpose is Purpose.EVENT):
        return None
    heard = context.problem.heard.get(context.config.identity_of(call.destination))
    if call.destination == BELL or heard is None or is_ahead(heard.at, at):
        return None
    if (until := heard.at + OWN_NEWS_QUIET_TIME) <= at:
        return None
    return Hold(LOOP_GUARD, f"it has just heard of this; next after {clock_time(until, at)}", until)


HOLDS: tuple[Callable[[Context, Call, datetime], Hold | None], ...] = (
    notifier_off,
    schedule,
    silence,
    inhibition,
    rate_limit,
    notifier_failing,
    own_news,
)
