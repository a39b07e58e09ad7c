"""The jobs that one transaction of a worker takes from its lanes."""

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.database.backend import UNAVAILABLE
from notifier.delivery import personal, queue
from notifier.delivery.claiming import Load, claim
from notifier.delivery.jobs import Job
from notifier.delivery.manual import mark_cancelled
from notifier.delivery.queue import LaneRow
from notifier.delivery.set_aside import set_aside_unreadable
from notifier.intake.endings import Ending, How, record_endings
from notifier.models import Delivery, InstallationSetting


class Claims:
    def __init__(self, config: Compiled, *, one_by_one: bool) -> None:
        """With `one_by_one`, what raises is set aside, and the other lanes go on."""
        self._config, self._one_by_one = config, one_by_one
        self._base_url = InstallationSetting.base_url()
        self.now = timezone.now()
        # Both by lane.
        self.jobs: dict[str, list[Job]] = {}
        self.parallel: dict[str, int] = {}
        # Whether a lane gave no jobs and may do so at once.
        self.is_unfinished = False

    def take_from(self, lane: LaneRow, load: Load) -> None:
        """Call with the lane locked."""
        if not self._one_by_one:
            self._claim(lane, load)
            return
        try:
            with transaction.atomic():
                self._claim(lane, load)
        except UNAVAILABLE:
            raise
        except Exception as error:
            if notifier := self._config.notifiers_by_identity.get(lane.notifier):
                set_aside_unreadable(lane, notifier, error, self.now)
            self.is_unfinished = True

    def _claim(self, lane: LaneRow, load: Load) -> None:
        config = self._config
        if (pace := queue.pace_of(lane, config)) is None:
            _cancel_some(lane, config)
            self.is_unfinished = True
            return
        if lane.paused_until and lane.paused_until > self.now:
            return
        notifier = config.notifiers_by_identity[lane.notifier]
        is_personal = personal.may_be_in(lane.target, notifier)
        if is_personal:
            personal.withdraw_needless(lane, notifier, config, load.deliveries)
        jobs = claim(lane, notifier, pace, load, self._base_url, self.now)
        if is_personal or notifier.listens:
            jobs = [it for job in jobs if (it := personal.addressed(job, config))]
        if jobs:
            self.jobs[lane.name], self.parallel[lane.name] = jobs, pace.parallel


def _cancel_some(lane: LaneRow, config: Compiled) -> None:
    """What is still owed is queued again if the notifier comes back."""
    notifier = config.notifiers_by_identity.get(lane.notifier)
    due = Delivery.objects.filter(lane=lane.name, due_at__isnull=False)
    sequences = list(due.values_list("sequence", flat=True)[:500])
    pending = Delivery.objects.filter(sequence__in=sequences, state=Delivery.State.PENDING)
    last = pending.values_list("sequence", "action", "event__key").annotate(Max("id"))
    # A group's later message does not repeat what an earlier one had as resolved.
    of_groups = pending.filter(group__isnull=False).values_list("id", flat=True)
    ids = sorted({*(row[-1] for row in last), *of_groups})
    mark_cancelled(pending, f"its notifier was {'switched off' if notifier else 'deleted'}")
    version = notifier.item.version if notifier else 0
    record_endings([Ending(id, How.REFUSED, version) for id in ids])
