"""How each rule stands: its streaks, cooldowns and deadlines."""

from datetime import datetime
from typing import NamedTuple

from django.db.models import Count, Max, Min, Q
from django.utils import timezone

from notifier.config import store
from notifier.engine.rules.review import judge
from notifier.engine.rules.rule import Rule
from notifier.engine.rules.watch import Watch, owner_of
from notifier.intake.stored_state import StoredState
from notifier.models import StateRecord

_IS_COOLDOWN = Q(name__startswith="cooldown:")


class Summary(NamedTuple):
    subjects: int
    cooling_until: datetime | None
    next_deadline: datetime | None


class Subject(NamedTuple):
    name: str
    text: str
    is_firing: bool
    deadline: datetime | None


def summaries() -> dict[str, Summary]:
    live = StateRecord.objects.filter(Q(expires_at__gt=timezone.now()) | Q(due_at__isnull=False))
    rows = (
        live.filter(owner__startswith=owner_of(""))
        .values_list("owner")
        .annotate(
            subjects=Count("id", filter=~_IS_COOLDOWN),
            until=Max("expires_at", filter=_IS_COOLDOWN),
            deadline=Min("due_at"),
        )
    )
    names = {owner_of(rule.identity): rule.name for rule in store.current().engine.rules.values()}
    return {names[owner]: Summary(*rest) for owner, *rest in rows if owner in names}


def subjects_of(rule: Rule, most: int = 20) -> list[Subject]:
    """Those that it heard of last."""
    now, state, found = timezone.now(), StoredState(None), []
    entries = StateRecord.objects.filter(
        ~_IS_COOLDOWN, owner=owner_of(rule.identity), expires_at__gt=now
    )
    names = list(entries.order_by("-expires_at").values_list("name", flat=True)[:most])
    state.load(names=names)
    for name in names:
        entry = state.recall(name, Watch, now)
        if entry and (watch := entry.value).type == rule.type.name:
            text = "; ".join(each.text for each in judge(rule, watch, state, now).values())
            scope = [part for part in watch.scope if "=" in part]
            subject = " ".join(filter(None, [watch.subject, *scope]))
            found.append(Subject(subject, text, bool(watch.alert), entry.due_at))
    return found
