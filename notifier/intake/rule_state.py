"""How each rule stands: its streaks, cooldowns and deadlines."""

from datetime import datetime
from typing import NamedTuple

from django.db.models import Count, Max, Min, Q
from django.utils import timezone

from notifier.engine.rules.alerts import judge, owner_of
from notifier.engine.rules.rule import Rule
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
    return {owner.removeprefix(owner_of("")): Summary(*rest) for owner, *rest in rows}


def subjects_of(rule: Rule, most: int = 20) -> list[Subject]:
    """Those that it heard of last."""
    now, found = timezone.now(), []
    entries = StateRecord.objects.filter(
        ~_IS_COOLDOWN, owner=owner_of(rule.name), expires_at__gt=now
    )
    for value, due_at in entries.order_by("-expires_at").values_list("value", "due_at")[:most]:
        if value["type"] == rule.type.name:
            text = "; ".join(each.text for each in judge(rule, value["kept"], now).values())
            found.append(Subject(value["subject"], text, value["told"], due_at))
    return found
