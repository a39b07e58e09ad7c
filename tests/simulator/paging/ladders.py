"""Works out whom one problem should page, and by which contact."""

from dataclasses import dataclass, field
from math import inf

from tests.simulator.paging.facts import rank
from tests.simulator.paging.story import is_people
from tests.simulator.setups import BELL, MINUTE

# What a message may take with nothing in its way. Two things that are closer may go in any order.
SLACK = 3
# A contact that has not been tried for longer may have recovered.
FAILURE_KEPT = MINUTE + 30
# A ladder that is this far behind does not go on for somebody who is no longer on call.
HELD_UP = 5 * MINUTE


@dataclass
class Line:
    """One contact, or a notifier that is nobody's own."""

    # How many more messages may arrive, and since when one has been due.
    allowed: int = 0
    due_at: float | None = None
    used_at: float = -inf
    # Of the attempts that have been refused in a row.
    first_refused_at: float | None = None
    last_refused_at: float = -inf
    has_failed: bool = False
    is_gone: bool = False
    # Its problem's, when it was last used.
    severity: str = ""

    def use(self, now, severity):
        self.severity = severity
        if self.is_gone or now - self.last_refused_at > FAILURE_KEPT:
            self.has_failed, self.is_gone, self.first_refused_at = False, False, None
        self.allowed += now > self.used_at
        self.due_at, self.used_at = self.due_at or now, now


@dataclass(eq=False)
class Page:
    asker: str
    person: str
    started_at: float
    # Those that fell back on it, and on which it does not fall back in turn.
    via: tuple
    severity: str
    # Each is an address and its wait.
    used: set = field(default_factory=set)
    done_at: float | None = None
    # Its person has gone off call. What failed need not be tried again when they are back.
    was_stale: bool = False
    fallback: set = field(default_factory=set)


class Ladders:
    def __init__(self, problem):
        self.problem, self.facts = problem, problem.facts
        self.pages, self.lines = [], {}
        # By asker, when it is looked up.
        self.calls, self.via, self.told = {}, {}, {}
        # Those that wait for a group, and are called whatever becomes of their route.
        self.grouped = set()
        # Each asker with one that it has fallen back on.
        self.fallen_back = set()

    def use(self, line, now):
        self.lines.setdefault(line, Line()).use(now, self.problem.severity)
        self.problem.note(now, f"{' by '.join(filter(None, line))} is due")

    def call(self, address, due_at):
        if is_people(address):
            self.calls[address] = min(due_at, self.calls.get(address, inf))
        elif address != BELL:
            self.use(("", address), due_at)

    def named(self, now):
        return self.problem.named(now) | self.fallbacks(now)

    def fallbacks(self, now):
        """Those that have been told, and are still the fallback of something that is named."""
        pairs = [it for it in self.fallen_back if it[1] in self.facts.fallback(it[0], now)]
        named, found = self.problem.named(now) if pairs else (), set()
        for _ in pairs:
            found |= {fallback for asker, fallback in pairs if asker in {*named, *found}}
        return found

    def run(self, now):
        """Returns the times at which more is due."""
        begun = set()
        while True:
            begun |= {fallback for asker, fallback in self.fallen_back if asker in begun}
            named, times = self.named(now) | begun, []
            for asker, due_at in list(self.calls.items()):
                if asker not in named and asker not in self.grouped:
                    del self.calls[asker]
                    self.problem.told_at.pop(asker, None)
                elif due_at <= now:
                    del self.calls[asker]
                    begun |= {asker} - named
                    named.add(asker)
                    self.grouped.discard(asker)
                    self._begin(asker, now)
            for page in [each for each in self.pages if each.asker in named]:
                times += self._follow(page, now)
            if all(at > now for at in self.calls.values()):
                return [*times, *self.calls.values()]

    def _begin(self, asker, now):
        person, own = self.facts.holder(asker, now), [it for it in self.pages if it.asker == asker]
        via, told = self.via.pop(asker, ()), self.told.pop(asker, set())
        for page in own:
            ends = [page.started_at + after for after, _ in self._rungs(page, now)][-1:]
            if page.started_at < now and any(abs(end - now) < SLACK for end in ends):
                self.problem.blur(now, "it is paged again just as its ladder runs out")
        self.pages = [it for it in self.pages if it.asker != asker or it.done_at is None]
        page = next((it for it in self.pages if (it.asker, it.person) == (asker, person)), None)
        self.problem.note(now, f"{asker} is {person or 'nobody'}")
        if page is None:
            self.pages.append(Page(asker, person, now, via, self.problem.severity, fallback=told))
            return
        working = (it for it in self._rungs(page, now) if self._works(page, *it))
        after, addresses = next(working, (0, ()))
        page.used -= {(address, after) for address in addresses}

    def _rungs(self, page, now):
        return self.facts.rungs(page.person, self.problem.severity, now)

    def _works(self, page, after, addresses):
        used = (it for it in addresses if (it, after) in page.used)
        return any(not self.lines[page.person, it].has_failed for it in used)

    def has_reached(self, page, now):
        works = any(self._works(page, after, [address]) for address, after in page.used)
        return works and self.facts.is_active(page.person, now)

    def _follow(self, page, now):
        times = []
        is_stale = self._is_stale(page, now)
        is_worse = page.severity != self.problem.severity and page.asker not in self.calls
        if is_worse and not self.is_closed(page.asker, now):
            self._worsen(page)
        page.was_stale |= is_stale
        if is_stale and page.done_at is None:
            self._pass_on(page, now)
            return []
        has_ended = page.fallback or any(self._works(page, at, [it]) for it, at in page.used)
        if page.done_at is not None and has_ended and self.is_closed(page.asker, now):
            return []
        if page.done_at is None or not (is_stale or self.has_reached(page, now)):
            times = self._climb(page, now)
        if page.done_at is None or self.has_reached(page, now):
            return times
        holder = self.facts.holder(page.asker, now)
        if holder in ("", page.person):
            for address in set(self.facts.fallback(page.asker, now)) - {*page.fallback, *page.via}:
                page.fallback.add(address)
                self.fallen_back.add((page.asker, address))
                if self.problem.fall_back(address, now):
                    self.via[address] = (*page.via, page.asker)
        else:
            self._pass_on(page, now, page.fallback)
        return times

    def _worsen(self, page):
        severity, told_of = self.problem.severity, self.problem.told_of
        page.severity, page.done_at = severity, None
        page.used = {it for it in page.used if self.lines[page.person, it[0]].severity == severity}
        page.fallback = {it for it in page.fallback if told_of.get(it) == rank(severity)}

    def _is_stale(self, page, now):
        rungs = self._rungs(page, now)
        left = [after for after, own in rungs if any((it, after) not in page.used for it in own)]
        due_after = min(left, default=max((after for after, _ in rungs), default=0))
        is_held_up = now > page.started_at + due_after + HELD_UP
        return is_held_up and self.facts.holder(page.asker, now) != page.person

    def _pass_on(self, page, now, told=()):
        self.pages.remove(page)
        holder = self.facts.holder(page.asker, now)
        if not any((it.asker, it.person) == (page.asker, holder) for it in self.pages):
            self.calls.setdefault(page.asker, now)
            self.via.setdefault(page.asker, page.via)
            self.told[page.asker] = set(told)

    def is_closed(self, asker, now, seen=()):
        """Whether all that asks for it is outside its schedule."""
        parents = {it for it, fallback in self.fallen_back if fallback == asker} - set(seen)
        parents = {it for it in parents if asker in self.facts.fallback(it, now)}
        if any(not self.is_closed(each, now, (*seen, asker)) for each in parents):
            return False
        return asker not in self.problem.named(now, is_active=True)

    def _climb(self, page, now):
        times, is_hurried, is_done = [], False, True
        for after, addresses in self._rungs(page, now):
            is_due = is_hurried or page.started_at + after <= now
            unused = [it for it in addresses if (it, after) not in page.used]
            for address in unused if is_due else ():
                page.used.add((address, after))
                self.use((page.person, address), now)
            is_done &= is_due or not unused
            times += [] if is_due else [page.started_at + after]
            # One that was brought forward has had its turn too.
            has_had_turn = is_due or (bool(addresses) and not unused)
            is_hurried = has_had_turn and not self._works(page, after, addresses)
        page.done_at = (page.done_at or now) if is_done else None
        return times

    def is_dead_end(self, address, now, seen=()):
        """Whether nothing but the bell has come of telling it."""
        if not is_people(address):
            return address == BELL or self.lines.get(("", address), Line()).has_failed
        pages = [each for each in self.pages if each.asker == address]
        if not pages or any(it.done_at is None or self.has_reached(it, now) for it in pages):
            return False
        others = set(self.facts.fallback(address, now)) - {*seen, address}
        return all(self.is_dead_end(each, now, (*seen, address)) for each in others)

    def resume(self):
        """A message that an acknowledgement has withdrawn is still to go, and so is its ladder."""
        for page in self.pages:
            lines = (self.lines[page.person, address] for address, _ in page.used)
            if any(line.due_at and not line.has_failed for line in lines):
                page.done_at = None

    def is_stale_by(self, line, at):
        pages = [page for page in self.pages if page.person == line[0]]
        return bool(pages) and all(self._is_stale(page, at) for page in pages)

    def in_use(self, now):
        """The lines that a page still stands behind."""
        named = self.named(now)
        return {
            (page.person, address)
            for page in self.pages
            if page.asker in named and not (self.is_closed(page.asker, now) or page.was_stale)
            for after, addresses in self._rungs(page, now)
            for address in addresses
            if (address, after) in page.used
        }
