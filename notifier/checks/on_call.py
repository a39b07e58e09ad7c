"""Times at which nobody is on call, and people whom a page would not reach."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.uses import Use, uses_of
from notifier.checks.wording import some_of
from notifier.config.compiled import Compiled
from notifier.delivery.reach import Reachability, Trouble
from notifier.engine.config import Config
from notifier.engine.destinations import BELL, PERSON, ROTA, Destination
from notifier.engine.people.directory import Directory
from notifier.engine.people.rota import Rota
from notifier.engine.people.shifts import Shift, first_uncovered, people_of, shifts
from notifier.engine.severity import Severity
from notifier.engine.times import clock_time
from notifier.engine.words import listed, quoted

AHEAD = timedelta(days=14)
_REMEDIES = {
    Trouble.UNREACHABLE: "Add or mend a contact under My profile. An admin can do that for them.",
    Trouble.FAILING: "Mend one under My profile, then test it. An admin can do that for them.",
}


class Duty(NamedTuple):
    """Where one person is named."""

    rotas: list[str]
    # What names them by `person:NAME`.
    direct: list[Use]
    # These, and what reaches them through a rota.
    uses: list[Use]


def gaps(config: Compiled, directory: Directory, now: datetime) -> Iterator[Finding]:
    for rota in config.engine.rotas.values():
        yield from gap_in(rota, config, directory, now)


def gap_in(rota: Rota, config: Compiled, directory: Directory, now: datetime) -> Iterator[Finding]:
    """The first, if the rota is in use."""
    if not (uses := _uses_of_rota(config, rota)):
        return
    empty = [it for it in shifts(rota, directory, now, now + AHEAD) if it.person is None]
    is_unheard = set(rota.fallback) == {BELL}
    told = "only the bell" if is_unheard else "only its fallback"
    for gap in empty:
        if since := first_uncovered(rota, gap):
            has_people = any(directory.active(name, since) for name in rota.plan.people)
            remedy = "Let it start earlier" if has_people else "Add somebody who is not disabled"
            when = _span(since, gap.end if has_people else None, now)
            message = f"Nobody is on call {when}, so {told} is told. {remedy}, or add an override."
            level = Level.ERROR if is_unheard and since == now else Level.WARNING
            path = ("starts" if has_people else "people",)
            yield Finding(level, About.ROTA, rota.name, Label.GAP, message, path)
            return
    for gap in empty if is_unheard else ():
        if asking := [use.what for use in uses if _asks_during(config.engine, use, gap)]:
            message = (
                f"Nobody is on call outside its schedule, as {_span(gap.start, gap.end, now)}, "
                f"and then only the bell hears of {some_of(asking)} through it. "
                "Give it a fallback, or give its routes the same schedule."
            )
            yield Finding(Level.WARNING, About.ROTA, rota.name, Label.GAP, message, ("fallback",))
            return


def unreachable(config: Compiled, directory: Directory, now: datetime) -> Iterator[Finding]:
    reach = Reachability(config, directory)
    for name, duty in duties_of(config, directory, now).items():
        if found := _of_person(name, duty, config, directory, reach):
            yield found


def duties_of(config: Compiled, directory: Directory, now: datetime) -> dict[str, Duty]:
    duties: dict[str, Duty] = {}
    for token, uses in uses_of(config).items():
        if (named := Destination.parse(token)).notifier == PERSON and named.target:
            duties[named.target] = Duty([], uses, list(uses))
    for rota in config.engine.rotas.values():
        for name in people_of(rota, directory, now):
            duty = duties.setdefault(name, Duty([], [], []))
            duty.rotas.append(rota.name)
            duty.uses.extend(_uses_of_rota(config, rota))
    return duties


def _of_person(
    name: str, duty: Duty, config: Compiled, directory: Directory, reach: Reachability
) -> Finding | None:
    def finding(level: Level, label: Label, message: str) -> Finding:
        return Finding(level, About.PERSON, name, label, f"{quoted(name, 200)} {message}")

    rotas = [f"rota {quoted(each, 200)}" for each in duty.rotas]
    places = some_of([*rotas, *(use.what for use in duty.direct)])
    fault = reach.fault_of(name)
    if fault and fault.trouble is Trouble.DISABLED:
        covered = "" if duty.direct else " The next in turn covers for them."
        message = f"{fault.cause}, and is still named for {places}.{covered} Take them off."
        return finding(Level.ERROR if duty.direct else Level.WARNING, Label.DISABLED, message)
    if fault:
        message = f"{fault.cause}, so a page for {places} would not reach them."
        level = Level.ERROR if duty.uses else Level.WARNING
        return finding(level, Label.UNREACHABLE, f"{message} {_REMEDIES[fault.trouble]}")
    taken = reach.severities_of(directory.people[name])
    missed = {use.what: lost for use in duty.uses if (lost := use.severities(config) - taken)}
    if not missed:
        return None
    severities = listed(
        (it for it in Severity if any(it in lost for lost in missed.values())), "or"
    )
    message = (
        f"has no contact that takes {severities}, which they are told of for {some_of(missed)}. "
        "Lower the severity of a contact, or send them only what is more severe."
    )
    return finding(Level.WARNING, Label.MISSES_A_SEVERITY, message)


def _uses_of_rota(config: Compiled, rota: Rota) -> list[Use]:
    return uses_of(config).get(str(Destination(ROTA, rota.name)), [])


def _asks_during(config: Config, use: Use, gap: Shift) -> bool:
    opens_at = config.opens_at(use.route, gap.start) if use.route else gap.start
    return opens_at is not None and opens_at < gap.end


def _span(start: datetime, end: datetime | None, now: datetime) -> str:
    since = "now" if start == now else clock_time(start, now)
    # A gap that never ends is cut off at the end of the time that was looked at.
    if end is None or end == now + AHEAD:
        return f"from {since} on"
    return f"from {since} until {clock_time(end, now)}"
