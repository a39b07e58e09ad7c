"""Plays a story to the real intake, database, timers and queue, on a clock that jumps."""

import asyncio
import logging
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from random import Random
from typing import NamedTuple
from unittest import mock

import time_machine
from django.db import transaction
from django.utils import timezone

from notifier.config import store
from notifier.config.importing import File, import_files
from notifier.delivery.jobs import Finished
from notifier.delivery.sender import attempt
from notifier.intake import actions, silences, triage, uptime
from notifier.intake.accept import Submission, accept
from notifier.intake.waiting import waiting_for
from notifier.models import NotificationRecord, Token
from notifier.operations import retention
from notifier.replay.compare import replay
from notifier.sources import SOURCES
from notifier.sources.base import Payload
from notifier.worker.cycle import Cycle
from tests.helpers import keep_serving
from tests.simulator import story as stories
from tests.simulator.network import FakeNetwork, thing_of
from tests.simulator.senders import request_for
from tests.simulator.setups import BELL, as_toml

START = datetime(2026, 3, 2, tzinfo=UTC)
# How long a worker takes to wake.
MOMENT = 0.3
# With no time passing.
MOST_ROUNDS = 200


class Forecast(NamedTuple):
    at: float
    thing: stories.Thing
    # Each address with the time that was named, or None.
    waiting: list


@dataclass
class Record:
    """All that the oracle is given."""

    story: stories.Story
    network: FakeNetwork
    # Only the acts that took effect: nothing reaches a Tocsin that is down.
    acts: list = field(default_factory=list)
    forecasts: list = field(default_factory=list)
    # By address, the messages that replay counted. Only a calm story is replayed.
    replayed: dict | None = None
    errors: list = field(default_factory=list)
    # When a story of paging ended.
    end: float = 0

    def all(self, type):
        return [act for act in self.acts if isinstance(act, type)]


class _Errors(logging.Handler):
    def __init__(self, errors):
        super().__init__(logging.ERROR)
        self.errors = errors

    def emit(self, record):
        self.errors.append(self.format(record))


def play(story, world_type=None):
    """Needs an empty database."""
    store._load.cache_clear()
    silences._load.cache_clear()
    with ExitStack() as stack:
        clock = stack.enter_context(time_machine.travel(START, tick=False))
        loop = stack.enter_context(closing(asyncio.new_event_loop()))
        world = (world_type or World)(story, clock, loop)
        log = logging.getLogger("notifier")
        stack.enter_context(mock.patch.object(log, "handlers", [_Errors(world.record.errors)]))
        stack.enter_context(mock.patch.object(log, "propagate", False))
        # A sweep each minute would take most of the run.
        stack.enter_context(mock.patch.object(retention, "EVERY", timedelta(hours=5)))
        world.run()
        return world.record


@contextmanager
def rolled_back():
    """Leaves the database empty for another story."""
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


class World:
    def __init__(self, story, clock, loop):
        self.story, self.clock, self.loop = story, clock, loop
        self.now, self.ahead, self.downtime = 0.0, 0, None
        self.setup, self.random = story.setup, Random(story.seed)
        self.record = Record(story, FakeNetwork(story, lambda: self.now))
        self.token = Token.issue("senders", Token.Scope.SEND)[0]
        self.cycle = Cycle("a worker", self.random)
        self.silence_ids, self.resolves = {}, {}

    def run(self):
        uptime.pulse(is_first=True)
        self.edit(stories.Edit(0, "", self.setup, {}))
        self.act_out(STARTS, ENDS)
        self.work_until(stories.LENGTH + stories.CALM_END)
        if self.story.is_calm:
            report = replay(store.current(), store.current(), START)
            self.record.replayed = {name: it["after"] for name, it in report.notifiers.items()}

    def act_out(self, starts, ends):
        agenda = [(act.at, starts[type(act)], act) for act in self.story.acts]
        agenda += [(act.end, ends[type(act)], act) for act in self.story.acts if type(act) in ends]
        for at, do, act in sorted(agenda, key=lambda entry: entry[0]):
            self.work_until(at)
            do(self, act)

    def move_to(self, at):
        self.now = max(self.now, at)
        self.clock.move_to(self.as_time(self.now))
        if not self.downtime:
            keep_serving()

    def as_time(self, at):
        return START + timedelta(seconds=at + self.ahead)

    def as_seconds(self, time):
        return (time - START).total_seconds() - self.ahead

    def work_until(self, end):
        """What falls due at the very moment of an act goes first, as it does in replay."""
        at = self.now + MOMENT
        while at <= end and self.cycle and not self.record.errors:
            self.move_to(at)
            at = max(self.work(), self.now + MOMENT)
        self.move_to(end)

    def work(self):
        """Sends all that is due, and returns when more will be."""
        work = self.cycle.run([], {})
        if not work.jobs:
            # A cycle that only parks deliveries claims none, and the next knows what is due then.
            work = self.cycle.run([], {})
        if not work.jobs:
            return self.as_seconds(work.next_at)
        for _ in range(MOST_ROUNDS):
            if not (jobs := [job for lane in work.jobs.values() for job in lane]):
                return self.now
            work = self.cycle.run([Finished(job, self.send(job)) for job in jobs], {})
        self.record.errors.append(f"it sends without end at {self.now:.0f} s")
        return self.now

    def send(self, job):
        sending = attempt(job.notifier, job.first.target, job.message, self.record.network)
        # Retries count from an attempt's start, so its real duration would change the story.
        return self.loop.run_until_complete(sending)._replace(seconds=0.0)

    def report(self, act):
        if self.downtime:
            return
        source, body, query = request_for(act, lambda at: self.as_time(at).isoformat())
        payload = Payload(body, query, self.token.id, self.token.name)
        batch = SOURCES[source](payload, store.current().engine, timezone.now())
        accept([Submission(batch, self.token)])
        self.record.acts.append(act)

    def acknowledge(self, act):
        ids = [row.id for thing, row in self.open_rows() if thing == act.thing]
        if ids and not self.downtime:
            triage.acknowledge(NotificationRecord.objects.filter(id__in=ids), "someone")
            self.record.acts.append(act)

    def hold(self, act):
        rows = [row for thing, row in self.open_rows() if thing == act.thing]
        if len(rows) != 1 or self.downtime or self.ahead:
            return
        if act.is_snooze:
            actions.snooze(rows[0].id, "someone", self.as_time(act.end))
        else:
            triage.acknowledge(NotificationRecord.objects.filter(id=rows[0].id), f"from {act.at}")
        self.record.acts.append(act)

    def take_back(self, act):
        for _, row in self.open_rows(["acknowledged"]):
            if row.acknowledged_by == f"from {act.at}":
                actions.take_back(row.id, "someone")

    def resolve(self, act):
        rows = [row for it, row in self.open_rows(["open", "acknowledged"]) if it == act.thing]
        if len(rows) == 1 and not (self.downtime or self.ahead):
            self.resolves[act] = actions.resolve(rows[0].id, "someone")
            self.record.acts.append(act)

    def resolve_by_mistake(self, act):
        self.resolve(act.resolve)

    def undo(self, act):
        acts = self.record.acts
        if act.resolve in self.resolves and not (self.downtime or self.ahead):
            with suppress(actions.Conflict):
                actions.undo(self.resolves[act.resolve], "someone")
                acts[acts.index(act.resolve)] = act

    def open_rows(self, states=("open",)):
        rows = NotificationRecord.objects.filter(state__in=states, is_latest=True).order_by("id")
        for row in rows.exclude(kind__startswith="notify."):
            yield thing_of(row.kind, row.task, row.labels.get("env", "")), row

    def look(self, act):
        addresses = {each.id: each.address for each in self.setup.channels}
        for thing, row in () if self.ahead or self.downtime else self.open_rows():
            waiting = [
                (addresses[each.destination.notifier], each.until and self.as_seconds(each.until))
                for each in waiting_for(row)
                if str(each.destination) != BELL and not each.reason.startswith("the ")
            ]
            self.record.forecasts.append(Forecast(self.now, thing, waiting))

    def silence(self, act):
        # One that is made by a wrong clock starts at the wrong time, as it was asked to.
        if not self.ahead:
            raw = {"match": {"task": act.task}, "duration": f"{act.planned_end - act.at:.1f}s"}
            self.silence_ids[act] = silences.add(silences.draft(raw, "someone")).id
            self.record.acts.append(act)

    def end_silence(self, act):
        if act in self.silence_ids and act.end < act.planned_end:
            silences.end(self.silence_ids[act])

    def edit(self, act):
        self.setup = act.setup
        import_files([File("tocsin.toml", as_toml(act.setup, act.renamed).encode())], "someone")
        self.record.acts.append(act)

    def note(self, act):
        self.record.acts.append(act)

    def stop(self, act):
        self.downtime = act
        self.cycle = self.cycle if act.worker_runs else None
        self.record.acts.append(act)

    def start(self, act):
        self.downtime = None
        uptime.pulse(is_first=True)
        self.cycle = self.cycle or Cycle(f"a worker from {act.end}", self.random)

    def set_clocks_ahead(self, act):
        self.set_clocks(stories.CLOCK_STEP)
        self.record.acts.append(act)

    def set_clocks_right(self, act):
        self.set_clocks(0)

    def set_clocks(self, ahead):
        self.ahead = ahead
        self.clock.move_to(self.as_time(self.now))
        if not self.downtime:
            uptime.pulse()


STARTS = {
    stories.Report: World.report,
    stories.Acknowledgement: World.acknowledge,
    stories.Hold: World.hold,
    stories.Resolve: World.resolve,
    stories.Mistake: World.resolve_by_mistake,
    stories.Look: World.look,
    stories.Silence: World.silence,
    stories.Edit: World.edit,
    stories.Outage: World.note,
    stories.Downtime: World.stop,
    stories.FastClock: World.set_clocks_ahead,
}
ENDS = {
    stories.Hold: World.take_back,
    stories.Mistake: World.undo,
    stories.Silence: World.end_silence,
    stories.Downtime: World.start,
    stories.FastClock: World.set_clocks_right,
}
