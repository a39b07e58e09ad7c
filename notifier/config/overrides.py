"""Adds and ends a rota's overrides. They are not part of the configuration."""

from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from pydantic import Field

from notifier.config import directory, store
from notifier.config.tables.fields import PersonName, Time, in_utc
from notifier.engine.people.rota import Rota
from notifier.models import OverrideRecord
from notifier.validation.errors import Invalid, validate
from notifier.validation.schema import Table

LONGEST = timedelta(days=366)


class NewOverride(Table):
    """A time with no offset is in the rota's zone."""

    hints = {"ends_at": "say when the override ends"}

    person: PersonName
    starts_at: Time | None = Field(None, description="By default, now.")
    ends_at: Time


def draft(rota: Rota, raw: Any, author: str, zone: ZoneInfo | None = None) -> OverrideRecord:
    """Raises `Invalid`. A start that has passed counts as now, so that the past stays as it was."""
    table = validate(NewOverride, raw, store.current().scope)
    now, zone = timezone.now(), zone or rota.plan.zone
    user = User.objects.get(username=table.person)
    if not user.is_active:
        raise Invalid.at("person", message=f"`{table.person}` is disabled: choose somebody else")
    starts_at = in_utc(table.starts_at, zone, "starts_at") if table.starts_at else now
    ends_at = in_utc(table.ends_at, zone, "ends_at")
    if ends_at <= max(starts_at, now):
        is_backwards = table.starts_at and ends_at <= starts_at
        cause = "is not after its start" if is_backwards else "is already past"
        raise Invalid.at("ends_at", message=f"the end {cause}")
    if ends_at - max(starts_at, now) > LONGEST:
        raise Invalid.at("ends_at", message="an override lasts a year at most: edit the rota")
    return OverrideRecord(
        rota=rota.identity,
        user=user,
        starts_at=max(starts_at, now),
        ends_at=ends_at,
        author=author,
        created_at=now,
    )


def unended(rota: Rota) -> QuerySet[OverrideRecord]:
    """Newest first. A deleted rota of the same name may have left others, which do not count."""
    own, now = directory.current().overrides.get(rota.identity, ()), timezone.now()
    rows = OverrideRecord.objects.filter(id__in=[each.id for each in own if each.ends_at > now])
    return rows.select_related("user").order_by("-id")


def add(record: OverrideRecord) -> OverrideRecord:
    with transaction.atomic():
        record.save()
        directory.mark_changed()
    return record


def end(rota: Rota, id: int) -> bool:
    """What has passed of it stays on record. Returns whether the rota has such an override."""
    now, rows = timezone.now(), OverrideRecord.objects.filter(id=id, rota=rota.identity)
    with transaction.atomic():
        exists = rows.exists()
        rows.filter(starts_at__gte=now).delete()
        rows.filter(ends_at__gt=now).update(ends_at=now)
        directory.mark_changed()
    return exists


def warning_about(rota: Rota, record: OverrideRecord) -> str:
    schedule = rota.schedule
    if schedule is None or schedule.holds(record.starts_at):
        return ""
    opens_at = schedule.next_change(record.starts_at)
    if opens_at and opens_at < record.ends_at:
        return ""
    return "it lies outside the rota's schedule, where nobody is on call, so it changes nothing"
