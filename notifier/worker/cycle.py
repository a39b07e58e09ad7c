"""One cycle of a worker: settle what has ended, and claim what is due.

That is one transaction. But on SQLite all of intake waits for it, so a lane with more to send is
only leased there, and its jobs are read afterwards.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from random import Random

from django.db import transaction
from django.utils import timezone

from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.database.backend import UNAVAILABLE, is_postgres
from notifier.database.sqlite import deferred
from notifier.delivery import queue
from notifier.delivery.claiming import Load
from notifier.delivery.jobs import Finished, Job
from notifier.delivery.queue import LaneRow
from notifier.delivery.set_aside import set_aside
from notifier.delivery.settle import settle
from notifier.models import Lane, WorkerBeat
from notifier.worker import heartbeat
from notifier.worker.claims import Claims
from notifier.worker.clock import ClockWatch
from notifier.worker.housekeeping import Housekeeping


@dataclass(slots=True)
class Work:
    jobs: dict[str, list[Job]] = field(default_factory=dict)
    parallel: dict[str, int] = field(default_factory=dict)
    # When something that cannot go yet can.
    next_at: datetime | None = None
    is_heartbeat_due: bool = False
    # The lanes that are leased, and still to be claimed.
    put_off: set[str] = field(default_factory=set)

    def add(self, claims: Claims) -> None:
        self.jobs |= claims.jobs
        self.parallel |= claims.parallel
        if claims.is_unfinished:
            self.next_at = claims.now


class Cycle:
    def __init__(self, worker: str, random: Random) -> None:
        self.worker, self._random = worker, random
        # Whether no other worker was alive at this one's last sign of life.
        self.is_alone = False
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
        # The results are written down, and raising would have that done again.
        with suppress(*UNAVAILABLE):
            if work.put_off:
                self._claim_put_off(work, loads)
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
        in_hand.update(row.id for job, _ in finished for row in job.deliveries)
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
            claims = Claims(config, one_by_one=one_by_one)
            now, with_news = claims.now, wanted | settled
            for lane in lanes.values():
                if lane.holder == self.worker or not lane.held_until or lane.held_until <= now:
                    load = loads.get(lane.name, Load())
                    if lane.name in wanted and not is_postgres():
                        work.put_off.add(lane.name)
                    elif claiming and load.is_moving and lane.name in with_news:
                        claims.take_from(lane, load)
                    is_busy = any(lane.name in each for each in (loads, claims.jobs, work.put_off))
                    lane.holder = self.worker if is_busy else ""
                    lane.held_until = now + queue.LEASE if is_busy else None
            queue.save_lanes(lanes.values())
            if must_beat:
                WorkerBeat.beat(self.worker, now)
                self._clock.note(now)
                self.is_alone = WorkerBeat.alive() == 1
        self._held -= lanes.keys()
        self._held |= {name for name, lane in lanes.items() if lane.holder == self.worker}
        self._beat_at = now if must_beat else self._beat_at
        work.add(claims)
        if finished:  # Settling has moved the times that were read above.
            work.next_at = min([*later, now + timedelta(milliseconds=20)])
        return work

    def _claim_put_off(self, work: Work, loads: Mapping[str, Load]) -> None:
        try:
            with deferred.atomic():
                claims = self._claim_leased(work.put_off, loads, one_by_one=False)
        except Exception as error:  # It had something to write, or met a fault.
            if not isinstance(error, UNAVAILABLE):
                self._fault_at = timezone.now()
            with transaction.atomic():
                claims = self._claim_leased(work.put_off, loads, one_by_one=True)
        self._held -= work.put_off - loads.keys() - claims.jobs.keys()
        work.add(claims)

    def _claim_leased(
        self, names: set[str], loads: Mapping[str, Load], *, one_by_one: bool
    ) -> Claims:
        claims = Claims(store.current(), one_by_one=one_by_one)
        # A process that was frozen in between may have lost some.
        lanes = [it for it in queue.lock_lanes(names, ()).values() if it.holder == self.worker]
        for lane in lanes:
            claims.take_from(lane, loads.get(lane.name, Load()))
        idle = [it for it in lanes if it.name not in loads and it.name not in claims.jobs]
        queue.save_lanes(replace(lane, holder="", held_until=None) for lane in idle)
        return claims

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
