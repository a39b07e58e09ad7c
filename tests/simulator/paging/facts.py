"""What a story says of any moment: who is on call, how they are reached, and what is held."""

from collections import Counter, defaultdict
from functools import cache
from itertools import groupby

from tests.simulator.paging import story as paging
from tests.simulator.paging.turns import Turns
from tests.simulator.run import Breach
from tests.simulator.setups import BELL, HOUR, OPEN_FOR, SEVERITIES
from tests.simulator.story import CLOCK_STEP, Downtime, Edit, FastClock, Silence

rank = SEVERITIES.index


class Facts:
    def __init__(self, record):
        self.record, self.breaches, self.judged = record, [], Counter()
        self.all = cache(record.all)
        self.setup = cache(self._setup)
        self.holder = cache(self._holder)
        self._turns, rotas = {}, defaultdict(Turns)
        for edit in self.all(Edit):
            for rota in edit.setup.rotas:
                rotas[rota.address].save(rota.plan, edit.at)
                self._turns[rota.address, edit.at] = rotas[rota.address].all

    def require(self, check, holds, at, thing, line, text):
        self.judged[check] += 1
        if not holds:
            self.breaches.append(Breach(at, check, thing, " by ".join(filter(None, line)), text))

    def during(self, type, at):
        return [act for act in self.all(type) if act.at <= at < act.end]

    def _edit(self, at):
        return [edit for edit in self.all(Edit) if edit.at <= at][-1]

    def _setup(self, at):
        return self._edit(at).setup

    def routes(self, thing, severity, at):
        return [it for it in self.setup(at).askers if it.notify and it.matches(thing, severity)]

    def is_down(self, at):
        return bool(self.during(Downtime, at))

    def is_held(self, thing, at):
        is_symptom = any(each.target == thing.task for each in self.setup(at).inhibits)
        is_inhibited = is_symptom and bool(self.during(paging.Inhibition, at))
        return is_inhibited or self.is_silenced(thing, at)

    def is_silenced(self, thing, at):
        return any(each.task == thing.task for each in self.during(Silence, at))

    def is_active(self, person, at):
        return bool(person) and all(it.person != person for it in self.during(paging.Disabled, at))

    def _holder(self, asker, at):
        """Empty if there is nobody."""
        if (rota := self.setup(at).rota(asker)) is None:
            names = [asker.removeprefix("person:")]
        else:
            shown = at + CLOCK_STEP * bool(self.during(FastClock, at))
            if rota.has_schedule and shown % (4 * HOUR) >= OPEN_FOR:
                return ""
            made = (it for it in reversed(self.all(paging.Override)) if it.at <= at)
            names = [it.person for it in made if it.rota == asker and it.starts <= shown < it.ends]
            turns = self._turns[asker, self._edit(at).at]
            names += next((order for start, order in reversed(turns) if start <= shown), ())
        return next((name for name in names if self.is_active(name, at)), "")

    def fallback(self, asker, at):
        rota = self.setup(at).rota(asker)
        return rota.fallback if rota else (BELL,)

    def is_usable(self, address, at):
        channel = self.setup(at).channel(address)
        return bool(channel and channel.is_on)

    def rungs(self, person, severity, at):
        """Each wait, with the addresses that can be used after it."""
        if not self.is_active(person, at):
            return []
        saved = [it for it in self.all(paging.Contacts) if it.person == person and it.at <= at]
        wanted = [it for it in saved[-1].contacts if rank(it.severity) <= rank(severity)]
        return [
            (after, [it.address for it in contacts if self.is_usable(it.address, at)])
            for after, contacts in groupby(wanted, key=lambda it: it.after)
        ]

    def addresses(self, person, severity, at):
        return [it for _, addresses in self.rungs(person, severity, at) for it in addresses]

    def first_addresses(self, person, severity, at):
        return next((found for _, found in self.rungs(person, severity, at) if found), [])

    def has_just_lost(self, line, at):
        person, address = line
        saved = (it for it in self.all(paging.Contacts) if it.person == person)
        latest = (it.contacts for it in saved if abs(it.at - at) < 0.01)
        return any(address not in (each.address for each in contacts) for contacts in latest)

    def has_outage(self, line, start, end):
        outages = (it for it in self.all(paging.Outage) if it.at <= end and start < it.end)
        return any(it.address == line[1] and it.person in ("", line[0]) for it in outages)
