"""A delivery that makes Tocsin raise is failed and tried again later, and stops no other."""

from datetime import datetime

from django.db import transaction

from notifier.config.notifiers import ConfiguredNotifier
from notifier.database.backend import UNAVAILABLE
from notifier.delivery import jobs
from notifier.delivery.queue import LaneRow, wake_followers
from notifier.intake.accept import report
from notifier.intake.endings import Ending, How, record_endings
from notifier.intake.faults import Fault
from notifier.models import Delivery

MOST_TRIED = 2_000


def set_aside(
    ids: list[int], version: int, error: Exception, now: datetime, *, has_arrived: bool = False
) -> None:
    """Call with their lane locked."""
    rows = Delivery.objects.filter(id__in=ids, state=Delivery.State.PENDING)
    found = list(rows.values_list("id", "sequence", "reported_at"))
    rows.filter(reported_at=None).update(reported_at=now)
    rows.update(
        state=Delivery.State.SENT if has_arrived else Delivery.State.FAILED,
        detail=f"a fault in Tocsin ({type(error).__name__}): see the worker's log",
        bundle="",
        due_at=None,
        finished_at=now,
    )
    wake_followers(sequence for _, sequence, _ in found)
    if not has_arrived:
        record_endings([Ending(id, How.SET_ASIDE, version) for id, *_ in found])
    report([Fault("delivery", str(id), error) for id, _, reported_at in found if not reported_at])


def set_aside_unreadable(
    lane: LaneRow, notifier: ConfiguredNotifier, error: Exception, now: datetime
) -> None:
    """For a lane that raised when its jobs were made. Finds the deliveries that cause it."""
    waiting = Delivery.objects.filter(lane=lane.name, finished_at=None, ready_at__lte=now)
    ids = list(waiting.order_by("id").values_list("id", flat=True)[:MOST_TRIED])
    faulty = [id for id in ids if not _makes_a_job(id, notifier, now)]
    # If each does by itself, the first gives way, and so on until the lane moves again.
    set_aside(faulty or ids[:1], notifier.item.version, error, now)


def _makes_a_job(id: int, notifier: ConfiguredNotifier, now: datetime) -> bool:
    try:
        with transaction.atomic():
            jobs.job_for(jobs.load([id]), notifier, "", now)
    except UNAVAILABLE:
        raise
    except Exception:
        return False
    return True
