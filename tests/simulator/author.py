"""Invents a story from a seed."""

from dataclasses import replace
from random import Random

from tests.simulator.layers import with_layers
from tests.simulator.setups import (
    BELL,
    FALLBACK,
    HOUR,
    MINUTE,
    OF_DEFAULTS,
    OF_RULES,
    Channel,
    Route,
    Rule,
    Setup,
    Step,
)
from tests.simulator.story import (
    BEAT,
    CLOCK_STEP,
    FEATURES,
    GOOD_FOR,
    KINDS,
    LAYERS,
    LENGTH,
    RESEND,
    RESPONSES,
    THINGS,
    TROUBLE,
    WATCHDOG,
    Acknowledgement,
    Downtime,
    Edit,
    FastClock,
    Hold,
    Look,
    Mistake,
    Outage,
    Report,
    Resolve,
    Silence,
    Story,
)

_USUAL_SEVERITY = {"ark": "error", "lace": "error", "slack": "info"}


def invent(seed, allowed=FEATURES):
    """Each story has only some of the features, so that rare pairs of them meet often."""
    random = Random(seed)
    # Responses are drawn apart, so that a story is the same with them and without.
    people = Random(f"responses {seed}")
    basic = (name for name in FEATURES if name not in LAYERS)
    chosen = (name for name in basic if (people if name in RESPONSES else random).random() < 0.6)
    features = set(chosen) & set(allowed)
    if random.random() < 0.2:
        features -= TROUBLE
    return with_layers(_Author(seed, random, features).write(), allowed)


class _Author:
    def __init__(self, seed, random, features):
        self.random, self.features = random, features
        things = [it for it in THINGS if "rules" in features or not it.is_ruled]
        tasks = random.sample(sorted({thing.task for thing in things}), 4)
        if "rules" in features and random.random() < 0.4:  # Subjects that share a cooldown.
            tasks[:2] = random.choice([("db", "cache"), ("cron", "tick")])
        self.things = [thing for thing in things if thing.task in tasks]
        # Everything happens around a few moments, or little would ever meet.
        self.moments = [random.uniform(HOUR, LENGTH - 8 * HOUR) for _ in range(3)]
        self.addresses = ["a", "b", "c"]
        self.routes_made = 0
        self.story = Story(seed, features, self._setup())

    def write(self):
        for thing in self.things:
            self._reports(thing)
        if "watchdog" in self.features:
            self._alert(WATCHDOG, self._moment())
        acts = self.story.acts
        acts += [self._silence() for _ in self._times("silences", 3)]
        acts += [Look(self._near_a_report(0, 20 * MINUTE)[0]) for _ in self._times("waiting", 12)]
        for _ in self._times("acknowledgements", 6):
            acts.append(Acknowledgement(*self._near_a_report(0, 40 * MINUTE)))
        self._faults()
        self._edits()
        self._responses()
        acts.sort(key=lambda act: act.at)
        return self.story

    def _responses(self):
        acts = self.story.acts
        for feature in ("snoozes", "take_backs"):
            for _ in self._times(feature, 5):
                at, thing = self._near_a_report(0, 30 * MINUTE)
                length = self.random.choice([MINUTE, 12 * MINUTE, 90 * MINUTE])
                acts.append(Hold(at, thing, at + length, feature == "snoozes"))
        for _ in self._times("resolves", 5):
            at, thing = self._near_a_report(0, 30 * MINUTE)
            if _can_be_resolved(thing):
                acts.append(Resolve(at, thing, False))
        for _ in self._times("undoing", 6):
            at, thing = self._near_a_report(0, 30 * MINUTE)
            end = at + self.random.choice([0.1, 4, 2 * MINUTE, 9 * MINUTE])
            # Nobody can take back what is resolved.
            is_in_the_way = any(at <= it.end <= end for it in self.story.all(Hold))
            if _can_be_resolved(thing) and not is_in_the_way:
                acts.append(Mistake(at, thing, end))

    def _times(self, feature, most):
        return range(self.random.randint(1, most) if feature in self.features else 0)

    def _maybe(self, feature, *choices):
        is_taken = feature in self.features and self.random.random() < 0.5
        return self.random.choice(choices) if is_taken else type(choices[0])()

    def _moment(self):
        return round(self.random.choice(self.moments) + self.random.uniform(0, 2 * HOUR), 1)

    def _near_a_report(self, earliest, latest):
        """A time and a thing. Half of them follow a report closely, and are about its thing."""
        reports = [each for each in self.story.all(Report) if not each.is_resend]
        if not reports or self.random.random() < 0.5:
            return self._moment(), self.random.choice(self.things)
        report = self.random.choice(reports)
        return round(report.at + self.random.uniform(earliest, latest), 1) + 0.05, report.thing

    def _setup(self):
        channels = [self._channel(address) for address in (*self.addresses, OF_RULES, OF_DEFAULTS)]
        # Each step has an address of its own, so that its messages can be counted.
        channels += [self._channel(f"step-{route}-{step}") for route in range(5) for step in (1, 2)]
        routes = [self._route() for _ in range(self.random.randint(1, 3))]
        cooldowns = [self.random.choice([0, 5 * MINUTE, 15 * MINUTE]) for _ in range(2)]
        rules = [Rule("health", "health", cooldowns[0]), Rule("heartbeat", "beats", cooldowns[1])]
        if "watchdog" in self.features:
            rules.append(Rule("watchdog", "watchdog", 0, task="Watchdog"))
        channels.append(Channel(FALLBACK, FALLBACK, wants_resolves=False))
        defaults = self.random.choice([(BELL,), (BELL,), (BELL, OF_DEFAULTS), (OF_DEFAULTS,), ()])
        return Setup(tuple(channels), tuple(routes), tuple(rules), defaults, KINDS)

    def _channel(self, address):
        types = ["webhook", "webhook", "pagerduty", "pilot"]
        type = self._maybe("templates", "template") or self.random.choice(types)
        wants_resolves = type in ("pagerduty", "pilot") or self.random.random() < 0.7
        only_critical = self.random.random() < 0.2
        return Channel(address, address, type, True, wants_resolves, only_critical)

    def _route(self):
        random, number = self.random, self.routes_made
        self.routes_made += 1
        schedule = self._maybe("schedules", "inside", "outside")
        steps = (
            Step(random.choice([2, 10]) * MINUTE, f"step-{number}-1"),
            Step(30 * MINUTE, f"step-{number}-2", random.choice([0, 0, 3 * HOUR])),
        )
        return Route(
            number=number,
            name=random.choice(["", f"route-{number}"]),
            kinds=tuple(kind for kind in KINDS if random.random() < 0.8) or KINDS,
            notify=tuple(random.sample([*self.addresses, BELL], random.randint(1, 2))),
            task=random.choice(["", "", "", random.choice(self.things).task]),
            severity=random.choice(["info", "info", "error", "critical"]),
            limit=self._maybe("limits", 10 * MINUTE, HOUR),
            group=self._maybe("groups", 30, 4 * MINUTE),
            schedule=schedule,
            holds=bool(schedule) and self._maybe("holding", True),
            remind=self._maybe("reminders", 90 * MINUTE, 5 * HOUR),
            steps=self._maybe("escalations", steps[:1], steps),
        )

    def _reports(self, thing):
        end = 0
        for start in sorted(self._moment() for _ in range(self.random.randint(1, 3))):
            start = max(start, end + self.random.choice([20, 5 * MINUTE]))
            if start > LENGTH - 5 * HOUR:
                return
            if thing.sender == "prometheus":
                end = self._alert(thing, start)
            elif thing.sender == "heartbeat":
                end = self._beats(thing, start)
            else:
                end = self._failures(thing, start)

    def _alert(self, thing, start):
        severity = "critical" if thing.env == "prod" else "warning"
        count = self.random.choice([1, 3, 12, 45])
        for number in range(count):
            at = start + number * RESEND
            self.story.acts.append(Report(at, thing, True, severity, start, number > 0))
        end = at + self.random.uniform(10, RESEND)
        if self.random.random() < 0.7:
            self.story.acts.append(Report(end, thing, False, severity, start))
            return end
        return at + GOOD_FOR

    def _beats(self, thing, start):
        # On the same minutes as the other heartbeats, so that they may stop together.
        start += BEAT - start % BEAT
        count = self.random.choice([2, 6, 15])
        if self.random.random() < 0.5:
            count = max(1, round((HOUR - start % HOUR) / BEAT))
        times = [start + number * BEAT for number in range(count)]
        self.story.acts += [Report(at, thing, False) for at in times]
        return times[-1]

    def _failures(self, thing, at):
        random, start = self.random, at
        has_dates = "dates" in self.features and thing.sender == "events"
        for _ in range(random.randint(1, 4)):
            severity = self._severity(thing)
            dated = at + HOUR if has_dates and random.random() < 0.2 else None
            is_relayed = thing.sender in ("alertmanager", "grafana")
            report = Report(at, thing, True, severity, dated)
            if is_relayed:
                report = report._replace(dated=start, is_resend=at > start)
            self.story.acts.append(report)
            at += random.choice([15, 3 * MINUTE, 20 * MINUTE, 70 * MINUTE]) + random.random()
        if thing.sender == "slack" or random.random() < 0.3:
            return at
        self.story.acts.append(Report(at, thing, False, severity, start if is_relayed else None))
        if has_dates and random.random() < 0.3:
            self.story.acts.append(Report(at + 10, thing, True, severity, at - 5))
        return at + 10

    def _severity(self, thing):
        if thing.sender in ("events", "runwisp", "pagerduty", "pilot"):
            return self.random.choice(["warning", "error", "error", "critical"])
        return _USUAL_SEVERITY.get(thing.sender, "critical")

    def _silence(self):
        at, thing = self._near_a_report(-5 * MINUTE, 2 * MINUTE)
        planned_end = at + self.random.choice([10 * MINUTE, HOUR, 3 * HOUR])
        end = self.random.choice([planned_end, planned_end, self.random.uniform(at, planned_end)])
        return Silence(at, thing.task, end, planned_end)

    def _faults(self):
        random, acts = self.random, self.story.acts
        in_use = [step.address for route in self.story.setup.routes for step in route.steps]
        for _ in self._times("outages", 3):
            at, _ = self._near_a_report(-MINUTE, 0)
            address = random.choice([*self.addresses * 2, *in_use, OF_RULES])
            end = at + random.choice([MINUTE, 10 * MINUTE, 40 * MINUTE])
            acts.append(Outage(at, end, address, random.choice(["down", "down", "busy", "gone"])))
        end = 0
        for at in sorted(self._moment() for _ in self._times("downtime", 3)):
            if at > end:
                end = at + random.choice([MINUTE, 12 * MINUTE, HOUR])
                acts.append(Downtime(at, end, random.random() < 0.3))
        if "clock" in self.features and random.random() < 0.5:
            at, _ = self._near_a_report(-MINUTE, 0)
            acts.append(fast := FastClock(at, at + random.choice([5, 40]) * MINUTE))
            # Nobody can end a silence that seems to be over already.
            for each in self.story.all(Silence):
                if fast.at <= each.end <= fast.end and each.planned_end <= each.end + CLOCK_STEP:
                    acts[acts.index(each)] = each._replace(end=each.planned_end)

    def _edits(self):
        times = (self._near_a_report(0, 10 * MINUTE)[0] for _ in self._times("edits", 8))
        plans = [(at, self._edit, None) for at in times]
        plans += [(self._moment(), self._rename, None) for _ in self._times("renames", 3)]
        for outage in self.story.all(Outage):
            if outage.how == "gone":
                plans.append((outage.end + MINUTE, self._save, outage.address))
        plans.append((LENGTH, self._switch_all_on, None))
        setup = self.story.setup
        for at, make, address in sorted(plans, key=lambda plan: plan[0]):
            text, changed, *renamed = make(setup, address) if address else make(setup)
            if changed != setup:
                self.story.acts.append(Edit(at, text, setup := changed, dict(renamed)))

    def _edit(self, setup):
        random = self.random
        route, rule = random.choice(setup.routes), random.choice(setup.rules[:2])
        channel = setup.channel(random.choice([*self.addresses, f"step-{route.number}-1"]))
        notify = tuple(random.sample(self.addresses, random.randint(1, 2)))
        more_kinds = tuple(dict.fromkeys([*route.kinds, "run.timeout"]))
        task = "" if rule.task else {"health": "db", "heartbeat": "cron"}[rule.reads]
        old, changes = random.choice(
            [
                (route, {"is_on": not route.is_on}),
                (route, {"notify": notify}),
                (route, {"kinds": more_kinds}),
                (channel, {"is_on": not channel.is_on}),
                (rule, {"is_on": not rule.is_on}),
                (rule, {"task": task}),
                (None, {}),
            ]
        )
        if old:
            return f"{_called(old)} gets {changes}", _with(setup, old, **changes)
        if self.routes_made == 5:
            return "", setup
        new = self._route()
        return f"route {new.number} is added", replace(setup, routes=(*setup.routes, new))

    def _rename(self, setup):
        named = [route for route in setup.routes if route.name]
        old = self.random.choice([*map(setup.channel, self.addresses), *named, *setup.rules])
        field = "id" if isinstance(old, Channel) else "name"
        name = getattr(old, field)
        text, changed = f"{_called(old)} is renamed", _with(setup, old, **{field: f"{name}x"})
        if self._maybe("renamed_from", True):
            return f"{text}, with renamed_from", changed, (f"{name}x", name)
        return text, changed

    def _save(self, setup, address):
        channel = setup.channel(address)
        return f"{_called(channel)} is saved", _with(setup, channel, saves=channel.saves + 1)

    def _switch_all_on(self, setup):
        channels = tuple(replace(each, is_on=True) for each in setup.channels)
        return "every notifier is switched on", replace(setup, channels=channels)


def _can_be_resolved(thing):
    """The truth about an absence does not follow from a report that all is well."""
    return thing.sender != "heartbeat" and thing != WATCHDOG


def _called(part):
    if isinstance(part, Channel):
        return f"notifier {part.address}"
    return f"route {part.number}" if isinstance(part, Route) else f"rule {part.reads}"


def _with(setup, old, **changes):
    def swapped(parts):
        return tuple(replace(old, **changes) if part is old else part for part in parts)

    parts = {name: swapped(getattr(setup, name)) for name in ("channels", "routes", "rules")}
    return replace(setup, **parts)
