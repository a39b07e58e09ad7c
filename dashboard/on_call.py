"""Who is on call and who cannot be reached, as the pages say it."""

from datetime import datetime
from typing import NamedTuple

from notifier.config import directory, overrides
from notifier.config.compiled import Compiled
from notifier.delivery.reach import Fault, Reachability
from notifier.engine.destinations import PERSON, ROTA, Destination
from notifier.engine.people.rota import Rota
from notifier.engine.people.shifts import Outlook, on_call, outlook, people_of
from notifier.engine.words import counted
from notifier.models import OverrideRecord

ICONS = {PERSON: "user", ROTA: "calendar-days"}


class Standing(NamedTuple):
    rota: Rota
    now: Outlook
    # By name, of everybody who is on it.
    faults: dict[str, Fault]
    # Nobody is on call because its schedule is closed.
    is_off_hours: bool


class Addressee(NamedTuple):
    """`person:NAME` or `rota:NAME`, for the picker and the map."""

    destination: Destination
    hint: str
    trouble: str


def standings(config: Compiled, rotas: list[Rota], now: datetime) -> list[Standing]:
    if not rotas:
        return []
    people = directory.current()
    reach = Reachability(config, people)

    def standing(rota: Rota) -> Standing:
        faults = reach.faults_of(people_of(rota, people, now))
        is_off_hours = bool(rota.schedule and not rota.schedule.holds(now))
        return Standing(rota, outlook(rota, people, now), faults, is_off_hours)

    return list(map(standing, rotas))


def addressees(config: Compiled, now: datetime) -> list[Addressee]:
    """Rotas, then people with the disabled last."""
    people, found = directory.current(), []
    reach = Reachability(config, people)
    for rota in config.engine.rotas.values():
        holder = on_call(rota, people, now).person
        hint = f"{holder.name} is on call" if holder else "nobody is on call"
        trouble = reach.trouble_of(holder.name) if holder else ""
        found.append(Addressee(Destination(ROTA, rota.name), hint, trouble))
    for person in sorted(people.people.values(), key=lambda each: bool(each.disabled_at)):
        hint = counted(len(person.contacts), "contact")
        trouble = reach.trouble_of(person.name)
        found.append(Addressee(Destination(PERSON, person.name), hint, trouble))
    return [each for each in found if config.engine.is_people(each.destination)]


def warnings_about(config: Compiled, rota: Rota, record: OverrideRecord) -> list[str]:
    name = record.user.username
    fault = Reachability(config, directory.current()).fault_of(name)
    unreached = f"`{name}` {fault.cause}, so a page would not reach them" if fault else ""
    return list(filter(None, [overrides.warning_about(rota, record), unreached]))
