"""Undoes what a person has just done in the inbox. The browser keeps the token that names it."""

import re
from enum import StrEnum

from django.contrib.auth.models import User

from notifier.intake import actions, notes, silences, triage
from notifier.models import Action, NotificationRecord, SilenceRecord

MOST = 1_000
# It travels in a header, and proxies allow about 4 kB for all of those.
TOKEN_CHARS = 2_000


class Step(StrEnum):
    ACTIONS = "actions"
    READ = "read"
    UNREAD = "unread"
    SILENCE = "silence"


_RANGE = "[0-9]{1,18}-[0-9]{1,18}"
_TOKEN = re.compile(f"({'|'.join(Step)}):({_RANGE}(?:,{_RANGE})*)")


def token(step: Step, ids: list[int]) -> str:
    """Empty where there is nothing to undo, or too much."""
    ranges: list[list[int]] = []
    for id in sorted(ids):
        if ranges and ranges[-1][1] == id - 1:
            ranges[-1][1] = id
        else:
            ranges.append([id, id])
    text = f"{step}:" + ",".join(f"{first}-{last}" for first, last in ranges)
    return text if 0 < len(ids) <= MOST and len(text) <= TOKEN_CHARS else ""


def run(text: str, user: User) -> str:
    """Says what could not be undone, and why. A person can undo only their own doing."""
    found = _TOKEN.fullmatch(text[: TOKEN_CHARS + 1])
    pairs = (each.split("-") for each in found[2].split(",")) if found else ()
    ranges = [range(int(first), int(last) + 1) for first, last in pairs]
    if not found or sum(map(len, ranges)) > MOST:
        return "There is nothing to undo."
    ids, who = [id for each in ranges for id in each], user.get_username()
    match Step(found[1]):
        case Step.ACTIONS:
            return _undo_actions(list(Action.objects.filter(id__in=ids, by=who)), who)
        case Step.READ:
            triage.mark_unread(NotificationRecord.objects.filter(id__in=ids), user)
        case Step.UNREAD:
            triage.mark_read(NotificationRecord.objects.filter(id__in=ids), user)
        case Step.SILENCE:
            mine = SilenceRecord.objects.filter(id__in=ids, author=who)
            if not (mine and user.has_perm("notifier.edit_routing")):
                return "There is nothing to undo."
            for each in mine:
                silences.end(each.id)
    return ""


def _undo_actions(mine: list[Action], who: str) -> str:
    conflicts = []
    for action in mine:
        try:
            if action.type == Action.Type.NOTE:
                notes.remove(action)
            else:
                actions.undo(action, who)
        except actions.Conflict as error:
            conflicts.append(str(error))
    if not conflicts:
        return "" if mine else "There is nothing to undo."
    which = "That" if len(mine) == 1 else f"{len(conflicts):,} of {len(mine):,}"
    return f"{which} could not be undone: {conflicts[0]}."
