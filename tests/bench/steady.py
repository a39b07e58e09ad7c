"""The same day again and again, through the real intake, queue and housekeeping.

It runs inside Django, on a clock that jumps: by `tocsin shell` for the benchmark, or in a test.
"""

import asyncio
import json
import logging
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random
from unittest import mock

import httpx
import time_machine
from django.contrib.auth.models import User
from django.db import connection
from django.test import Client
from django.utils import timezone

from notifier.config import store
from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.delivery.jobs import Finished
from notifier.delivery.sender import attempt
from notifier.intake import actions, notes, silences, triage, uptime
from notifier.intake.accept import Submission, accept
from notifier.models import NotificationRecord, Token
from notifier.sources import SOURCES
from notifier.sources.base import Payload
from notifier.transports.network import Reply
from notifier.worker import housekeeping
from notifier.worker.cycle import Cycle
from tests.helpers import configure, keep_serving
from tests.installation import PASSWORD
from tests.toml import branch, route, rule, webhook

START = datetime(2026, 3, 2, tzinfo=UTC)
DAY, SOON = timedelta(days=1), timedelta(milliseconds=500)
MOST_CYCLES = 200
# The worker runs only now and then, and would take days to spend a longer budget.
SETTINGS = 'forget_one_offs = true\nretry_budget = "3s"\n'
LASTING = 'group = { by = ["team"], wait = "30s", interval = "5m" }\nremind = "4h"'
TWICE = """condition.consecutive_failures = 2
watch = { family = "run", task = "flaky-*" }
cooldown_per = "task"
"""
CONFIG = "".join(
    [
        webhook("hook", "http://127.0.0.1:1/hook"),
        webhook("pager", "http://127.0.0.1:1/pager", "send_resolved = true"),
        webhook("broken", "http://127.0.0.1:1/broken"),
        route("hook"),
        route("broken", "run.timeout"),
        route("hook", "run.crashed", more='group = { by = ["kind"], wait = "30s" }'),
        route("hook", "alert.consecutive_failures", more='rate_limit = "5m"'),
        branch("paged", "pager", 'team="web"', more='remind = "4h"'),
        branch("lasting", "pager", 'team="db"', more=LASTING),
        rule("twice", "consecutive_failures", TWICE),
        '[[inhibit]]\nname = "crash"\nsource = { kind = ["run.crashed"] }\nequal = ["host"]\n',
        'target = { kind = ["run.stopped"] }\n',
    ]
)


class Network:
    """Takes everything, except at `/broken`."""

    def through(self, egress):
        return self

    async def request(self, url, body, headers=None, method="POST"):
        return Reply(503 if url.endswith("/broken") else 200, httpx.Headers(), "")


class Steady:
    def __init__(self, clock, retention, rounds, width):
        """A day has so many `rounds`, and a round has `width` problems of each sort."""
        self.clock, self.rounds, self.width, self.days = clock, rounds, width, 0
        clock.move_to(START)
        configure(f'[notify]\nretention = "{retention}d"\n{SETTINGS}{CONFIG}')
        self.token = Token.issue("senders", Token.Scope.SEND)[0]
        self.user = User.objects.create_user("ada", password=PASSWORD)
        self.cycle = Cycle("a worker", Random(1))
        uptime.pulse(is_first=True)
        # These two never end, and their reminders go on.
        self.post("alertmanager", _alerts(["for good"], "firing"))

    def run_until(self, day):
        while self.days < day:
            self.log_in()
            for number in range(self.rounds):
                self.clock.move_to(START + DAY * (self.days + number / self.rounds))
                self.round([f"{self.days:03}-{number:02}-{n:03}" for n in range(self.width)])
            self.days += 1
            # Far from any round, so that no row is just as old as the retention period.
            self.clock.move_to(START + DAY * self.days - timedelta(hours=1))
            self.work()

    def round(self, names):
        silence = {"match": {"task": f"quiet-{names[0]}"}, "duration": "10m"}
        silences.add(silences.draft(silence, "ada"))
        self.send("run.failed", names, "ignored", "quiet", "flaky", "flaky", "taken", "closed")
        self.send("run.failed", [f"{n}" for n in range(self.width)], "repeating")
        self.send("run.timeout", names[:1], "unheard")
        self.send("run.crashed", names, "crash")
        self.send("run.stopped", names, "symptom")
        self.post("alertmanager", _alerts(names, "firing"))
        self.work(after=timedelta(minutes=1))

        self.respond(names[0])
        self.send("run.succeeded", names, "flaky")
        self.post("alertmanager", _alerts(names, "resolved"))
        self.work(after=timedelta(minutes=20))

    def respond(self, name):
        rows = NotificationRecord.objects.filter(is_latest=True, kind="run.failed")
        taken, closed = rows.get(task=f"taken-{name}"), rows.get(task=f"closed-{name}")
        notes.add(taken, "ada", {"text": "Looking."})
        actions.snooze(closed.id, "ada", timezone.now() + timedelta(minutes=5))
        actions.resolve(closed.id, "ada")
        triage.acknowledge(rows.filter(task__startswith="taken-"), "ada", self.user)
        # What reached nobody is kept until somebody has seen to it.
        unheard = NotificationRecord.objects.filter(kind="run.timeout")
        triage.acknowledge(unheard.filter(last_at__lt=timezone.now() - DAY), "ada", self.user)
        triage.mark_read(rows.filter(last_at__gt=timezone.now() - DAY), self.user)

    def log_in(self):
        for name, status in (("ada", 302), (f"nobody-{self.days}", 200)):
            fields = {"username": name, "password": PASSWORD}
            reply = Client(HTTP_HOST="localhost").post("/accounts/login/", fields)
            assert reply.status_code == status

    def send(self, kind, names, *sorts):
        events = [
            {
                "kind": kind,
                "task": f"{sort}-{name}",
                "message": "Exited with code 2.",
                "labels": {"env": "prod", "host": f"host-{name}"},
                "idempotency_key": f"{timezone.now()}-{place}",
            }
            for place, sort in enumerate(sorts)
            for name in names
        ]
        self.post("events", events)

    def post(self, source, body):
        payload = Payload(json.dumps(body).encode(), {}, self.token.id, self.token.name)
        batch = SOURCES[source](payload, store.current().engine, timezone.now())
        accept([Submission(batch, self.token)])

    # So that how often a delivery is tried does not depend on how long a sweep is.
    @mock.patch.object(housekeeping, "REST", timedelta())
    def work(self, after=timedelta()):
        """Until all that is due is sent, and a sweep has ended."""
        self.clock.shift(after)
        keep_serving()
        finished = []
        for _ in range(MOST_CYCLES):
            work = self.cycle.run(finished, {})
            jobs = [job for lane in work.jobs.values() for job in lane]
            if not (finished := asyncio.run(_send(jobs)) if jobs else []):
                if work.next_at > timezone.now() + SOON:
                    return
                self.clock.move_to(max(work.next_at, timezone.now()))
        raise AssertionError("the worker never comes to rest")


async def _send(jobs):
    return [
        Finished(job, await attempt(job.notifier, job.first.target, job.message, Network()))
        for job in jobs
    ]


def _alerts(names, status):
    labels = [{"alertname": it, "team": team} for it in names for team in ("web", "db")]
    return {"status": status, "alerts": [{"status": status, "labels": each} for each in labels]}


def rows():
    """By table, with those that have no model."""
    tables = connection.introspection.table_names()
    return {name: bulk.run(f"SELECT count(*) FROM {name}")[0][0] for name in tables}


def _sizes():
    if is_postgres():
        own = "SELECT sum({}(relid)) FROM pg_stat_user_tables"
        functions = {"tables": "pg_table_size", "indexes": "pg_indexes_size"}
        return {name: int(bulk.run(own.format(it))[0][0]) for name, it in functions.items()}
    path = Path(connection.settings_dict["NAME"])
    # With the pages that are still in the log, as the file will be at the next checkpoint.
    [(pages,)], [(page_size,)] = bulk.run("PRAGMA page_count"), bulk.run("PRAGMA page_size")
    return {"file": pages * page_size, "log": Path(f"{path}-wal").stat().st_size}


def report(retention, days):
    """Prints the rows and the bytes at the end of each of these days."""
    logging.disable(logging.WARNING)
    with time_machine.travel(START, tick=False) as clock:
        steady, found = Steady(clock, retention, rounds=4, width=10), []
        for day in range(1, max(days) + 1):
            steady.run_until(day)
            if is_postgres():
                bulk.run("VACUUM ANALYZE")
            if day in days:
                found.append([rows(), _sizes()])
    print("found:", json.dumps(found))
