"""Who is on call. Paging, pages, the calendar feed and replay all ask `on_call`."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine.people.directory import Directory, Override, Person
from notifier.engine.people.rota import Rota, eras_of

MOST_SHIFTS = 2_000
# How far back a calendar feed reaches.
PAST_SHOWN = timedelta(days=35)


class OnCall(NamedTuple):
    person: Person | None
    # The next handoff, or whatever else may change the answer. Empty if nothing will.
    until: datetime | None
    override: Override | None = None


class Shift(NamedTuple):
    # Empty in a gap.
    person: Person | None
    start: datetime
    end: datetime
    override: Override | None = None


def on_call(rota: Rota, directory: Directory, at: datetime) -> OnCall:
    changes = [rota.schedule.next_change(at)] if rota.schedule else []
    if rota.schedule and not rota.schedule.holds(at):
        return OnCall(None, changes[0])
    for override in directory.overrides.get(rota.identity, ()):
        person = directory.active(override.person, max(at, override.starts_at))
        if person is None or override.ends_at <= at:
            continue
        if override.starts_at <= at:
            return _until(person, [*changes, override.ends_at])._replace(override=override)
        changes.append(override.starts_at)
    eras = eras_of(rota, directory.history.get(rota.identity, ()))
    changes += [each.since for each in eras if each.since > at][:1]
    if not (begun := [each for each in eras if each.since <= at]):
        return _until(None, changes)
    turn = begun[-1].turn_at(at)
    # The next in turn covers for somebody who is disabled.
    present = filter(None, (directory.active(name, at) for name in turn.people))
    return _until(next(present, None), [*changes, turn.until])


def _until(person: Person | None, changes: list[datetime | None]) -> OnCall:
    times = filter(None, [*changes, person.disabled_at if person else None])
    return OnCall(person, min(times, default=None))


def shifts(rota: Rota, directory: Directory, start: datetime, end: datetime) -> list[Shift]:
    """With the gaps. The first is cut off at `start`, and the last may run past `end`."""
    found: list[Shift] = []
    for shift in _pieces(rota, directory, start, end):
        last = found[-1] if found else None
        if last and (last.person, last.override) == (shift.person, shift.override):
            # An edit is no handoff. Somebody who follows themselves has one long shift.
            found[-1] = last._replace(end=shift.end)
        else:
            found.append(shift)
    return found


def _pieces(rota: Rota, directory: Directory, at: datetime, end: datetime) -> Iterator[Shift]:
    for _ in range(MOST_SHIFTS):
        if at >= end:
            return
        person, until, override = on_call(rota, directory, at)
        yield Shift(person, at, until or end, override)
        at = until or end
