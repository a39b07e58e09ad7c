"""Invents a story of paging from a seed."""

from dataclasses import replace
from datetime import timedelta
from random import Random
from zoneinfo import ZoneInfo

from tests.simulator.paging import story as paging
from tests.simulator.paging.story import (
    BACKUP,
    CAUSE,
    CHORE,
    DATABASE,
    DESK,
    DUMPS,
    FEATURES,
    GRID,
    LENGTH,
    MIDNIGHT,
    PEOPLE,
    PERSONAL,
    SWITCH,
    Contact,
    Plan,
    Rota,
    Setup,
)
from tests.simulator.setups import BELL, DAY, HOUR, MINUTE, Channel, Inhibit, Route, Step
from tests.simulator.story import (
    Acknowledgement,
    Downtime,
    Edit,
    FastClock,
    Hold,
    Mistake,
    Report,
    Silence,
    Story,
)

ROTAS = ("rota:first", "rota:second")
SEVERITIES = ("warning", "error", "critical")
# These blur much else, or leave little to be judged.
_RARE = {"clock": 0.1, "downtime": 0.3, "defaults": 0.25, "schedules": 0.3}


def invent(seed, allowed=FEATURES):
    random = Random(f"paging {seed}")
    chosen = {name for name in FEATURES if random.random() < _RARE.get(name, 0.55)}
    return _Author(seed, random, chosen & set(allowed)).write()


class _Author:
    def __init__(self, seed, random, features):
        self.seed, self.random, self.features = seed, random, features
        self.acts, self.taken = [], []

    def write(self):
        setup = self.setup()
        self.acts += [paging.Contacts(0, name, self.contacts()) for name in PEOPLE]
        for thing in (*DUMPS, SWITCH, *[DATABASE] * bool(setup.of_rule)):
            self.write_problems(thing)
        self.write_surroundings()
        self.write_edits(setup)
        return Story(self.seed, self.features, setup, sorted(self.acts, key=lambda it: it.at))

    def has(self, feature, chance=0.6):
        return feature in self.features and self.random.random() < chance

    def times(self, feature, most):
        count = self.random.randint(1, most) if feature in self.features else 0
        return [self.near(self.random.uniform(MINUTE, LENGTH - HOUR)) for _ in range(count)]

    def near(self, at):
        """Waits are whole minutes, so acts at different seconds seldom tie with what they start."""
        near = [it % MINUTE for it in self.taken if abs(it - at) < 30 * MINUTE]
        seconds = self.random.sample(range(4, MINUTE, 4), 14)
        at = (at // MINUTE + 1) * MINUTE + min(seconds, key=near.count)
        if at in self.taken:
            return self.near(at)
        self.taken.append(at)
        return at

    def later(self, at, *minutes):
        return self.near(at + self.random.choice(minutes) * MINUTE)

    def asker(self):
        return self.random.choice([*ROTAS, ROTAS[0], f"person:{self.random.choice(PEOPLE)}"])

    def askers(self):
        return tuple(dict.fromkeys(self.asker() for _ in range(self.random.choice([1, 1, 1, 2]))))

    def contacts(self):
        random = self.random
        count = random.choice([0, 1, 2, 2, 3, 3, 3, 3])
        waits = random.choice([(0, 3, 8), (0, 8, 14), (0, 0, 8), (0, 3, 14), (3, 8, 14)])
        addresses = random.sample([*PERSONAL, PERSONAL[2]], 3)
        found = {
            (address, wait * MINUTE): random.choice(["info"] * 4 + ["error", "critical"])
            for address, wait in zip(addresses, waits[:count], strict=False)
        }
        return tuple(Contact(*key, severity) for key, severity in found.items())

    def plan(self):
        """Most began before the clocks last changed."""
        random = self.random
        zone = random.choice(["UTC", "Europe/Berlin", "America/New_York", "Australia/Sydney"])
        handoff = MIDNIGHT + timedelta(seconds=random.randrange(GRID, LENGTH, GRID))
        starts = handoff.astimezone(ZoneInfo(zone)).replace(tzinfo=None)
        starts -= timedelta(days=random.choice([0, 7, 154, 161, 168]))
        turn = random.choice([3 * GRID, 5 * GRID, 2 * HOUR, DAY, 7 * DAY])
        return Plan(zone, tuple(random.sample(PEOPLE, random.randint(1, 4))), starts, turn)

    def fallback(self, address):
        others = [BACKUP, *(it for it in ROTAS if it != address), "person:di", "person:ada"]
        return (self.random.choice(others),) if self.has("fallbacks", 0.8) else (BELL,)

    def setup(self):
        random = self.random
        channels = [Channel(it, it, wants_resolves=random.random() < 0.5) for it in PERSONAL]
        channels += [Channel(it, it, wants_resolves=False) for it in (DESK, BACKUP)]
        rotas = [
            Rota(
                it, it.removeprefix("rota:"), self.plan(), self.has("schedules"), self.fallback(it)
            )
            for it in ROTAS
        ]
        routes = [self.route(number, it) for number, it in enumerate([DUMPS[0], SWITCH])]
        routes.append(Route(2, "chores", (CHORE.kind,), (self.asker(),), task=CHORE.task))
        target = random.choice([DUMPS[0], SWITCH]).task
        return Setup(
            tuple(channels),
            tuple(routes),
            tuple(rotas),
            defaults=(self.asker(),) * self.has("defaults", 1),
            of_rule=self.askers() * self.has("rules", 1),
            inhibits=(Inhibit(CAUSE.task, target, False),) * self.has("inhibition", 1),
        )

    def route(self, number, thing):
        random = self.random
        route = Route(number, f"route-{number}", (thing.kind,), self.askers(), task=thing.task)
        if self.has("reminders"):
            route = replace(route, remind=random.choice([11, 25]) * MINUTE)
        if thing == SWITCH and self.has("limits", 0.4):
            return replace(route, limit=19 * MINUTE)
        if self.has("groups"):
            route = replace(route, group=random.choice([1, 4]) * MINUTE, lasts=self.has("lasting"))
        if self.has("schedules"):
            route = replace(route, schedule=random.choice(["inside", "outside"]), holds=True)
        if self.has("escalations", 0.8):
            waits = (5, 12, 21)[: random.randint(1, 3)]
            steps = [Step(it * MINUTE, random.choice([self.asker()] * 3 + [DESK])) for it in waits]
            steps[-1] = replace(steps[-1], repeat=random.choice([0, 0, 13 * MINUTE]))
            route = replace(route, steps=tuple(steps))
        return route

    def write_problems(self, thing):
        at = self.later(0, 1, 10, 30, 60)
        while at < LENGTH - 80 * MINUTE:
            severity = "critical" if thing.is_ruled else self.random.choice(SEVERITIES)
            self.acts.append(Report(at, thing, True, severity))
            for _ in range(self.random.randint(0, 3)):
                at = self.write_turn(thing, self.later(at, 0, 0, 1, 2, 6, 15, 45), severity)
            at = self.later(at, 0, 2, 10, 20, 40)
            self.acts.append(Report(at, thing, False))
            at = self.later(at, 5, 20, 45)

    def write_turn(self, thing, at, severity):
        """One thing that happens to an open problem. Returns when it is over."""
        random = self.random
        ways = [
            "repeats",
            "repeats",
            "acknowledgements",
            "taps",
            "take_backs",
            "snoozes",
            "undoing",
        ]
        way, end = random.choice(ways), self.later(at, 2, 4, 9)
        if way not in self.features or (thing.is_ruled and way in ("repeats", "undoing")):
            return at
        if way == "repeats":
            for _ in range(random.choice([1, 1, 4])):
                self.acts.append(Report(at, thing, True, random.choice([severity, *SEVERITIES])))
                at = self.later(at, 0)
            return at
        if way in ("acknowledgements", "taps"):
            self.acts.append((paging.Tap if way == "taps" else Acknowledgement)(at, thing))
            return at
        if way == "undoing":
            self.acts.append(Mistake(at, thing, end := self.later(at, 2, 6)))
            return end
        self.acts.append(Hold(at, thing, end, way == "snoozes"))
        if not thing.is_ruled and self.has("repeats", 0.3):
            self.acts.append(Report(self.later(at, 0), thing, True, random.choice(SEVERITIES)))
        return end

    def write_surroundings(self):
        random, acts = self.random, self.acts
        for at in self.times("silences", 4):
            end, task = self.later(at, 2, 10, 25), random.choice(paging.THINGS).task
            acts.append(Silence(at, task, end, random.choice([end, end + HOUR])))
        for at in self.times("inhibition", 1):
            acts.append(paging.Inhibition(at, self.later(at, 10, 40)))
        reports = [it.at for it in acts if isinstance(it, Report) and it.is_wrong]
        for _ in self.times("outages", 5):
            at = self.later(random.choice(reports), -2, -2, 1)
            end, whose = self.later(at, 1, 6, 15), random.choice(["", "", *PEOPLE])
            how = random.choice(["down", "down", "gone"])
            for address in random.sample(PERSONAL, random.randint(1, 3)):
                acts.append(paging.Outage(at, end, address, whose, how))
        for at, name in zip(self.times("disabling", 3), random.sample(PEOPLE, 3), strict=False):
            acts.append(paging.Disabled(at, self.later(at, 5, 30, 90), name))
        for at in self.times("overrides", 4):
            starts = (at // GRID + random.choice([0, 1, 3])) * GRID
            ends = starts + random.choice([2, 4, 9]) * GRID
            who = random.choice(ROTAS), random.choice(PEOPLE)
            acts.append(paging.Override(at, *who, max(at, starts), ends))
        for at in self.times("contact_edits", 5):
            acts.append(paging.Contacts(at, random.choice(PEOPLE), self.contacts()))
        acts += map(paging.Success, self.times("successes", 4))
        for at in self.times("clock", 1):
            self.write_pause(FastClock(at, self.later(at, 1, 4)))
        for at in () if "clock" in self.features else self.times("downtime", 1):
            self.write_pause(Downtime(at, self.later(at, 2, 10, 30), False))

    def write_pause(self, pause):
        """Nothing else begins or ends in it."""

        def is_in_it(act):
            return any(pause.at <= it <= pause.end for it in (act.at, getattr(act, "end", 0)))

        self.acts[:] = [*(act for act in self.acts if not is_in_it(act)), pause]

    def write_edits(self, setup):
        ways = {
            "rota_edits": self.edit_rota,
            "edits": self.edit_route,
            "renames": self.rename,
            "switching_off": self.switch,
        }
        pauses = [it for it in self.acts if isinstance(it, Downtime | FastClock)]
        for at, way in sorted((at, it) for it in ways for at in self.times(it, 4)):
            if not any(it.at <= at <= it.end for it in pauses):
                text, setup, renamed = ways[way](setup)
                self.acts.append(Edit(at, text, setup, renamed))

    def edit_rota(self, setup):
        rota, plan = self.random.choice(setup.rotas), self.plan()
        change = self.random.choice(
            [
                *[{"plan": rota.plan._replace(people=plan.people)}] * 3,
                {"plan": rota.plan._replace(turn=plan.turn)},
                {"plan": plan},
                {"fallback": self.fallback(rota.address)},
                {"has_schedule": self.has("schedules")},
            ]
        )
        return f"{rota.address} gets {change}", _with(setup, "rotas", rota, **change), {}

    def edit_route(self, setup):
        route, notify = self.random.choice(setup.routes[:2]), self.askers()
        return f"{route.name} names {notify}", _with(setup, "routes", route, notify=notify), {}

    def rename(self, setup):
        part, key = self.random.choice([("rotas", "name"), ("routes", "name"), ("channels", "id")])
        item = self.random.choice(getattr(setup, part))
        old = getattr(item, key)
        return f"{old} is renamed", _with(setup, part, item, **{key: f"{old}x"}), {f"{old}x": old}

    def switch(self, setup):
        personal = [each for each in setup.channels if each.address in PERSONAL]
        channel = self.random.choice([it for it in personal if not it.is_on] or personal)
        if len(personal) == len(PERSONAL) and self.random.random() < 0.2:
            left = tuple(each for each in setup.channels if each != channel)
            return f"{channel.address} is deleted", replace(setup, channels=left), {}
        text = f"{channel.address} is switched {'off' if channel.is_on else 'on'}"
        return text, _with(setup, "channels", channel, is_on=not channel.is_on), {}


def _with(setup, part, item, **changes):
    items = (replace(it, **changes) if it == item else it for it in getattr(setup, part))
    return replace(setup, **{part: tuple(items)})
