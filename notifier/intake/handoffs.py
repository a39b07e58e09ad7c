"""Tells whoever comes on call."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

from django.db import transaction

from notifier.config import directory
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

LISTED = 5
_PREFIX = "on call in rota "


class Handoffs:
    def __init__(self) -> None:
        # By setting, who is known to have been told.
        self._holders: dict[str, str] = {}

    def announce(self, config: Compiled, now: datetime) -> None:
        """After an outage, only the one who is on call now hears of it."""
        if not config.engine.rotas:
            return
        people = directory.current()
        for rota in (
            each for each in config.engine.rotas.values() if each.identity in people.history
        ):
            # By its first version, so that a rota which is made anew has no holder before.
            setting = f"{_PREFIX}{people.history[rota.identity][0].id}"
            person = on_call(rota, people, now).person
            if self._holders.get(setting) == (name := person.name if person else ""):
                continue
            with transaction.atomic():
                before = _note_holder(setting, name)
                # A new rota has no handoff, and nor has a gap between two shifts of one person.
                if person and before not in (None, name):
                    accept_own([_event(config, rota, people, person, before or "", now)])
            self._holders[setting] = name


def _note_holder(setting: str, name: str) -> str | None:
    """Returns the last one before, or None if the rota is new."""
    lock("handoffs")
    stored = InstallationSetting.read(setting)
    if name or not stored:
        InstallationSetting.write(setting, json.dumps(name))
    return str(json.loads(stored)) if stored else None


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
        return ["Nothing that has paged this rota is open."]
    lines = [f"{counted(count, 'problem is', 'problems are')} not resolved:"]
    for title, holder in rows.values_list("title", "acknowledged_by")[:LISTED]:
        lines.append(f"- {cut(one_line(title), 120)} ({holder or 'nobody'} has it)")
    return [*lines, f"… and {count - LISTED:,} more"] if count > LISTED else lines
