"""A configuration as plain data, which the oracle reads and Tocsin is given as a file."""

import json
from dataclasses import dataclass
from functools import cached_property

MINUTE, HOUR, DAY = 60, 3600, 86_400
SEVERITIES = ("info", "warning", "error", "critical")
BELL, FALLBACK = "inapp", "fallback"
# The addresses that every rule names, and that may be among the default notifiers.
OF_RULES, OF_DEFAULTS = "of-rules", "of-defaults"
# The number of the route that stands for the default notifiers.
OF_THE_DEFAULTS = -2
RETRY_BUDGET, COALESCE_WINDOW = 2 * MINUTE, HOUR
# The one schedule opens at these hours of UTC, for two hours each time.
OPENINGS, OPEN_FOR = range(0, 24, 4), 2 * HOUR
TEMPLATE = "{{ status }}|{{ kind }}|{{ task }}|{{ labels.env }}|{{ id }}"
# The addresses of a lasting group. PagerDuty's is told by a template what its incident lists.
LASTING_HOOK, LASTING_PAGER = LASTING = ("lasting-hook", "lasting-pager")
LISTING = "{% for it in events %}{{ it.status }}|{{ it.kind }}|{{ it.task }}|{{ it.labels.env }}|"
LISTING += "{{ it.id }}\n{% endfor %}"
# The fake network opens no socket, so nothing is ever sent here.
NOWHERE = "http://127.0.0.1:1"


@dataclass(frozen=True)
class Channel:
    # Where its messages arrive. Unlike its id, this never changes.
    address: str
    id: str
    # `webhook`, `template`, `pagerduty`, or `pilot` for PagerDuty with Pilot's dedup keys.
    type: str = "webhook"
    is_on: bool = True
    wants_resolves: bool = True
    only_critical: bool = False
    saves: int = 0

    @property
    def is_pager(self):
        return self.type in ("pagerduty", "pilot")


@dataclass(frozen=True)
class Step:
    after: int
    address: str
    repeat: int = 0


@dataclass(frozen=True)
class Route:
    # Stays through every edit.
    number: int
    name: str
    kinds: tuple
    notify: tuple
    task: str = ""
    severity: str = "info"
    is_on: bool = True
    limit: int = 0
    group: int = 0
    # Empty, `inside` or `outside`.
    schedule: str = ""
    holds: bool = False
    remind: int = 0
    steps: tuple = ()
    # The numbers of other routes. With nobody to notify, it discards.
    within: int | None = None
    unless: tuple = ()
    # It gives `outside` as `mute_during`.
    is_muted: bool = False
    # Its group lasts, and waits `group` from one message to the next.
    lasts: bool = False
    by: tuple = ()

    def matches(self, thing, severity):
        is_severe = SEVERITIES.index(severity) >= SEVERITIES.index(self.severity)
        is_its_task = self.task in ("", thing.task)
        return self.is_on and thing.kind in self.kinds and is_its_task and is_severe

    def is_active(self, at):
        is_inside = at % (4 * HOUR) < OPEN_FOR
        return not self.schedule or is_inside == (self.schedule == "inside")


@dataclass(frozen=True)
class Rule:
    # The sender whose reports it reads: `health`, `heartbeat` or `watchdog`.
    reads: str
    name: str
    cooldown: int
    is_on: bool = True
    task: str = ""


@dataclass(frozen=True)
class Inhibit:
    # Tasks.
    source: str
    target: str
    needs_same_env: bool
    is_on: bool = True


@dataclass(frozen=True)
class Setup:
    channels: tuple
    routes: tuple
    rules: tuple
    defaults: tuple
    kinds: tuple
    inhibits: tuple = ()

    @cached_property
    def askers(self):
        """The routes, and the rules and the default notifiers as if they were two more."""
        of_rules = ("alert.service_unhealthy", "alert.heartbeat_timeout")
        rules = Route(-1, "rules", of_rules, (OF_RULES,))
        defaults = Route(OF_THE_DEFAULTS, "", self.kinds, self.defaults, severity="error")
        return (*self.routes, rules, defaults)

    def channel(self, address):
        return next(each for each in self.channels if each.address == address)

    def route(self, number):
        return next((each for each in self.askers if each.number == number), None)

    def applies(self, route, thing, severity):
        if not route.matches(thing, severity):
            return False
        others = filter(self._is_in_force, map(self.route, route.unless))
        if any(each.matches(thing, severity) for each in others):
            return False
        return route.within is None or self.applies(self.route(route.within), thing, severity)

    def takes(self, route, thing, severity):
        if route.number == OF_THE_DEFAULTS:
            others = (each for each in self.routes if not each.notify)
            is_taken = any(self.takes(each, thing, severity) for each in others)
        else:
            others = (each for each in self.routes if each.within == route.number)
            is_taken = any(self.applies(each, thing, severity) for each in others)
        return self.applies(route, thing, severity) and not is_taken

    def _is_in_force(self, route):
        return route.is_on and (route.within is None or self._is_in_force(self.route(route.within)))

    def rule(self, reads):
        return next((each for each in self.rules if each.reads == reads), None)


def as_toml(setup, renamed=None):
    """`renamed` gives, for a new name, the old one."""
    ids = {each.address: each.id for each in setup.channels} | {BELL: BELL}
    settings = {
        "default_notifiers": setup.defaults,
        "retry_budget": _seconds(RETRY_BUDGET),
        "coalesce_window": _seconds(COALESCE_WINDOW),
    }
    tables = [("[[notifier]]", notifier_table(each)) for each in setup.channels]
    tables += [("[[route]]", route_table(each, ids, setup)) for each in setup.routes]
    tables += [("[[inhibit]]", inhibit_table(each)) for each in setup.inhibits]
    tables += [("[[rule]]", rule_table(each)) for each in setup.rules]
    failures = {"match": {"kind": ["notify.delivery_failed"]}, "notify": [FALLBACK]}
    tables += [("[[route]]", failures), ("[notify]", settings)]
    return written(tables, renamed)


def written(tables, renamed):
    """With the one schedule, and without the rules that an installation starts with."""
    windows = [{"from": f"{hour}:00", "to": f"{hour + 2}:00"} for hour in OPENINGS]
    tables = [("[[schedule]]", {"name": "shifts", "timezone": "UTC", "windows": windows}), *tables]
    for name in ("service_unhealthy", "heartbeat_timeout"):
        tables.append(("[[rule]]", {"name": name, "type": name, "enabled": False}))
    for _, table in tables:
        table["renamed_from"] = (renamed or {}).get(table.get("id") or table.get("name"))
    return "\n".join("\n".join([head, *_pairs(table)]) for head, table in tables)


def notifier_table(channel):
    url = f"{NOWHERE}/{channel.address}"
    table = {
        "id": channel.id,
        "enabled": channel.is_on,
        "send_resolved": channel.wants_resolves,
        "severities": ["critical"] if channel.only_critical else None,
    }
    if channel.is_pager:
        app = "pilot" if channel.type == "pilot" else "tocsin"
        own = {"routing_key": "k" * 32, "api_url": url, "service_id": f"S{channel.saves}"}
        template = LISTING if channel.address in LASTING else None
        return table | own | {"type": "pagerduty", "app": app, "template": template}
    own = {"url": url, "headers": {"X-Saves": str(channel.saves)}}
    template = TEMPLATE if channel.type == "template" else None
    return table | own | {"type": "webhook", "template": template}


def inhibit_table(rule):
    sides = {"source": {"task": rule.source}, "target": {"task": rule.target}}
    return {"enabled": rule.is_on, **sides, "equal": ["env"] * rule.needs_same_env}


def route_table(route, ids, setup):
    group = {"wait": _seconds(route.group)}
    if route.lasts:
        group = {"by": route.by, "wait": "30s", "interval": _seconds(route.group)}
    is_muted = route.is_muted and route.schedule == "outside"
    steps = [
        {"after": _seconds(it.after), "notify": [ids[it.address]], "repeat": _seconds(it.repeat)}
        for it in route.steps
    ]
    return {
        "name": route.name or None,
        "enabled": route.is_on,
        "match": {"kind": route.kinds, "task": route.task or None, "severity": route.severity},
        "within": None if route.within is None else setup.route(route.within).name,
        "unless": [setup.route(number).name for number in route.unless],
        "notify": [ids[address] for address in route.notify] or None,
        "discard": not route.notify,
        "rate_limit": _seconds(route.limit),
        "group": group if route.group else None,
        "schedule": "shifts" if route.schedule and not is_muted else None,
        "outside_schedule": route.schedule == "outside" and not is_muted,
        "mute_during": ["shifts"] * is_muted,
        "hold_until_open": route.holds or None,
        "remind": _seconds(route.remind),
        "escalate": steps,
    }


def rule_table(rule):
    family = "monitor" if rule.reads == "watchdog" else None
    return {
        "name": rule.name,
        "type": "service_unhealthy" if rule.reads == "health" else "heartbeat_timeout",
        "enabled": rule.is_on,
        "severity": "critical",
        "notify": [OF_RULES],
        "cooldown": f"{rule.cooldown}s",
        "watch": {"family": family, "task": rule.task or None},
    }


def _seconds(count):
    return f"{count}s" if count else None


def _pairs(table):
    return [f"{key} = {_value(value)}" for key, value in table.items() if value is not None]


def _value(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value)
