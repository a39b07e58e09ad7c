"""Tells whoever comes on call."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from django.db import transaction

from notifier.config import directory, store
from notifier.config.compiled import Compiled
from notifier.database.backend import lock
from notifier.engine.destinations import ROTA, Destination
from notifier.engine.events import Event, make_event
from notifier.engine.kinds import BUILT_IN, HANDOFF
from notifier.engine.people.directory import Directory, Person
from notifier.engine.people.rota import Rota
from notifier.engine.people.shifts import on_call, outlook
from notifier.engine.words import counted
from notifier.intake.accept import accept_own
from notifier.models import InstallationSetting, NotificationRecord
from notifier.validation.text import cut, one_line

EVERY = timedelta(seconds=1)
LISTED = 5
_PREFIX = "on call for "


class Handoffs:
    def __init__(self) -> None:
        self._looked_at: datetime | None = None
        # By rota, who is known to have been told.
        self._holders: dict[str, str] = {}

    def announce(self, now: datetime) -> None:
        """After an outage, only the one who is on call now hears of it."""
        if self._looked_at and timedelta(0) <= now - self._looked_at < EVERY:
            return
        self._looked_at, config = now, store.current()
        if not config.engine.rotas:
            return
        people = directory.current()
        for rota in config.engine.rotas.values():
            person = on_call(rota, people, now).person
            if self._holders.get(rota.identity) != (name := person.name if person else ""):
                _announce(config, rota, people, person, now)
                self._holders[rota.identity] = name


def _announce(
    config: Compiled, rota: Rota, people: Directory, person: Person | None, now: datetime
) -> None:
    """A gap between two shifts of one person is no handoff, and nor is a new rota."""
    setting = _PREFIX + rota.identity
    with transaction.atomic():
        lock("handoffs")
        stored = InstallationSetting.read(setting)
        before = stored.removeprefix("=")
        if person and stored and person.name != before:
            accept_own([_event(config, rota, people, person, before, now)])
        if not stored or (person and person.name != before):
            InstallationSetting.write(setting, f"={person.name if person else ''}")


def _event(
    config: Compiled, rota: Rota, people: Directory, person: Person, before: str, now: datetime
) -> Event:
    zone = ZoneInfo(person.timezone) if person.timezone else rota.plan.zone
    ahead = outlook(rota, people, now)
    end = ahead.until.astimezone(zone) if ahead.until and ahead.is_ending else None
    until = f"{end:%a} {end.day} {end:%b, %H:%M %Z}" if end else "further notice"
    taken_over = f", taking over from {before}" if before else ""
    lines = [f"On call until {until}{taken_over}."]
    return make_event(
        BUILT_IN.get(HANDOFF),
        now,
        task=rota.name,
        title=f"{person.name} is on call for {rota.name}",
        message="\n".join([*lines, *_unresolved(config, rota)]),
        labels={"person": person.name},
    )


def _unresolved(config: Compiled, rota: Rota) -> list[str]:
    """The problems that this rota was told of, and that are not over."""
    identity = config.engine.identity_of(Destination(ROTA, rota.name))
    states = (NotificationRecord.State.OPEN, NotificationRecord.State.ACKNOWLEDGED)
    rows = NotificationRecord.objects.filter(is_latest=True, state__in=states)
    rows = rows.filter(problem__heard__has_key=identity).order_by("-state", "-last_at")
    if not (count := rows.count()):
        return ["Nothing is open."]
    lines = [f"{counted(count, 'problem is', 'problems are')} not resolved:"]
    for title, holder in rows.values_list("title", "acknowledged_by")[:LISTED]:
        lines.append(f"- {cut(one_line(title), 120)} ({holder or 'nobody'} has it)")
    return [*lines, f"… and {count - LISTED:,} more"] if count > LISTED else lines
