"""Whose turn it is, as a rota is edited."""

from datetime import timedelta
from functools import cache
from itertools import count
from zoneinfo import ZoneInfo

from tests.simulator.paging.story import MIDNIGHT
from tests.simulator.setups import DAY


@cache
def handoffs(plan):
    """From the last one that is well before the story to well after it, each with its number."""

    def time_of(number):
        elapsed = timedelta(seconds=number * plan.turn)
        if plan.turn % DAY:
            return plan.starts.replace(tzinfo=ZoneInfo(plan.zone)) - MIDNIGHT + elapsed
        return (plan.starts + elapsed).replace(tzinfo=ZoneInfo(plan.zone)) - MIDNIGHT

    first = max(0, int(-time_of(0).total_seconds() // plan.turn) - 3)
    times = ((number, time_of(number).total_seconds()) for number in count(first))
    return [next(times) for _ in range(5 + 15 * DAY // plan.turn)]


def turns_after(turns, plan, at):
    """Each turn is when it begins, and everybody in order from its holder."""

    def order(place):
        return plan.people[place % len(plan.people) :] + plan.people[: place % len(plan.people)]

    times, past = handoffs(plan), [it for it in turns if it[0] <= at]
    if times[0][1] > at or not past:
        before = [it for it in turns if it[0] < times[0][1] and past]
        return before + [(start, order(number)) for number, start in times]
    present, old_end = past[-1][1], next(start for start, _ in turns if start > at)
    coming = [start for _, start in times if start > at]
    coming = coming[coming.index(min(coming, key=lambda start: abs(start - old_end))) :]
    holder = next((name for name in present if name in plan.people), plan.people[0])
    place = plan.people.index(holder)
    # Somebody who steps in keeps their own turn too.
    ends = coming if holder == present[0] else coming[1:]
    later = [(start, order(place + number)) for number, start in enumerate(ends, start=1)]
    # Whoever would cover the present turn still would.
    staying = (name for name in present if name in plan.people)
    return [*past, (at, tuple(dict.fromkeys([*staying, *order(place)]))), *later]


class Turns:
    def __init__(self):
        self.all, self._plan = [], None
        # While a start is awaited: the turns without it, their plan, and who was to have the new.
        self._meanwhile, self._old_plan, self._chosen = [], None, ()
        self._covering = ()

    def save(self, plan, at):
        if plan == self._plan:
            return
        if not (self._plan and handoffs(self._plan)[0][1] > at):
            self._meanwhile, self._old_plan, self._chosen = self.all, self._plan, plan.people
            self._covering = self._plan and self._plan.people
        elif self._old_plan and handoffs(plan)[0][1] > at:
            removed = set(self._chosen) - set(plan.people)
            people = tuple(it for it in self._old_plan.people if it not in removed) or plan.people
            if people != self._covering:
                covered = self._old_plan._replace(people=people)
                self._meanwhile, self._covering = turns_after(self._meanwhile, covered, at), people
        self.all, self._plan = turns_after(self._meanwhile, plan, at), plan
