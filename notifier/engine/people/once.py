"""Tells people of what nobody will acknowledge, such as a success or their own shift."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import BELL, Destination
from notifier.engine.events import Event
from notifier.engine.kinds import FOR_A_PERSON
from notifier.engine.people import ladder
from notifier.engine.people.directory import Person
from notifier.engine.people.pager import STAGE
from notifier.engine.severity import Severity
from notifier.engine.state import State
from notifier.engine.words import listed


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    """A stage. Such an event has no ladder: only the first contacts that can be used get it."""
    event = decision.event
    if event.kind in FOR_A_PERSON and not decision.is_silenced:
        _tell_addressee(config, state, decision, now)
    if not config.names_people:
        return
    askers = list(filter(config.is_people, decision.destinations))
    previous = state.notification(event.key) if askers else None
    if event.is_overtaken and previous is None:
        for asker in askers:
            decision.drop(STAGE, asker, "it is over already, so nobody is paged")
        return
    # What is lighter than the problem of its key gets no notification to acknowledge.
    is_lighter = previous and decision.kind.weight < config.kinds.get(previous.kind).weight
    for asker in askers if decision.kind.is_routine or is_lighter else ():
        routes = decision.destinations.pop(asker)
        for destination in _expanded(config, state, decision, asker, set(), now):
            decision.destinations.setdefault(destination, []).extend(routes)


def _tell_addressee(config: Config, state: State, decision: Decision, now: datetime) -> None:
    event = decision.event
    if (person := state.directory.active(event.labels.get("person", ""), now)) is None:
        return
    # It is about them, so somebody who takes only criticals still hears of it.
    told = _first(config, person, event) or _first(config, person, event, Severity.CRITICAL)
    for destination in told or [BELL]:
        decision.add(destination)
    names = listed(f"`{each}`" for each in told or [BELL])
    decision.note(STAGE, "matched", person.name, f"it is for `{person.name}`: {names}")


def _expanded(
    config: Config,
    state: State,
    decision: Decision,
    destination: Destination,
    seen: set[Destination],
    now: datetime,
) -> list[Destination]:
    if not config.is_people(destination):
        return [destination] if config.is_on(destination) else []
    if destination in seen:
        return []
    seen.add(destination)
    person = ladder.look_up(config, state.directory, destination, now).person
    if person and (told := _first(config, person, decision.event)):
        text = f"`{destination}` is told by {listed(f'`{each}`' for each in told)}"
        decision.note(STAGE, "matched", destination, text)
        return told
    fallback = ladder.fallback_of(config, destination, decision.event)
    why = ladder.why_unreached(destination, person.name if person else "")
    text = f"{why}, so it goes to {listed(f'`{each}`' for each in fallback)}"
    decision.note(STAGE, "skipped", destination, text)
    return [it for each in fallback for it in _expanded(config, state, decision, each, seen, now)]


def _first(
    config: Config, person: Person, event: Event, severity: Severity | None = None
) -> list[Destination]:
    rungs = (each for each in ladder.rungs_of(config, person, event, severity) if each.methods)
    rung = next(rungs, None)
    return [each.destination for each in rung.methods] if rung else []
