"""Brings a problem's first message up to date. An edit rings nobody, so messages go first."""

import logging
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import Min
from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.delivery import jobs, pacing, personal, queue, retry
from notifier.delivery.jobs import Job
from notifier.delivery.queue import LaneRow
from notifier.delivery.sender import Result
from notifier.engine.destinations import Destination
from notifier.engine.times import spoken
from notifier.intake import occasions
from notifier.intake.problems import began_at, current_row
from notifier.models import (
    Action,
    Delivery,
    InstallationSetting,
    MessageEdit,
    NotificationRecord,
)
from notifier.transports.base import Pace
from notifier.transports.message import ACKNOWLEDGED, EDITABLE, RESOLVED, SNOOZED, Look

log = logging.getLogger(__name__)

# Longer than an attempt can take. A worker that dies leaves the edit to be made after this.
IN_HAND = timedelta(minutes=2)
# While the message that it changes is still on its way.
TOO_EARLY = timedelta(seconds=5)
LONGEST_PAUSE = timedelta(minutes=5)
TRIED_FOR = timedelta(days=1)


class Edit(NamedTuple):
    job: Job
    asked_at: datetime
    attempts: int


def claim(config: Compiled, busy: Collection[str]) -> list[Edit]:
    """One for each lane that has nothing else to do."""
    now = timezone.now()
    due = MessageEdit.objects.filter(due_at__lte=now).exclude(lane__in=busy)
    oldest = dict(due.values_list("lane").annotate(Min("delivery")))
    idle = [name for name in oldest if not (_is_off(name, config) or _has_messages(name, now))]
    if not idle:
        return []
    with transaction.atomic():
        lanes = [it for it in queue.lock_lanes((), idle).values() if _is_free(it, config, now)]
        edits = [_claim(oldest[lane.name], lane, config, now) for lane in lanes]
        queue.save_lanes(lanes)
    return list(filter(None, edits))


def settle(edit: Edit, result: Result) -> None:
    """One that fails for good is dropped: nobody depends on it to hear of anything."""
    first, now = edit.job.first, timezone.now()
    own = MessageEdit.objects.filter(delivery=first.id)
    is_last = result.permanent or now - edit.asked_at >= TRIED_FOR
    with transaction.atomic():
        if result.ok or is_last:
            own.filter(asked_at=edit.asked_at).delete()
            own.update(due_at=now, attempts=0)
        else:
            backoff = timedelta(seconds=2 ** min(edit.attempts, 10))
            own.update(due_at=now + min(backoff, LONGEST_PAUSE))
        # Slack limits each method apart, so only edits wait. A message that must is told so itself.
        if pause := retry.pause_for(result.retry_after):
            until = now + timedelta(seconds=pause)
            MessageEdit.objects.filter(lane=first.lane, due_at__lt=until).update(due_at=until)
    if is_last and not result.ok:
        log.warning("A message to %s could not be edited: %s", first.notifier, result.detail)


def _is_off(lane: str, config: Compiled) -> bool:
    notifier = config.notifiers_by_identity.get(Destination.parse(lane).notifier)
    return bool(notifier and not notifier.enabled)


def _has_messages(lane: str, now: datetime) -> bool:
    return Delivery.objects.filter(lane=lane, due_at__lte=now).exists()


def _is_free(lane: LaneRow, config: Compiled, now: datetime) -> bool:
    if any(until and until > now for until in (lane.held_until, lane.paused_until)):
        return False
    if (pace := queue.pace_of(lane, config)) is None:
        return True
    # Half of a provider's allowance is always left for messages.
    half = Pace(1, tuple((max(1, most // 2), span) for most, span in pace.windows))
    return pacing.allowance(half, lane.recent, 0, now.timestamp()) != 0


def _claim(id: int, lane: LaneRow, config: Compiled, now: datetime) -> Edit | None:
    own = MessageEdit.objects.filter(delivery=id, due_at__lte=now)
    if (wanted := own.select_related("delivery").first()) is None:
        return None
    if wanted.delivery.state == Delivery.State.PENDING:
        own.update(due_at=now + TOO_EARLY)
        return None
    note, pace = wanted.delivery.progress.get(EDITABLE), queue.pace_of(lane, config)
    row = NotificationRecord.objects.filter(id=wanted.notification_id).first()
    notifier = config.notifiers_by_identity.get(lane.notifier)
    if not (note and row and pace and notifier and notifier.masked.edits_messages):
        own.delete()
        return None
    own.update(due_at=now + IN_HAND, attempts=wanted.attempts + 1)
    lane.recent = pacing.remembered(pace, [*lane.recent, now.timestamp()])
    job = jobs.job_for(jobs.load([id]), notifier, InstallationSetting.base_url(), now)
    state, occasion = _standing(current_row(row))
    message = replace(job.message, replaces=note, state=state, occasion=occasion, progress={})
    if (edit := personal.addressed(replace(job, message=message), config)) is None:
        MessageEdit.objects.filter(delivery=id).delete()
        return None
    return Edit(edit, wanted.asked_at, wanted.attempts + 1)


def _standing(row: NotificationRecord) -> tuple[Look | None, str]:
    since, who = began_at(row), occasions.shortened(row.acknowledged_by)
    if row.resolved_at:
        by_hand = Action.objects.filter(
            notification_id=row.id, type=Action.Type.RESOLVE, at=row.resolved_at
        )
        by = by_hand.values_list("by", flat=True).first() or ""
        return RESOLVED, occasions.of_resolve(by, occasions.Standing(since, who), row.resolved_at)
    if row.snoozed_until:
        return SNOOZED, f"Snoozed by {who} until {row.snoozed_until:%Y-%m-%d %H:%M} UTC"
    if row.acknowledged_at:
        return ACKNOWLEDGED, f"Acknowledged by {who} after {spoken(row.acknowledged_at - since)}"
    return None, "Open again: nobody has it"
