"""Whose turn it is, through all the edits that a rota has had."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from notifier.engine.destinations import Destination
from notifier.engine.schedules import Schedule

_DAY = timedelta(days=1)


class Plan(NamedTuple):
    zone: ZoneInfo
    people: tuple[str, ...]
    # On the wall clock of the zone.
    starts: datetime
    turn: timedelta

    def handoff(self, number: int) -> datetime:
        """When that turn begins. Whole days keep the local time, and others are time elapsed.

        A time that the clocks skip comes as much later, and one that they repeat is the first.
        """
        if self.turn % _DAY:
            return self.starts.replace(tzinfo=self.zone).astimezone(UTC) + number * self.turn
        return (self.starts + number * self.turn).replace(tzinfo=self.zone).astimezone(UTC)

    def turn_at(self, at: datetime) -> int:
        number = (at - self.handoff(0)) // self.turn
        while self.handoff(number) > at:
            number -= 1
        while self.handoff(number + 1) <= at:
            number += 1
        return number


class Version(NamedTuple):
    """A plan as it was saved."""

    id: int
    saved_at: datetime
    plan: Plan


@dataclass(frozen=True, slots=True)
class Rota:
    name: str
    # What its overrides and state are kept under. A rename does not change it.
    identity: str
    # The id of its `Version`; 0 in a draft.
    version: int
    plan: Plan
    # Nobody is on call outside it.
    schedule: Schedule | None
    fallback: tuple[Destination, ...]


class Turn(NamedTuple):
    # Everybody, from the one whose turn it is.
    people: tuple[str, ...]
    until: datetime


class Era(NamedTuple):
    """The time for which one plan holds. It lasts until the next begins."""

    since: datetime
    plan: Plan
    # This turn goes to the person at this place in the plan, and reaches back to `since`.
    first_turn: int = 0
    first_place: int = 0
    # The order that the first turn had, so that whoever covers it for somebody goes on doing so.
    first_order: tuple[str, ...] = ()

    def turn_at(self, at: datetime) -> Turn:
        people, number = self.plan.people, max(self.plan.turn_at(at), self.first_turn)
        place = (self.first_place + number - self.first_turn) % len(people)
        kept = self.first_order if number == self.first_turn else ()
        order = tuple(dict.fromkeys((*kept, *people[place:], *people[:place])))
        return Turn(order, self.plan.handoff(number + 1))


def eras_of(rota: Rota, history: tuple[Version, ...]) -> tuple[Era, ...]:
    """A draft with a new plan has no past, so that a replay shows what that plan would do."""
    ids = [each.id for each in history]
    if rota.version in ids:
        return _eras(history[: ids.index(rota.version) + 1])
    if history and history[-1].plan == rota.plan:
        return _eras(history)
    return (Era(rota.plan.handoff(0), rota.plan),)


@lru_cache(maxsize=256)
def _eras(history: tuple[Version, ...]) -> tuple[Era, ...]:
    eras: list[Era] = []
    wait: _Wait | None = None
    for _, saved_at, plan in history:
        if eras and eras[-1].plan == plan:
            continue
        is_edit, was_waiting = bool(eras), bool(eras) and eras[-1].since > saved_at
        eras = [each for each in eras if each.since <= saved_at]
        if eras and plan.handoff(0) <= saved_at:
            present = eras[-1].turn_at(saved_at)
            eras.append(_undone(eras, plan, saved_at) or _continuing(present, plan, saved_at))
            continue
        if not (wait and was_waiting):
            wait = _Wait(eras[-1].plan, plan) if eras else None
        elif (meanwhile := wait.meanwhile(plan)) != eras[-1].plan:
            eras.append(_continuing(eras[-1].turn_at(saved_at), meanwhile, saved_at))
        # A start that is moved into the past does not fill a gap that has been.
        since = max(plan.handoff(0), saved_at) if is_edit else plan.handoff(0)
        eras.append(Era(since, plan))
    return tuple(eras)


class _Wait(NamedTuple):
    """For a start in the future, with both plans as they were when that was given."""

    in_force: Plan
    awaited: Plan

    def meanwhile(self, edited: Plan) -> Plan:
        """Whoever has been removed since leaves the turns until then too."""
        removed = set(self.awaited.people) - set(edited.people)
        people = tuple(name for name in self.in_force.people if name not in removed)
        return self.in_force._replace(people=people or edited.people)


def _undone(eras: list[Era], plan: Plan, at: datetime) -> Era | None:
    """If the last edit is taken back before it has had any effect, all is as it was."""
    if len(eras) < 2 or eras[-2].plan != plan:
        return None
    old, new = (each.turn_at(eras[-1].since) for each in eras[-2:])
    is_unchanged = old.people == new.people and at < min(old.until, new.until)
    return eras[-2]._replace(since=at) if is_unchanged else None


def _continuing(present: Turn, plan: Plan, at: datetime) -> Era:
    """Whoever has the present turn keeps it, up to the new handoff nearest to its old end."""
    before = plan.turn_at(present.until)
    coming = [number for number in (before, before + 1) if plan.handoff(number) > at]
    following = min(coming, key=lambda number: abs(plan.handoff(number) - present.until))
    staying = tuple(name for name in present.people if name in plan.people)
    place = plan.people.index(staying[0]) if staying else 0
    # For somebody who has left, the next steps in early, so that nobody's later turn moves.
    first_turn = following - 1 if present.people[0] in staying else following
    return Era(at, plan, first_turn, place, staying)
