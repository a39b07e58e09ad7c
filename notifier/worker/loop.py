"""The process that sends. Each lane goes at its own pace, so a hung one delays no other."""

import asyncio
import logging
import os
import secrets
import socket
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from random import Random
from typing import Self, TypeVar

from django.db import connections
from django.utils import timezone

from notifier.database.backend import UNAVAILABLE, reconnecting
from notifier.database.wake import Topic, Wakeup, listening
from notifier.delivery.claiming import AHEAD, Load
from notifier.delivery.editing import Edit
from notifier.delivery.jobs import Finished, Job
from notifier.delivery.queue import LEASE
from notifier.delivery.sender import ATTEMPT_SECONDS, Deadlines, attempt
from notifier.models import WorkerBeat
from notifier.transports.network import Network
from notifier.worker import heartbeat
from notifier.worker.cycle import Cycle, Work
from notifier.worker.editor import Editor
from notifier.worker.listeners import Listeners
from notifier.worker.receipts import Receipts

log = logging.getLogger(__name__)
T = TypeVar("T")

# How often to look with no hint: the longest that a lost wake-up delays a message.
POLL_SECONDS = 1.0
# A job not started this soon is dropped and read again. So a change to the configuration, a
# cancelled delivery and a lease lost while this process was frozen all take effect.
FRESH_SECONDS = 1.0
# Results this slow are written down several at a time, and are no sign of a steady stream.
SLOW_SECONDS = 0.5
REST_FOR_EACH, LONGEST_REST = 0.005, 0.1
FULL_CYCLE = 150
# A lease is renewed with each sign of life, so after a cycle it has at least this long to run.
LEASE_LEFT = LEASE - WorkerBeat.EVERY


@dataclass(slots=True)
class _Lane:
    parallel: int = 1
    waiting: deque[tuple[float, Job]] = field(default_factory=deque)
    in_flight: dict[int, tuple[Job, asyncio.Task[None]]] = field(default_factory=dict)
    # Attempts that have ended and are not written down yet.
    finished: list[Finished] = field(default_factory=list)

    def load(self) -> Load:
        jobs = [*(job for job, _ in self.in_flight.values()), *(job for _, job in self.waiting)]
        ids = frozenset(row.id for job in jobs for row in job.deliveries)
        return Load(ids, len(jobs), bool(self.finished) or len(self.in_flight) < self.parallel)


class Worker:
    def __init__(self, random: Random | None = None) -> None:
        self.name = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(3)}"
        self._cycle = Cycle(self.name, random or Random())
        self._lanes: dict[str, _Lane] = {}
        self._wakeup = Wakeup()
        self._network, self._deadlines = Network(), Deadlines()
        self._database = ThreadPoolExecutor(1, "database")
        self._editor = Editor(self._network, self._deadlines, self._in_database)
        self._receipts = Receipts(self._network, self._in_database)
        self._stopping = False
        self._rest = 0.0
        self._heartbeat: asyncio.Task[None] | None = None
        self._lease_end: asyncio.TimerHandle | None = None

    async def __aenter__(self) -> Self:
        await self._network.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._heartbeat:
            await self._heartbeat
        await self._editor.finish()
        await self._receipts.finish()
        await self._network.__aexit__()
        try:
            await self._in_database(self._cycle.leave)
        except UNAVAILABLE:
            log.warning("Left without a word to the database; the leases will run out")
        await self._in_database(connections.close_all)
        self._database.shutdown()

    async def run(self) -> None:
        """Until `stop`, and then until what is in flight has ended and is written down."""
        is_down = False
        async with listening(Topic.QUEUE, self._wakeup), Listeners(self.name, self._network):
            while not (self._stopping and not self._lanes):
                try:
                    wait = await self.step()
                except UNAVAILABLE as error:
                    if not is_down:
                        log.warning("The database cannot be used; trying again: %s", error)
                    if self._stopping and not any(lane.in_flight for lane in self._lanes.values()):
                        return
                    is_down = True
                    await asyncio.sleep(POLL_SECONDS)
                    continue
                if is_down:
                    log.info("The database can be used again")
                is_down = False
                await asyncio.sleep(self._rest)
                await self._wakeup.sleep(0 if self._stopping and not self._lanes else wait)

    def stop(self) -> None:
        self._stopping = True
        self._deadlines.shorten(ATTEMPT_SECONDS)
        for lane in self._lanes.values():
            lane.waiting.clear()
        self._wakeup.set()

    async def step(self) -> float:
        """Runs one cycle. Returns the seconds until the next is due."""
        loads = {name: lane.load() for name, lane in self._lanes.items()}
        loads = {name: load for name, load in loads.items() if load.deliveries}
        settled = {name: len(lane.finished) for name, lane in self._lanes.items()}
        finished = [each for lane in self._lanes.values() for each in lane.finished]
        claiming = not self._stopping

        busy = self._editor.lanes | loads.keys()

        def run_cycle() -> tuple[Work, float, list[Edit]]:
            work, read_at = self._cycle.run(finished, loads, claiming=claiming), time.monotonic()
            return work, read_at, self._editor.claim(busy | work.jobs.keys()) if claiming else []

        work, read_at, edits = await self._in_database(run_cycle)
        self._editor.start(edits)
        if claiming:
            self._receipts.look()
        if work.is_heartbeat_due:
            self._heartbeat = asyncio.create_task(heartbeat.fetch(self._network))
        # Under a steady stream, fewer and fuller cycles leave the processor to intake.
        quick = sum(result.seconds < SLOW_SECONDS for _, result in finished)
        has_backlog = sum(map(len, work.jobs.values())) >= FULL_CYCLE
        self._rest = 0 if has_backlog else min(LONGEST_REST, REST_FOR_EACH * max(0, quick - 2))
        for name, count in settled.items():
            del self._lanes[name].finished[:count]
        for name, jobs in work.jobs.items():
            lane = self._lanes.setdefault(name, _Lane())
            lane.parallel = work.parallel[name]
            # One that failed during the cycle may have been told to wait.
            if not self._stopping and all(result.ok for _, result in lane.finished):
                lane.waiting.extend((read_at, job) for job in jobs)
                self._start(lane)
        self._lanes = {name: it for name, it in self._lanes.items() if it.in_flight or it.finished}
        self._watch_leases(read_at)
        if work.next_at is None:
            return POLL_SECONDS
        return min(POLL_SECONDS, (work.next_at - timezone.now()).total_seconds())

    async def drain(self) -> None:
        """Sends all that is due now, and returns when that is written down."""
        await self.step()
        while self._lanes:
            if tasks := [
                task for lane in self._lanes.values() for _, task in lane.in_flight.values()
            ]:
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            await self.step()
            if not self._lanes:  # Writing down a failure may have queued the news of it.
                await self.step()
        await self._editor.finish()
        await self._receipts.finish()

    def _watch_leases(self, read_at: float) -> None:
        """Unless another cycle ends in time, a second worker may take these lanes over."""
        if self._lease_end:
            self._lease_end.cancel()
            self._lease_end = None
        if self._lanes and not self._cycle.is_alone:
            left = read_at + LEASE_LEFT.total_seconds() - time.monotonic()
            self._lease_end = asyncio.get_running_loop().call_later(left, self._deadlines.interrupt)

    def _start(self, lane: _Lane) -> None:
        while len(lane.in_flight) < lane.parallel and (job := self._next(lane)):
            lane.in_flight[job.first.id] = job, asyncio.create_task(self._send(lane, job))

    def _next(self, lane: _Lane) -> Job | None:
        if not lane.waiting:
            return None
        read_at, job = lane.waiting.popleft()
        if time.monotonic() - read_at < FRESH_SECONDS:
            return job
        lane.waiting.clear()  # The rest too, or they would overtake it.
        self._wakeup.set()
        return None

    async def _send(self, lane: _Lane, job: Job | None) -> None:
        """Goes on with those that wait, which spares each a task of its own."""
        while job:
            result = await attempt(
                job.notifier, job.first.target, job.message, self._network, self._deadlines
            )
            _, task = lane.in_flight.pop(job.first.id)
            lane.finished.append(Finished(job, result))
            if not (result.ok or result.permanent):
                lane.waiting.clear()
            if job := self._next(lane):
                lane.in_flight[job.first.id] = job, task
            # With plenty still to send, a later cycle can write down more at once.
            if len(lane.waiting) > AHEAD / 2 * lane.parallel:
                continue
            if result.ok and result.seconds > SLOW_SECONDS:
                self._wakeup.set_soon(SLOW_SECONDS / 5)
            else:
                self._wakeup.set()

    async def _in_database(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(
            self._database, reconnecting()(work)
        )
