"""One cycle of a worker, in one transaction: settle what has ended, and claim what is due."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from random import Random

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.database.backend import UNAVAILABLE
from notifier.delivery import personal, queue
from notifier.delivery.claiming import Load, claim
from notifier.delivery.jobs import Finished, Job
from notifier.delivery.manual import mark_cancelled
from notifier.delivery.queue import LaneRow
from notifier.delivery.set_aside import set_aside, set_aside_unreadable
from notifier.delivery.settle import settle
from notifier.intake.endings import Ending, How, record_endings
from notifier.models import Delivery, InstallationSetting, Lane, WorkerBeat
from notifier.worker import heartbeat
from notifier.worker.clock import ClockWatch
from notifier.worker.housekeeping import Housekeeping


@dataclass(slots=True)
class Work:
    jobs: dict[str, list[Job]] = field(default_factory=dict)
    parallel: dict[str, int] = field(default_factory=dict)
    # When something that cannot go yet can.
    next_at: datetime | None = None
    is_heartbeat_due: bool = False


class Cycle:
    def __init__(self, worker: str, random: Random) -> None:
        self.worker, self._random = worker, random
        self._held: set[str] = set()
        self._housekeeping = Housekeeping()
        self._clock = ClockWatch()
        self._beat_at: datetime | None = None
        self._fault_at: datetime | None = None

    def run(
        self, finished: Sequence[Finished], loads: Mapping[str, Load], *, claiming: bool = True
    ) -> Work:
        """Writes nothing while idle, but for a sign of life every few seconds."""
        now = timezone.now()
        must_beat = self._beat_at is None or abs(now - self._beat_at) >= WorkerBeat.EVERY
        if must_beat:
            self._clock.check(now)
        later = [self._housekeeping.run()] if claiming else []
        try:
            work = self._turn(finished, loads, later, claiming, must_beat, one_by_one=False)
        except UNAVAILABLE:
            raise
        except Exception:  # Savepoints cost too much to take always, and now find the cause.
            self._fault_at = now
            work = self._turn(finished, loads, later, claiming, must_beat, one_by_one=True)
        work.is_heartbeat_due = must_beat and claiming and heartbeat.claim(now, self._fault_at)
        return work

    def _turn(
        self,
        finished: Sequence[Finished],
        loads: Mapping[str, Load],
        later: list[datetime],
        claiming: bool,
        must_beat: bool,
        *,
        one_by_one: bool,
    ) -> Work:
        config, now = store.current(), timezone.now()
        in_hand = {id for load in loads.values() for id in load.deliveries}
        times = queue.ready_times(config, self.worker, in_hand) if claiming else {}
        ready = {name for name, at in times.items() if at <= now}
        work = Work(next_at=min([*later, *(at for at in times.values() if at > now)], default=None))
        wanted = {name for name in ready if loads.get(name, Load()).is_moving}
        if not (finished or wanted or must_beat or self._held - loads.keys()):
            return work

        with transaction.atomic():
            settled = {job.first.lane for job, _ in finished}
            # A lane with nothing new needs only its lease renewed, now and then.
            mine = settled | (wanted & loads.keys()) | (self._held - loads.keys())
            mine |= loads.keys() if must_beat else set()
            lanes = queue.lock_lanes(mine, wanted)
            if one_by_one:
                self._settle_each(finished, lanes, config)
            elif finished:
                settle(finished, lanes, config, self.worker, self._random)
            now, base_url = timezone.now(), InstallationSetting.base_url()
            with_news = wanted | settled
            for lane in lanes.values():
                if lane.holder == self.worker or not lane.held_until or lane.held_until <= now:
                    load = loads.get(lane.name, Load())
                    if claiming and load.is_moving and lane.name in with_news:
                        with (
                            _setting_aside(lane, config, now, work) if one_by_one else nullcontext()
                        ):
                            self._claim(lane, load, config, base_url, now, work)
                    is_busy = lane.name in loads or lane.name in work.jobs
                    lane.holder = self.worker if is_busy else ""
                    lane.held_until = now + queue.LEASE if is_busy else None
            queue.save_lanes(lanes.values())
            if must_beat:
                WorkerBeat.beat(self.worker, now)
                self._clock.note(now)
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

    def _settle_each(
        self, finished: Sequence[Finished], lanes: Mapping[str, LaneRow], config: Compiled
    ) -> None:
        for job, result in finished:
            try:
                with transaction.atomic():
                    settle([Finished(job, result)], lanes, config, self.worker, self._random)
            except UNAVAILABLE:
                raise
            except Exception as error:
                ids, version = [row.id for row in job.deliveries], job.notifier.item.version
                set_aside(ids, version, error, timezone.now(), has_arrived=result.ok)

    def _claim(
        self, lane: LaneRow, load: Load, config: Compiled, base_url: str, now: datetime, work: Work
    ) -> None:
        if (pace := queue.pace_of(lane, config)) is None:
            _cancel_some(lane, config)
            work.next_at = now
            return
        if lane.paused_until and lane.paused_until > now:
            return
        notifier = config.notifiers_by_identity[lane.notifier]
        is_personal = personal.may_be_in(lane.target, notifier)
        if is_personal:
            personal.withdraw_needless(lane, notifier, config, load.deliveries)
        jobs = claim(lane, notifier, pace, load, base_url, now)
        if is_personal or notifier.listens:
            jobs = [it for job in jobs if (it := personal.addressed(job, config))]
        if jobs:
            work.jobs[lane.name], work.parallel[lane.name] = jobs, pace.parallel


@contextmanager
def _setting_aside(lane: LaneRow, config: Compiled, now: datetime, work: Work) -> Iterator[None]:
    try:
        with transaction.atomic():
            yield
    except UNAVAILABLE:
        raise
    except Exception as error:
        if notifier := config.notifiers_by_identity.get(lane.notifier):
            set_aside_unreadable(lane, notifier, error, now)
        work.next_at = now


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
