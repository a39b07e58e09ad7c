"""Follows each problem through both runs of a replay, to see who hears of it in each.

A run forgets the notifications that it has no use for, so problems are told apart here.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import Enum
from typing import NamedTuple

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import Destination
from notifier.engine.events import Status
from notifier.engine.kinds import Role
from notifier.engine.notifications import keys_resolved_by
from notifier.engine.state import State
from notifier.models import EventRecord

EXAMPLES = 50


class Run(Enum):
    BEFORE = "before"
    AFTER = "after"


class Unheard(NamedTuple):
    # Its first event. An alert has that of its cause, if any.
    event_id: int | None
    title: str
    began_at: datetime
    # Empty if it is still open.
    lasted: timedelta | None


@dataclass(slots=True)
class Hearing:
    # Those that some notifier heard of. The bell does not count, here or below.
    heard: int = 0
    # Those of them that none would hear of now.
    unheard: int = 0
    still_open: int = 0
    # Of the unheard ones that ended.
    longest: timedelta | None = None
    # By destination: those that it would no longer hear of, though another would.
    missed: dict[str, int] = field(default_factory=dict)
    # Those that are still open come first, and then the longest.
    examples: list[Unheard] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class _Problem:
    key: str
    first_event: int | None
    last_event: int
    began_at: datetime
    last_at: datetime
    ended_at: datetime | None = None
    is_acknowledged: bool = False
    # The acknowledged one that this opened again. One resolve ends both.
    follows: "_Problem | None" = None
    # Who has heard in each run, with a bit for each destination, since there may be very many.
    before: int = 0
    after: int = 0

    @property
    def lasted(self) -> timedelta | None:
        return self.ended_at - self.began_at if self.ended_at else None


class Listener:
    def __init__(self, broken: Collection[str]) -> None:
        """`broken` are the identities of notifiers that cannot send, and so are no comfort."""
        self._broken = broken
        self._all: list[_Problem] = []
        # By key. An alert that a failure raised stands for that failure's problem.
        self._open: dict[Run, dict[str, _Problem]] = {run: {} for run in Run}
        self._by_last_event: dict[int, _Problem] = {}
        self._bits: dict[str, int] = {}

    def note(self, run: Run, config: Config, decision: Decision) -> None:
        event, own = decision.event, self._open[run]
        if decision.is_first:
            self._end(run, config, decision)
            if event.status is Status.RESOLVED or event.is_overtaken:
                return
            if decision.kind.is_problem:
                own[event.key] = self._problem_of(run, config, decision)
        if decision.kind.is_problem and (problem := own.get(event.key)):
            self._tell(run, problem, config, [*decision.destinations, *decision.listed])

    def acknowledge(self, key: str, is_acknowledged: bool) -> None:
        for own in self._open.values():
            if (problem := own.get(key)) and problem.key == key:
                problem.is_acknowledged = is_acknowledged

    def finish(self, draft: Config, state: State) -> Hearing:
        """`state` is the draft's at the end. What a hold still keeps there is late, not lost."""
        for key, problem in self._open[Run.AFTER].items():
            if (notification := state.notification(key)) and not notification.acknowledged:
                record = notification.problem
                owed = [*record.owed, *(it for each in record.groups.values() for it in each.owed)]
                self._tell(Run.AFTER, problem, draft, draft.destinations_of(owed))
        heard = [each for each in self._all if each.before]
        working = sum(
            bit
            for identity, bit in self._bits.items()
            if Destination.parse(identity).notifier not in self._broken
        )
        reduced = [each for each in heard if each.before & ~each.after]
        unheard = [each for each in reduced if not each.after & working]
        unheard.sort(key=lambda it: timedelta.max if it.lasted is None else it.lasted, reverse=True)
        losses = Counter(each.before & ~each.after for each in reduced if each.after & working)
        missed = {
            str(draft.destination_of(identity) or identity): count
            for identity, bit in self._bits.items()
            if (count := sum(times for lost, times in losses.items() if lost & bit))
        }
        ended = [each.lasted for each in unheard if each.lasted is not None]
        return Hearing(
            heard=len(heard),
            unheard=len(unheard),
            still_open=len(unheard) - len(ended),
            longest=max(ended, default=None),
            missed=dict(sorted(missed.items())),
            examples=_described(unheard[:EXAMPLES]),
        )

    def _end(self, run: Run, config: Config, decision: Decision) -> None:
        event, own = decision.event, self._open[run]
        for key in keys_resolved_by(config, decision.kind, event):
            problem = own.get(key)
            if problem and (
                event.status is Status.RESOLVED or problem.last_at <= event.occurred_at
            ):
                del own[key]
                if problem.key == key:
                    self._by_last_event.pop(problem.last_event, None)
                    while problem:
                        problem.ended_at = max(event.occurred_at, problem.began_at)
                        problem = problem.follows

    def _problem_of(self, run: Run, config: Config, decision: Decision) -> _Problem:
        event, at = decision.event, decision.event.occurred_at
        if cause := self._by_last_event.get(event.cause or 0):
            return cause
        # The run that comes second finds what the first has opened.
        known = (own.get(event.key) for own in self._open.values())
        problem = next((it for it in known if it and it.key == event.key), None)
        if problem:
            self._by_last_event.pop(problem.last_event, None)
        if problem is None or (
            problem.is_acknowledged and at - problem.last_at >= config.coalesce_window
        ):
            first = event.cause if event.rule else event.id
            problem = _Problem(event.key, first, 0, at, at, follows=problem)
            self._all.append(problem)
        problem.last_at = max(problem.last_at, at)
        if decision.kind.role is Role.FAILURE:
            problem.last_event = event.id
            self._by_last_event[event.id] = problem
        return problem

    def _tell(
        self, run: Run, problem: _Problem, config: Config, destinations: Iterable[Destination]
    ) -> None:
        notifiers = (each for each in destinations if each.notifier in config.notifiers)
        for identity in map(config.identity_of, notifiers):
            bit = self._bits.setdefault(identity, 1 << len(self._bits))
            if run is Run.BEFORE:
                problem.before |= bit
            else:
                problem.after |= bit


def _described(problems: list[_Problem]) -> list[Unheard]:
    stored = EventRecord.objects.filter(id__in=[each.first_event for each in problems])
    titles: dict[int | None, str] = dict(stored.values_list("id", "title"))
    return [
        Unheard(it.first_event, titles.get(it.first_event, it.key), it.began_at, it.lasted)
        for it in problems
    ]
