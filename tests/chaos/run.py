"""A steady load with a ledger of what was accepted, while things are broken at random."""

import re
import resource
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from itertools import count
from random import Random
from typing import NamedTuple

import httpx
import psutil

from tests.chaos.cluster import Cluster
from tests.chaos.problems import Judgement, Problems
from tests.fakes.http import DROP, Receiver
from tests.installation import Installation, eventually
from tests.toml import route, webhook

# Longer than a worker's lease.
FROZEN_SECONDS = 17
FLAP_SECONDS = 3


class Outcome(NamedTuple):
    faults: Counter
    answers: Counter
    accepted: int
    missing: int
    duplicates: int
    problems: Judgement
    failed_deliveries: int


class Chaos:
    def __init__(self, tocsin, receiver, cluster, seed):
        self.tocsin, self.receiver, self.cluster, self.random = (
            tocsin,
            receiver,
            cluster,
            Random(seed),
        )
        self.server = tocsin.serve()
        self.problems = Problems(receiver)
        hook = webhook("hook", f"{receiver.url}/hook", 'retry_budget = "1d"')
        tocsin.configure(hook + route("hook") + self.problems.configuration)
        self.worker = tocsin.worker()
        self.ledger, self.answers, self.stopping = {}, Counter(), threading.Event()

    def load(self, name):
        for number in count():
            key = f"{name}{number}"
            event = {"kind": "run.failed", "task": f"task-{number % 40}", "idempotency_key": key}
            if not (id := self.post(event)):
                return
            self.ledger[key] = id

    def post(self, event):
        """Sends it until it is accepted, as a careful sender does. None once the run is over."""
        while not self.stopping.wait(0.05):
            try:
                reply = self.tocsin.api.post("/events", json=event)
            except httpx.TransportError:
                self.answers["no answer"] += 1
                continue
            self.answers[reply.status_code] += 1
            if reply.status_code == 202:
                return reply.json()["events"][0]["id"]
        return None

    def workers(self):
        supervised = eventually(lambda: psutil.Process(self.server.pid).children())
        return [*supervised, psutil.Process(self.worker.pid)]

    def kill_the_server(self):
        self.server.kill()
        self.server.wait()
        self.server = self.tocsin.serve()

    def kill_a_worker(self):
        (victim := self.random.choice(self.workers())).kill()
        if victim.pid == self.worker.pid:
            self.worker.wait()
            self.worker = self.tocsin.worker()

    def freeze_a_worker(self):
        (victim := self.random.choice(self.workers())).suspend()
        time.sleep(FROZEN_SECONDS)
        victim.resume()

    def flap_the_receiver(self):
        self.receiver.always = self.random.choice([(503, "down"), DROP])
        time.sleep(FLAP_SECONDS)
        self.receiver.always = None

    def refuse_writes(self):
        self._set_writable(False)
        self._expect_503()
        self._set_writable(True)

    def restart_postgres(self):
        self.cluster.crash()
        self._expect_503()
        assert (
            httpx.get(f"{self.tocsin.url}/readyz", timeout=60, trust_env=False).status_code == 503
        )
        self.cluster.start()

    def _set_writable(self, is_writable):
        if self.cluster:
            self.cluster.refuse_writes(not is_writable)
            return
        # Past this size the kernel refuses a process's writes, as a full disk does.
        for process in self.tocsin.family():
            with suppress(psutil.NoSuchProcess):
                limit = resource.RLIM_INFINITY if is_writable else 1
                process.rlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))

    def _expect_503(self):
        before = self.answers[503]
        eventually(lambda: self.answers[503] > before + 4, 60)

    def recover(self):
        before = len(self.ledger)
        eventually(lambda: len(self.ledger) > before + 5, 60)
        time.sleep(self.random.uniform(0, 1))


def run(folder, database, faults, seed, *, freezes=True):
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster()) if database == "postgresql" else None
        tocsin = stack.enter_context(
            Installation(folder, DATABASE_URL=cluster.url if cluster else "")
        )
        chaos = Chaos(tocsin, stack.enter_context(Receiver()), cluster, seed)
        kinds = [
            chaos.kill_the_server,
            chaos.kill_a_worker,
            chaos.flap_the_receiver,
            chaos.refuse_writes,
        ]
        kinds += [chaos.restart_postgres] if cluster else []
        plan = [kinds[number % len(kinds)] for number in range(faults)]
        plan[::17] = [chaos.freeze_a_worker if freezes else each for each in plan[::17]]
        chaos.random.shuffle(plan)

        senders = [threading.Thread(target=chaos.load, args=[name]) for name in "ab"]
        senders.append(threading.Thread(target=chaos.problems.load, args=[chaos.post]))
        stack.callback(chaos.stopping.set)
        for sender in senders:
            sender.start()
        for fault in plan:
            chaos.recover()
            fault()
        chaos.recover()
        chaos.stopping.set()
        for sender in senders:
            sender.join()
        # A timer may still be to come when the queue is empty. What stays wrong is counted below.
        with suppress(AssertionError):
            eventually(lambda: chaos.problems.judge().is_right, 90, pause=1)
        eventually(lambda: not tocsin.items("/deliveries", state="pending", limit=1), 180)
        assert "Traceback" not in tocsin.log, tocsin.log[tocsin.log.index("Traceback") - 300 :][
            :5000
        ]
        return _count(chaos, Counter(fault.__name__ for fault in plan))


def _count(chaos, faults):
    arrivals = [
        (it.json["idempotency_key"], it.json["id"], it.headers["webhook-id"])
        for it in chaos.receiver.accepted
        if it.path == "/hook"
    ]
    distinct = set(arrivals)
    assert len(distinct) == len({key for key, *_ in distinct}), "a duplicate came under another id"
    missing = chaos.ledger.items() - {(key, id) for key, id, _ in distinct}
    metrics = chaos.tocsin.api.get(f"{chaos.tocsin.url}/metrics").text
    failed = float(re.search(r"^tocsin_deliveries_failed_total (\S+)", metrics, re.MULTILINE)[1])
    counts = len(chaos.ledger), len(missing), len(arrivals) - len(distinct)
    return Outcome(faults, chaos.answers, *counts, chaos.problems.judge(), round(failed))
