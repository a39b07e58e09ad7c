"""Turns what is due in a lane into jobs. Call with the lane locked."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import Q

from notifier.config.notifiers import ConfiguredNotifier
from notifier.delivery import folding, jobs, listings, pacing, queue
from notifier.delivery.jobs import Job, PendingDelivery, job_for
from notifier.delivery.manual import mark_cancelled
from notifier.delivery.overtaken import without_false_resolves
from notifier.delivery.queue import LaneRow
from notifier.models import Delivery
from notifier.transports.base import Pace
from notifier.transports.message import MAY_HAVE_ARRIVED, RESOLVE_FIRST

# A healthy lane gets this many jobs ahead for each one it may have in flight, so that it goes
# on sending during the next cycle.
AHEAD = 32
_NOTIFY, _, _RESOLVE = Delivery.Action


@dataclass(frozen=True, slots=True)
class Load:
    """What a worker has in hand for one lane."""

    # Waiting to start, in flight, or ended since this cycle began.
    deliveries: frozenset[int] = frozenset()
    jobs: int = 0
    is_moving: bool = True


def claim(
    lane: LaneRow,
    notifier: ConfiguredNotifier,
    pace: Pace,
    load: Load,
    base_url: str,
    now: datetime,
) -> list[Job]:
    room = pacing.allowance(pace, lane.recent, load.jobs, now.timestamp())
    if room is None:
        # A mailbox is not read ahead, or it would never be seen to fall behind.
        ahead = 1 if lane.last_error or notifier.masked.folds_storms else AHEAD
        room = pace.parallel * ahead - load.jobs
    if room <= 0:
        return []
    may_fold = notifier.masked.folds_storms and not notifier.masked.has_target_template
    if may_fold and folding.is_in_a_storm(lane, pace, now):
        if load.jobs:  # What is in flight goes first, to keep the order of its keys.
            return []
        rows = _without_lone_resolves(
            _for_the_same_readers(jobs.load(folding.most_severe(lane, now)))
        )
        rows = without_false_resolves(rows)
        return [job_for(rows, notifier, base_url, now, is_summary=True)] if rows else []

    claimed, busy, keeps_incidents = [], set(load.deliveries), notifier.masked.keeps_incidents
    for head in jobs.load(queue.next_deliveries(lane.name, busy, room, now), load.jobs):
        if head.id in busy:
            continue
        thread = {} if head.action == _NOTIFY else _announcement(head)
        if thread is None:
            _cancel_unannounced([head.id])
            continue
        rows = [head]
        if head.action == _NOTIFY and keeps_incidents:
            _note_unresolved_incident(head)
        if head.bundle and not notifier.splits_groups:
            # A group that is tried again keeps its id, so it must keep its members too.
            members = jobs.load(folding.bundled_with(head, busy))
            rows = [row for row in members if row.attempts == head.attempts]
        elif head.group and not keeps_incidents:
            rows += jobs.load(folding.queued_behind(head))
            rows = rows[: listings.how_many_merge(row.group for row in rows if row.group)]
            if not (rows := without_false_resolves(rows)):
                continue
        busy.update(row.id for row in rows)
        claimed.append(job_for(rows, notifier, base_url, now, thread))
    return claimed


def _for_the_same_readers(rows: list[PendingDelivery]) -> list[PendingDelivery]:
    """A mail that some of its recipients have is finished first, with nothing new in it."""
    has_it = next((it for row in rows if (it := row.progress.get("accepted"))), None)
    return [row for row in rows if not has_it or row.progress.get("accepted") == has_it]


def _without_lone_resolves(rows: list[PendingDelivery]) -> list[PendingDelivery]:
    def subject(row: PendingDelivery) -> tuple[str, str]:
        return row.sequence, "" if row.group else row.event.key

    announced = {subject(row) for row in rows if row.action == _NOTIFY}
    others = (row for row in rows if subject(row) not in announced)
    lone = {row.id for row in others if _announcement(row) is None}
    _cancel_unannounced(list(lone))
    return [row for row in rows if row.id not in lone]


def _cancel_unannounced(ids: list[int]) -> None:
    if ids:
        reason = "the message that it follows up never got through"
        mark_cancelled(Delivery.objects.filter(id__in=ids), reason)


def _note_unresolved_incident(row: PendingDelivery) -> None:
    """If the last problem's resolve never got through, a trigger would join its incident."""
    earlier = Delivery.objects.filter(sequence=row.sequence, id__lt=row.id).order_by("-id")
    telling = earlier.filter(Q(state=Delivery.State.SENT) | Q(action=_RESOLVE))
    if telling.values_list("state", flat=True).first() in (None, Delivery.State.SENT):
        return
    last_sent = earlier.filter(state=Delivery.State.SENT).values_list("action", flat=True).first()
    if last_sent not in (None, _RESOLVE):
        row.progress.setdefault(RESOLVE_FIRST, True)


def _announcement(row: PendingDelivery) -> dict[str, Any] | None:
    """What the transport noted of the first message about this problem; None if none arrived."""
    earlier = Delivery.objects.filter(sequence=row.sequence, id__lt=row.id).order_by("-id")
    first, has_tried = None, False
    columns = ("action", "state", "progress", "event__key", "group__is_partial")
    for action, state, progress, key, is_partial in earlier.values_list(*columns)[:1_000]:
        if action == _RESOLVE and state == Delivery.State.SENT and not is_partial:
            break
        # Successes share a problem's sequence.
        if action == _NOTIFY and (row.group or key == row.event.key):
            has_tried = True
            if state == Delivery.State.SENT or (progress.get(MAY_HAVE_ARRIVED) and first is None):
                first = progress
    # With none on record, retention has taken them.
    return first if has_tried else {}
