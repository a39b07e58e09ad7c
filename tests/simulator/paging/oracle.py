"""Walks through a run of paging, and compares each attempt with what should happen.

It imports nothing of Tocsin's.
"""

from math import inf

from tests.simulator.paging import routine
from tests.simulator.paging.facts import Facts
from tests.simulator.paging.ladders import SLACK
from tests.simulator.paging.problem import Problem
from tests.simulator.paging.promises import Promises
from tests.simulator.paging.story import GRID, THINGS, Attempt, Change
from tests.simulator.setups import MINUTE
from tests.simulator.story import Downtime, FastClock

# The longest that a contact which has failed is left alone.
REST = MINUTE + 2 * SLACK
# Times that are closer than this are the same, but for rounding.
EXACT = 0.001
# A worker may lag by this much, so what was due so shortly before an act may come after it.
TIE = 1.5


def judge(record):
    """Returns the breaches, how often each promise was judged, and what was expected when."""
    facts = Facts(record)
    for error in record.errors:
        facts.require("errors", False, record.end, None, (), error)
    walk = _Walk(facts)
    walk.run()
    routine.check(facts)
    return sorted(facts.breaches, key=lambda it: it.at), facts.judged, walk.notes


class _Walk:
    def __init__(self, facts):
        self.facts, self.promises = facts, Promises(facts)
        self.problems, self.windows, self.notes = {}, {}, []
        # By thing and line, since when nothing has been in the way of a message that is due.
        self.free_since, self.now = {}, 0

    def run(self):
        record = self.facts.record
        moments = {it for act in record.acts for it in (act.at, getattr(act, "end", 0))}
        attempts = (it for it in record.network.attempts if it.thing in THINGS)
        # What falls due at the very moment of an act goes first.
        agenda = [(it.at + EXACT, 0, it) for it in attempts]
        agenda += [(it.at + EXACT, 1, it) for it in record.all(Change)]
        looks = {*moments, *range(0, int(record.end), GRID), record.end}
        agenda += [(at + EXACT, 2, None) for at in looks if at <= record.end]
        for now, _, item in sorted(agenda, key=lambda it: (round(it[0], 3), it[1])):
            while (due_at := self._next_at()) <= now + EXACT and not self.facts.is_down(due_at):
                for problem in (it for it in self.problems.values() if it.next_at == due_at):
                    problem.fired_at = due_at if due_at != problem.snoozed_until else -inf
                self._settle(due_at)
            now = self.now = max(now, self.now)
            if round(now - EXACT, 3) in moments:
                self._blur_ties(now)
            if isinstance(item, Attempt):
                self._settle(now)
                self._attempt(item, now)
            if isinstance(item, Change):
                self._change(item._replace(at=now))
            self._settle(now)

    def _next_at(self):
        return min((each.next_at for each in self.problems.values()), default=inf)

    def _blur_ties(self, now):
        for problem in (each for each in self.problems.values() if each.is_open):
            is_timed = now - problem.fired_at < TIE or abs(now - problem.next_at) < 0.01
            is_tied = is_timed and problem.next_at != problem.snoozed_until
            if is_tied or 0.01 < now - problem.busy_at < TIE:
                problem.blur(now, "two things happen at once")
            if self.facts.during(FastClock, now):
                problem.blur(now, "the clock is wrong")
            tried = [name for name, it in problem.ladders.lines.items() if it.due_at]
            if tried and self.facts.during(Downtime, now):
                problem.blur(now, "Tocsin stops while it tries a contact")
            if any(self.facts.has_just_lost(line, now) for line in tried):
                problem.blur(now, "a contact is removed while it is tried")

    def _change(self, change):
        problem, now = self.problems.get(change.thing), change.at
        if change.what == "wrong" and not (problem and problem.is_open):
            shared = self.windows, self.notes
            problem = Problem(self.facts, change.thing, change.severity, now, *shared)
            self.problems[change.thing] = problem
            self.facts.judged["(problems)"] += 1
        if problem is None or not (problem.is_open or change.what == "undone"):
            return
        match change.what:
            case "wrong":
                problem.report(change)
            case "well" | "undone":
                problem.is_open = change.what == "undone"
            case _:
                problem.is_acknowledged = change.what != "taken back"
                problem.snoozed_until = change.until or None
        if change.what == "taken back":
            problem.ladders.resume()
        for line in self.promises.change(problem, change):
            if line in problem.ladders.lines:
                problem.ladders.use(line, now)
        for line in () if problem.needs_somebody else problem.ladders.lines.values():
            line.first_refused_at = None

    def _settle(self, now):
        now = self.now = max(now, self.now)
        for problem in self.problems.values():
            if not self.facts.is_down(now):
                problem.run(now)
            self.promises.look(problem, now)
            self._check_due(problem, now)
        self._spread_blur(now)

    def _spread_blur(self, now):
        """Nobody knows when a blurred problem has begun a group or a rate limit's window."""
        for blurred in [it for it in self.problems.values() if it.is_blurred]:
            span = max((it.group + it.limit for it in blurred.routes(now)), default=0)
            if span and blurred.is_open:
                self.windows[blurred.thing.task] = now + span + GRID
        for problem in self.problems.values():
            if problem.is_open and self.windows.get(problem.thing.task, 0) > now:
                problem.blur(now, "it shares a window with one that is blurred")

    def _check_due(self, problem, now):
        facts = self.facts
        is_free = problem.needs_somebody and not facts.is_held(problem.thing, now)
        in_use = problem.ladders.in_use(now) if is_free and not facts.is_down(now) else ()
        for name, line in problem.ladders.lines.items():
            since = self.free_since.pop((problem, name), None)
            if problem.is_blurred or line.due_at is None or line.is_gone:
                continue
            refused_at = self.promises.refused_at.get((problem.thing, name), -inf)
            if line.last_refused_at + 0.01 < refused_at and line.due_at - refused_at < REST:
                problem.blur(now, "a page waits behind an earlier message that is being tried")
                return
            was_refused = line.last_refused_at >= line.due_at
            due_at = max(since or inf, line.last_refused_at) + (REST if was_refused else SLACK)
            if now > due_at and was_refused and problem.ladders.is_stale_by(name, due_at):
                continue  # Their shift has ended since the last look.
            if now > due_at:
                check = "tried again" if was_refused else "paged"
                facts.require(check, False, due_at, problem.thing, name, "nothing was sent")
                problem.blur(now, "it has broken a promise")
            elif name in in_use or not name[0]:
                self.free_since[problem, name] = since or now

    def _attempt(self, attempt, now):
        problem = self.problems.get(attempt.thing)
        self.promises.attempt(problem, attempt)
        if problem is None or problem.is_blurred or attempt.status != "firing":
            return
        line = problem.ladders.lines.get(attempt.line)
        is_due = bool(line and line.allowed and (line.due_at or self._may_follow(line, now)))
        where = attempt.at, attempt.thing, attempt.line
        self.facts.require("not too often or early", is_due, *where, "nothing was due")
        if not is_due:
            problem.blur(now, "it has broken a promise")
        elif attempt.refusal:
            line.first_refused_at, line.last_refused_at = line.first_refused_at or now, now
            # What a refusal brings forward is a further message, though at the same instant.
            for each in problem.ladders.lines.values() if attempt.refusal == "gone" else ():
                each.used_at = min(each.used_at, now - EXACT)
            line.is_gone, line.due_at = attempt.refusal == "gone", line.due_at or now
            line.has_failed |= line.is_gone or now - line.first_refused_at > MINUTE - 0.5
        else:
            self.facts.judged[
                "paged" if line.last_refused_at < line.used_at else "tried again"
            ] += 1
            line.allowed -= 1
            line.due_at, line.first_refused_at = None, None
            line.has_failed = line.is_gone = False

    def _may_follow(self, line, now):
        """Messages that were due together, or were queued in an outage, may come as one or not."""
        return now - line.used_at < SLACK or now - line.last_refused_at < REST + SLACK
