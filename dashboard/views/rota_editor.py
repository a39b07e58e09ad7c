"""The editor of rotas, with what saving would do to whoever is on call."""

from datetime import timedelta
from itertools import islice
from typing import Any
from urllib.parse import urlencode

from django.urls import reverse
from django.utils import timezone

from dashboard.forms.rotas import RotaForm
from dashboard.views.base import EDIT_ROUTING, Request
from dashboard.views.editor import Draft, Editor
from dashboard.zones import MORNING_HOUR, clock
from notifier.config import directory
from notifier.config.compiled import Compiled
from notifier.config.document import Item
from notifier.delivery.reach import Reachability
from notifier.engine.people.drafts import as_if_saved
from notifier.engine.people.shifts import Outlook, coming, first_uncovered, outlook, people_of

SHOWN_SHIFTS = 8


def _start(request: Request, config: Compiled) -> dict[str, Any]:
    """The last Monday morning, so that somebody is on call as soon as it is saved."""
    day = timezone.localtime() - timedelta(hours=MORNING_HOUR)
    monday = day.date() - timedelta(day.weekday())
    return {"starts": f"{monday} {MORNING_HOUR:02}:00", "turn": "7d"}


def _beside(request: Request, form: RotaForm, draft: Draft) -> dict[str, Any]:
    if draft is None:
        return {}
    item, config = draft
    now, stored = timezone.now(), directory.current()
    rota, people = as_if_saved(config.engine.rotas[item.name], stored, now, is_new=not form.item)
    before = outlook(form.config.engine.rotas[form.item.name], stored, now) if form.item else None
    after, reach = outlook(rota, people, now), Reachability(config, people)
    shifts = (it for it in coming(rota, people, now) if it.person or first_uncovered(rota, it))
    return {
        "verdict": _verdict(before, after),
        "changes_holder": before is not None and before.person != after.person,
        "shifts": list(islice(shifts, SHOWN_SHIFTS)) if after.is_ending else [],
        "now": now,
        "faults": reach.faults_of(people_of(rota, people, now)),
    }


def _verdict(before: Outlook | None, after: Outlook) -> str:
    def until(found: Outlook) -> str:
        return f" until {clock(found.until)}" if found.until and found.is_ending else ""

    holder = f"`{after.person.name}`" if after.person else "nobody"
    if before is None:
        return f"Once it is saved, {holder} is on call{until(after)}."
    if before.person != after.person:
        ended = f"Saving ends the shift of `{before.person.name}` now" if before.person else ""
        return f"{ended or 'Saving ends the gap'}: {holder} is then on call{until(after)}."
    moved = f", and not{until(before)}" if until(before) not in ("", until(after)) else ""
    subject = f"{holder} stays" if after.person else "Nobody is"
    return f"{subject} on call{until(after) or ' with no end in sight'}{moved}."


def _to_its_page(request: Request, saved: Item) -> str:
    return f"{reverse('rota')}?{urlencode({'name': saved.name})}"


editor = Editor(RotaForm, "rotas", EDIT_ROUTING, _start, _beside, then=_to_its_page)
