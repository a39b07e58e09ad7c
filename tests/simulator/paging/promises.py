"""What must hold of a problem's messages whatever course it takes."""

from collections import defaultdict

from tests.simulator.paging.ladders import SLACK
from tests.simulator.paging.story import PEOPLE, is_people
from tests.simulator.setups import BELL, MINUTE

# More than the longest group and the slowest ladder take together.
LONGEST_UNTOLD = 22 * MINUTE


class Promises:
    def __init__(self, facts):
        self.facts = facts
        # By problem: who has heard of it, who has heard that it is over, and whose contact is gone.
        self.heard, self.relieved, self.gone = (defaultdict(set) for _ in range(3))
        # By problem and asker, who has stood for it.
        self.holders = defaultdict(set)
        self.untold_since, self.resolves_due, self.refused_at = {}, {}, {}
        # By problem, the lines that are owed word that its resolve was undone.
        self.corrected = defaultdict(set)
        # By thing, the lines whose last word of it was that it is wrong.
        self.worried = defaultdict(set)

    def change(self, problem, change):
        """Returns the lines on which a resolve is to be taken back."""
        facts, now = self.facts, change.at
        if change.what == "well":
            self.relieved[problem] = set()
            for line in self.heard[problem]:
                if self._takes_resolves(line, now) and not facts.has_outage(
                    line, now - 150, now + 9
                ):
                    self.resolves_due[problem, line] = now + SLACK
        if change.what != "undone":
            return []
        self.corrected[problem] = {it for it in self.heard[problem] if self._wants(it, now)}
        if any(it.due_at for it in problem.ladders.lines.values()):
            problem.blur(now, "a resolve is undone while a message is still owed")
        if self.corrected[problem] != self.relieved[problem]:
            problem.blur(now, "a resolve is undone before it has arrived")
        lines = [line for line in self.relieved[problem] if self._takes_resolves(line, now)]
        if len(lines) < len(self.relieved[problem]):
            problem.blur(now, "a resolve is undone while somebody who heard it is out of reach")
        return lines

    def _wants(self, line, now):
        channel = self.facts.setup(now).channel(line[1])
        return bool(channel and channel.wants_resolves)

    def _takes_resolves(self, line, now):
        return self._wants(line, now) and line[1] in self.facts.addresses(line[0], "critical", now)

    def attempt(self, problem, attempt):
        facts, now, line = self.facts, attempt.at, attempt.line
        where = now, attempt.thing, line
        if attempt.refusal == "down":
            self.refused_at[attempt.thing, line] = now
        if attempt.status == "resolved":
            is_right = line in self.worried[attempt.thing] and self._wants(line, now)
            facts.require("resolved", is_right, *where, "it is not to hear of a resolve")
            self.resolves_due.pop((problem, line), None)
            if not attempt.refusal:
                self.worried[attempt.thing].discard(line)
                self.relieved[problem].add(line)
            return
        if attempt.person:
            self._check_page(problem, attempt, where)
        if attempt.refusal == "gone":
            self.gone[problem].add(line)
        elif not attempt.refusal:
            self.heard[problem].add(line)
            self.worried[attempt.thing].add(line)
            self.relieved[problem].discard(line)
            self.corrected[problem].discard(line)

    def _check_page(self, problem, attempt, where):
        facts, person, times = self.facts, attempt.person, (attempt.at - 0.01, attempt.at)
        is_own = any(attempt.address in facts.addresses(person, "critical", at) for at in times)
        facts.require("contact", is_own, *where, "that is no contact which can be used")
        if attempt.line in self.corrected[problem] and problem.is_open:
            return  # It takes back a resolve.
        facts.require("needless", problem.needs_somebody, *where, "nobody is needed")
        facts.require("link", attempt.link, *where, "it has no link to acknowledge by")
        has_stood = any(person in names for key, names in self.holders.items() if key[0] is problem)
        facts.require("on call", has_stood, *where, "they have not been on call for it")

    def look(self, problem, now):
        facts = self.facts
        for (whose, line), due_at in list(self.resolves_due.items()):
            if due_at < now:
                del self.resolves_due[whose, line]
                facts.require("resolved", False, due_at, whose.thing, line, "it has not heard")
        if not problem.is_open:
            return
        routes = problem.routes(now)
        askers = {
            it for route in routes for it in (*route.notify, *(s.address for s in route.steps))
        }
        for _ in PEOPLE:
            askers |= {it for asker in askers for it in facts.fallback(asker, now)}
        for asker in filter(is_people, askers):
            self.holders[problem, asker].add(facts.holder(asker, now))
        is_free = problem.needs_somebody and not facts.is_held(problem.thing, now)
        for asker in filter(is_people, askers):
            since = self.untold_since.pop((problem, asker), now)
            is_named = any(asker in it.notify and it.is_active(now) for it in routes)
            if is_free and is_named and asker in problem.told_at and not facts.is_down(now):
                is_fine = self._is_told(problem, asker, now)
                if not is_fine and now - since < LONGEST_UNTOLD:
                    self.untold_since[problem, asker] = since
                else:
                    facts.require("told", is_fine, now, problem.thing, (asker,), "nobody has heard")

    def _is_told(self, problem, asker, now, seen=()):
        facts, heard = self.facts, self.heard[problem]
        if not is_people(asker):
            return asker == BELL or ("", asker) in heard
        if any(it in self.holders[problem, asker] and facts.is_active(it, now) for it, _ in heard):
            return True
        holder = facts.holder(asker, now)
        lines = {(holder, it) for it in facts.addresses(holder, problem.severity, now)}
        if any(not facts.has_outage(it, now, now) for it in lines - self.gone[problem]):
            return False
        others = set(facts.fallback(asker, now)) - {*seen, asker}
        return all(self._is_told(problem, each, now, (*seen, asker)) for each in others)
