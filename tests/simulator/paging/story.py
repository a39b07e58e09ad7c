"""Some hours of paging, as plain data. Times are seconds from a midnight."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from tests.simulator.setups import (
    BELL,
    HOUR,
    MINUTE,
    Route,
    Rule,
    inhibit_table,
    notifier_table,
    route_table,
    rule_table,
    written,
)
from tests.simulator.story import Thing

MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)
LENGTH = 4 * HOUR
# Turns, overrides and the schedule change only at multiples of this.
GRID = 10 * MINUTE
COALESCE_WINDOW = 40 * MINUTE
FEATURES = (
    *("limits", "groups", "lasting", "schedules", "escalations", "reminders", "rules", "defaults"),
    *("silences", "inhibition", "acknowledgements", "taps", "take_backs", "snoozes", "undoing"),
    *("edits", "renames", "outages", "downtime", "clock", "repeats", "successes"),
    *("rota_edits", "contact_edits", "overrides", "disabling", "switching_off", "fallbacks"),
)
PEOPLE = ("ada", "bo", "cy", "di")
# The addresses of people's contacts, and of two notifiers that are nobody's own.
PERSONAL, DESK, BACKUP = ("app", "text", "call"), "desk", "backup"
DUMPS = tuple(Thing("events", "run.failed", "dump", env) for env in ("prod", "test"))
SWITCH = Thing("pagerduty", "monitor.alert", "switch")
DATABASE = Thing("health", "alert.service_unhealthy", "db", "prod")
THINGS = (*DUMPS, SWITCH, DATABASE)
# Nobody is paged for the one, and the other only ever succeeds.
CAUSE = Thing("alertmanager", "monitor.alert", "DiskFull", "prod")
CHORE = Thing("events", "run.succeeded", "chore")
HANDOFF = "notify.handoff"


class Contact(NamedTuple):
    address: str
    after: int
    severity: str = "info"


class Plan(NamedTuple):
    zone: str
    people: tuple
    # On the wall clock.
    starts: datetime
    turn: int


@dataclass(frozen=True)
class Rota:
    # As routes name it here, such as `rota:first`. Unlike its name, this never changes.
    address: str
    name: str
    plan: Plan
    has_schedule: bool = False
    fallback: tuple = (BELL,)


@dataclass(frozen=True)
class Setup:
    channels: tuple
    routes: tuple
    rotas: tuple
    defaults: tuple = ()
    of_rule: tuple = ()
    inhibits: tuple = ()

    @property
    def askers(self):
        """The routes, and the rule and the default notifiers as if they were two more."""
        kinds = tuple(thing.kind for thing in THINGS)
        defaults = Route(-2, "", kinds, self.defaults, severity="error")
        return (*self.routes, Route(-1, "", (DATABASE.kind,), self.of_rule), defaults)

    def channel(self, address):
        """None once it has been deleted."""
        return next((each for each in self.channels if each.address == address), None)

    def rota(self, address):
        return next((each for each in self.rotas if each.address == address), None)


class Contacts(NamedTuple):
    at: float
    person: str
    contacts: tuple


class Disabled(NamedTuple):
    at: float
    end: float
    person: str


class Override(NamedTuple):
    at: float
    rota: str
    person: str
    starts: float
    ends: float


class Outage(NamedTuple):
    at: float
    end: float
    address: str
    # Empty for everybody.
    person: str
    # `down`, or `gone`, which is permanent.
    how: str


class Inhibition(NamedTuple):
    """The cause is open for this long."""

    at: float
    end: float


class Tap(NamedTuple):
    """Somebody follows the link in the last message about it."""

    at: float
    thing: Thing


class Success(NamedTuple):
    at: float


class Change(NamedTuple):
    """What became of a thing, as the world noted it."""

    at: float
    thing: Thing
    # `wrong`, `well`, `acknowledged`, `snoozed`, `taken back` or `undone`.
    what: str
    severity: str = ""
    # It came after the coalesce window.
    is_late: bool = False
    until: float = 0


class Attempt(NamedTuple):
    """What one request said about one thing, whether or not it was taken."""

    at: float
    address: str
    person: str
    thing: Thing
    status: str
    # Empty if it arrived.
    refusal: str
    link: str

    @property
    def line(self):
        return self.person, self.address


def is_people(address):
    return ":" in address


def as_toml(setup, renamed):
    ids = {each: each for each in (BELL, *(f"person:{name}" for name in PEOPLE))}
    ids |= {each.address: each.id for each in setup.channels}
    ids |= {each.address: f"rota:{each.name}" for each in setup.rotas}
    tables = [("[[notifier]]", notifier_table(each)) for each in setup.channels]
    tables += [("[[rota]]", _rota(each, ids)) for each in setup.rotas]
    tables += [("[[route]]", _route(each, ids, setup)) for each in setup.routes]
    tables += [("[[inhibit]]", inhibit_table(each)) for each in setup.inhibits]
    if setup.of_rule:
        rule = rule_table(Rule("health", "unwell", 0))
        tables.append(("[[rule]]", rule | {"notify": [ids[it] for it in setup.of_rule]}))
    defaults = [ids[each] for each in setup.defaults]
    settings = {"default_notifiers": defaults, "coalesce_window": f"{COALESCE_WINDOW}s"}
    return written([*tables, ("[notify]", settings)], renamed)


def _route(route, ids, setup):
    table = route_table(route, ids, setup)
    lasting = {"group": {"wait": f"{route.group}s", "interval": "30m"}}
    return table | lasting if route.lasts else table


def _rota(rota, ids):
    return {
        "name": rota.name,
        "timezone": rota.plan.zone,
        "people": rota.plan.people,
        "starts": f"{rota.plan.starts:%Y-%m-%d %H:%M}",
        "turn": f"{rota.plan.turn}s",
        "schedule": "shifts" if rota.has_schedule else None,
        "fallback": [ids[each] for each in rota.fallback],
    }
