"""Who is on call. Paging, pages, the calendar feed and replay all ask `on_call`."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import chain, islice
from typing import NamedTuple

from notifier.engine.people.directory import Directory, Override, Person
from notifier.engine.people.rota import Rota, eras_of

MOST_SHIFTS = 2_000
# How far back a calendar feed reaches.
PAST_SHOWN = timedelta(days=35)
_MOST_COMING = 200
_FAR_AHEAD = datetime(3000, 1, 1, tzinfo=UTC)
_FURTHEST_BACK = timedelta(days=3_660)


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


class Outlook(NamedTuple):
    """A shift or a gap, and what follows it."""

    person: Person | None
    # If it does not end, as in a rota of one, this is only the next handoff.
    until: datetime | None
    override: Override | None
    # The next shift that somebody has.
    following: Shift | None
    is_ending: bool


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
    return list(_joined(islice(_pieces(rota, directory, start, end), MOST_SHIFTS)))


def coming(rota: Rota, directory: Directory, at: datetime) -> Iterator[Shift]:
    """The next shifts and gaps, each worked out only when it is asked for."""
    return _joined(islice(_pieces(rota, directory, at, _FAR_AHEAD), _MOST_COMING))


def outlook(rota: Rota, directory: Directory, at: datetime) -> Outlook:
    found = coming(rota, directory, at)
    present, second = next(found), next(found, None)
    if second is None:
        until = on_call(rota, directory, at).until
        return Outlook(present.person, until, present.override, None, is_ending=False)
    following = next((each for each in chain([second], found) if each.person), None)
    return Outlook(present.person, present.end, present.override, following, is_ending=True)


def whole(rota: Rota, directory: Directory, shift: Shift) -> Shift:
    """Somebody's shift that was cut off at its start, from when it really began."""
    back = rota.plan.turn
    while shift.person and back < _FURTHEST_BACK:
        earlier = shifts(rota, directory, shift.start - back, shift.start)[-1]
        if not _is_same(earlier, shift) or earlier.end < shift.start:
            break
        shift = shift._replace(start=earlier.start)
        back *= 2
    return shift


def first_uncovered(rota: Rota, gap: Shift) -> datetime | None:
    """When, in a gap, somebody should first be on call. None if it is all outside the schedule."""
    if rota.schedule is None or rota.schedule.holds(gap.start):
        return gap.start
    opens_at = rota.schedule.next_change(gap.start)
    return opens_at if opens_at and opens_at < gap.end else None


def people_of(rota: Rota, directory: Directory, at: datetime) -> list[str]:
    """Whoever has a turn, or an override that is still to count."""
    eras = eras_of(rota, directory.history.get(rota.identity, ()))
    # A plan that starts later leaves the one before in force until then.
    in_force = [each.plan.people for each in eras if each.since <= at][-1:]
    overrides = (each for each in directory.overrides.get(rota.identity, ()) if each.ends_at > at)
    covering = (each.person for each in overrides if directory.active(each.person, at))
    return list(dict.fromkeys(chain(rota.plan.people, *in_force, covering)))


def _joined(pieces: Iterator[Shift]) -> Iterator[Shift]:
    """An edit is no handoff. Somebody who follows themselves has one long shift."""
    last = None
    for piece in pieces:
        if last and _is_same(last, piece):
            last = last._replace(end=piece.end)
            continue
        if last:
            yield last
        last = piece
    if last:
        yield last


def _is_same(one: Shift, other: Shift) -> bool:
    return (one.person, one.override) == (other.person, other.override)


def _pieces(rota: Rota, directory: Directory, at: datetime, end: datetime) -> Iterator[Shift]:
    while at < end:
        person, until, override = on_call(rota, directory, at)
        yield Shift(person, at, until or end, override)
        at = until or end
