"""Lays a tree, inhibit rules and a lasting group over a story, which is otherwise left as it is."""

from dataclasses import replace
from random import Random

from tests.simulator.setups import (
    HOUR,
    LASTING,
    LASTING_HOOK,
    LASTING_PAGER,
    MINUTE,
    Channel,
    Inhibit,
    Route,
)
from tests.simulator.story import KINDS, LAYERS, LENGTH, WATCHDOG, Edit, Outage, Report

DISCARDING, LASTING_ROUTE = 6, 7
# A plain message is no problem, so a lasting group does not hold it.
PROBLEMS = tuple(kind for kind in KINDS if kind != "monitor.message")


def with_layers(story, allowed):
    random = Random(f"layers {story.seed}")
    story.features |= {name for name in LAYERS if random.random() < 0.35} & set(allowed)
    layers = _Layers(story, random)
    for name in LAYERS:
        if name in story.features and layers.reports:
            getattr(layers, name)()
    story.acts.sort(key=lambda act: act.at)
    return story


class _Layers:
    def __init__(self, story, random):
        self.story, self.random = story, random
        reports = (each for each in story.all(Report) if each.thing != WATCHDOG)
        self.reports = [each for each in reports if each.thing.kind in PROBLEMS]
        self.tasks = sorted({each.thing.task for each in self.reports})

    def trees(self):
        """No route of it has a severity, or a worse repeat could move a problem to another."""
        random, task = self.random, self.random.choice(self.tasks)
        within = {number: random.choice([None, *range(number)] * 2) for number in range(5)}
        unless = {it: random.sample(range(it), min(it, random.randint(0, 1))) for it in range(5)}
        discarding = Route(DISCARDING, "discard", KINDS, (), task, within=random.choice([None, 0]))

        def linked(route):
            number, name = route.number, route.name or f"route-{route.number}"
            links = {"within": within[number], "unless": tuple(unless[number])}
            return replace(route, name=name, severity="info", **links)

        self._change(lambda it: replace(it, routes=(*map(linked, it.routes), discarding)))
        self._switch(f"route {DISCARDING}", lambda it: _with_route(it, DISCARDING, is_on=False))

    def muting(self):
        self._change(
            lambda it: replace(it, routes=tuple(replace(each, is_muted=True) for each in it.routes))
        )

    def inhibition(self):
        pairs = [(source, target) for source in self.tasks for target in self.tasks]
        pairs = [(source, target) for source, target in pairs if source != target]
        chosen = self.random.sample(pairs, min(len(pairs), 2))
        rules = tuple(Inhibit(*pair, self.random.random() < 0.3) for pair in chosen)
        off = tuple(replace(each, is_on=False) for each in rules)
        self._change(lambda it: replace(it, inhibits=rules))
        self._switch("inhibition", lambda it: replace(it, inhibits=off))

    def lasting(self):
        random, features = self.random, self.story.features
        hook = Channel(LASTING_HOOK, LASTING_HOOK, wants_resolves=random.random() < 0.8)
        channels = hook, Channel(LASTING_PAGER, LASTING_PAGER, "pagerduty")
        schedule = random.choice(["", "", "inside"]) if "schedules" in features else ""
        route = Route(
            LASTING_ROUTE,
            "lasting",
            PROBLEMS,
            LASTING,
            group=4 * MINUTE,
            schedule=schedule,
            holds=bool(schedule) and random.random() < 0.7,
            remind=random.choice([0, 5 * HOUR]) if "reminders" in features else 0,
            lasts=True,
            by=random.choice([(), (), ("task",), ("env",)]),
        )
        self._change(
            lambda it: replace(it, channels=(*it.channels, *channels), routes=(*it.routes, route))
        )
        change = random.choice([{"is_on": False}, {"by": ("kind",)}])
        self._switch(f"route {LASTING_ROUTE}", lambda it: _with_route(it, LASTING_ROUTE, **change))
        for _ in range(2 * ("outages" in features)):
            at, how = self._near_a_report(), random.choice(["down", "down", "busy"])
            end = at + random.choice([MINUTE, 10 * MINUTE, 40 * MINUTE])
            self.story.acts.append(Outage(at, end, random.choice(LASTING), how))

    def _near_a_report(self):
        return round(self.random.choice(self.reports).at + self.random.uniform(-60, 600), 1) + 0.02

    def _change(self, change, start=-1, end=2 * LENGTH):
        story = self.story
        story.setup = change(story.setup) if start < 0 else story.setup
        for place, act in enumerate(story.acts):
            if isinstance(act, Edit) and start <= act.at < end:
                story.acts[place] = act._replace(setup=change(act.setup))

    def _switch(self, what, change):
        """Makes that change for a while, by two more edits."""
        if "edits" not in self.story.features:
            return
        start, end = sorted([self._near_a_report(), self._near_a_report()])
        edits = sorted(self.story.all(Edit), key=lambda each: each.at)
        for at, text in [(start, "is changed"), (end, "is changed back")]:
            setups = [self.story.setup, *(each.setup for each in edits if each.at <= at)]
            self.story.acts.append(Edit(at, f"{what} {text}", setups[-1], {}))
        self._change(change, start, end)


def _with_route(setup, number, **changes):
    routes = (replace(it, **changes) if it.number == number else it for it in setup.routes)
    return replace(setup, routes=tuple(routes))
