"""One cycle of a worker, in one transaction: settle what has ended, and claim what is due."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from random import Random

from django.db import transaction
from django.utils import timezone

from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.delivery import queue
from notifier.delivery.claiming import Load, claim
from notifier.delivery.jobs import Finished, Job
from notifier.delivery.manual import mark_cancelled
from notifier.delivery.queue import LaneRow
from notifier.delivery.settle import settle
from notifier.models import Delivery, InstallationSetting, Lane, WorkerBeat
from notifier.worker.housekeeping import Housekeeping


@dataclass(slots=True)
class Work:
    jobs: dict[str, list[Job]] = field(default_factory=dict)
    parallel: dict[str, int] = field(default_factory=dict)
    # When something that cannot go yet can.
    next_at: datetime | None = None


class Cycle:
    def __init__(self, worker: str, random: Random) -> None:
        self.worker, self._random = worker, random
        self._held: set[str] = set()
        self._housekeeping = Housekeeping()
        self._beat_at: datetime | None = None

    def run(
        self, finished: Sequence[Finished], loads: Mapping[str, Load], *, claiming: bool = True
    ) -> Work:
        """Writes nothing while idle, but for a sign of life every few seconds."""
        later = [self._housekeeping.run()] if claiming else []
        config, now = store.current(), timezone.now()
        in_hand = {id for load in loads.values() for id in load.deliveries}
        times = queue.ready_times(config, self.worker, in_hand) if claiming else {}
        ready = {name for name, at in times.items() if at <= now}
        work = Work(next_at=min([*later, *(at for at in times.values() if at > now)], default=None))
        wanted = {name for name in ready if loads.get(name, Load()).is_moving}
        must_beat = self._beat_at is None or abs(now - self._beat_at) >= WorkerBeat.EVERY
        if not (finished or wanted or must_beat or self._held - loads.keys()):
            return work

        with transaction.atomic():
            settled = {job.first.lane for job, _ in finished}
            # A lane with nothing new needs only its lease renewed, now and then.
            mine = settled | (wanted & loads.keys()) | (self._held - loads.keys())
            mine |= loads.keys() if must_beat else set()
            lanes = queue.lock_lanes(mine, wanted)
            if finished:
                settle(finished, lanes, config, self.worker, self._random)
            now, base_url = timezone.now(), InstallationSetting.base_url()
            with_news = wanted | settled
            for lane in lanes.values():
                if lane.holder == self.worker or not lane.held_until or lane.held_until <= now:
                    load = loads.get(lane.name, Load())
                    if claiming and load.is_moving and lane.name in with_news:
                        self._claim(lane, load, config, base_url, now, work)
                    is_busy = lane.name in loads or lane.name in work.jobs
                    lane.holder = self.worker if is_busy else ""
                    lane.held_until = now + queue.LEASE if is_busy else None
            queue.save_lanes(lanes.values())
            if must_beat:
                WorkerBeat.beat(self.worker, now)
        self._held -= lanes.keys()
        self._held |= {name for name, lane in lanes.items() if lane.holder == self.worker}
        self._beat_at = now if must_beat else self._beat_at
        if finished:  # Settling has moved the times that were read above.
            work.next_at = min([*later, now + timedelta(milliseconds=20)])
        return work

    def leave(self) -> None:
        with transaction.atomic():
            Lane.objects.filter(holder=self.worker).update(holder="", held_until=None)
            WorkerBeat.objects.filter(name=self.worker).delete()

    def _claim(
        self, lane: LaneRow, load: Load, config: Compiled, base_url: str, now: datetime, work: Work
    ) -> None:
        if (pace := queue.pace_of(lane, config)) is None:
            _cancel_some(lane, config)
            work.next_at = now
            return
        if lane.paused_until and lane.paused_until > now:
            return
        if jobs := claim(lane, config.notifiers[lane.notifier], pace, load, base_url, now):
            work.jobs[lane.name], work.parallel[lane.name] = jobs, pace.parallel


def _cancel_some(lane: LaneRow, config: Compiled) -> None:
    what = "switched off" if lane.notifier in config.notifiers else "deleted"
    due = Delivery.objects.filter(lane=lane.name, due_at__isnull=False)
    sequences = list(due.values_list("sequence", flat=True)[:1_000])
    mark_cancelled(Delivery.objects.filter(sequence__in=sequences), f"its notifier was {what}")
