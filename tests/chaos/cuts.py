"""Two hosts under load, of which one at a time is cut off from the database.

Host `a` connects directly, and `b` through PgBouncer if that is installed.
"""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from itertools import count, cycle, islice
from random import Random
from types import SimpleNamespace
from typing import NamedTuple

import psycopg

from tests import pooler
from tests.chaos import aims, standing
from tests.chaos.cluster import Cluster
from tests.chaos.host import Host
from tests.chaos.network import Network
from tests.chaos.problems import Problems
from tests.installation import eventually
from tests.toml import route, telegram_bot, webhook

ANY_MOMENT = "any moment"
# Enough that the receiver, which takes one message of a key at a time, keeps up.
TASKS = [f"task-{number}" for number in range(16)]
# The most seconds that each may take: from the cut, and for the last three from its end.
LIMITS = {
    **dict.fromkeys(["accepts", "delivers", "fires timers", "listens"], 30),
    **dict.fromkeys(["answers 503", "is not ready", "stops sending", "stops listening"], 16),
    **dict.fromkeys(["is back", "has its LISTEN", "believes a silence"], 30),
}
NEVER = float("inf")
# How long anything is waited for.
PATIENCE = 45
_LISTENING = "SELECT 1 FROM pg_stat_activity WHERE query LIKE 'LISTEN%%' AND backend_start > %s"
_OVERDUE = "SELECT 1 FROM notifier_memo WHERE due_at < %s"


class Cut(NamedTuple):
    aim: str
    host: str
    seconds: dict[str, float]


class Outcome(NamedTuple):
    cuts: list[Cut]
    answers: Counter
    accepted: int
    duplicates: int
    breaches: list[str]


class TwoHosts:
    def __init__(self, hosts, database, seed):
        self.hosts, self.database, self.random = hosts, database, Random(seed)
        self.ledger, self.answers, self.stopping = {}, Counter(), threading.Event()
        receiver, telegram = hosts[0].receiver, hosts[0].telegram
        self.problems = Problems(SimpleNamespace(url=receiver.url))
        hook = webhook("hook", f"{receiver.url}/hook", 'retry_budget = "1d"') + route("hook")
        text = hook + telegram_bot("bot", telegram.url) + self.problems.configuration
        with hosts[0].link.namespace.entered():
            hosts[0].tocsin.configure(text + standing.CONFIGURATION)
        aims.install(database)

    def senders(self):
        yield from ((self.load, host) for host in self.hosts)
        yield self.problems.load, lambda event: self.post(event, cycle(self.hosts), pause=0.2)
        for name, hosts in standing.senders(self.hosts):
            yield standing.repeat, name, hosts, self.stopping

    def load(self, host):
        """Both hosts get the same few keys, so that each needs what the other has locked."""
        for number, task in zip(count(), cycle(TASKS)):
            key = f"{host.name}{number}"
            event = {"kind": "run.failed", "task": task, "idempotency_key": key}
            if not (id := self.post(event, cycle([host]))):
                return
            self.ledger[key] = id

    def post(self, event, hosts, pause=0.1):
        """Sends it until it is accepted. None once the run is over."""
        while not self.stopping.wait(pause):
            reply = next(hosts).ask("POST", "/api/v1/events", json=event, timeout=PATIENCE)
            self.answers["no answer" if reply is None else reply.status_code] += 1
            if reply is not None and reply.status_code == 202:
                return reply.json()["events"][0]["id"]
        return None

    def heard(self):
        requests = [each for host in self.hosts for each in list(host.receiver.accepted)]
        return sorted(requests, key=lambda each: each.at)

    def cut(self, number, aim):
        time.sleep(self.random.uniform(0, 1))
        if aim == ANY_MOMENT:
            (lost := self.random.choice(self.hosts)).link.cut()
        else:
            with aims.caught(self.database, aim) as address:
                (lost := next(it for it in self.hosts if it.seen_as == address)).link.cut()
        [other] = [host for host in self.hosts if host is not lost]
        cut_at = datetime.now(UTC)
        seconds = self._during(lost, other, number, cut_at)
        lost.link.mend()
        return Cut(aim, lost.name, seconds | self._after(lost, number, cut_at))

    def _during(self, lost, other, number, cut_at):
        started = cut_at.timestamp()
        keys = [{"kind": "run.failed", "task": task, "title": f"cut {number}"} for task in TASKS]
        probe = {"kind": "probe.failed", "task": f"cut-{number}", "idempotency_key": "once"}

        def has_got(path, text):
            new = (each for each in list(other.receiver.accepted) if each.at > started)
            return sum(each.path == path and text.encode() in each.body for each in new)

        def fires_timers():
            is_sent = other.status_of("POST", "/api/v1/events", json=probe) == 202
            is_behind = self.database.execute(_OVERDUE, [cut_at]).fetchone()
            return is_sent and not is_behind and has_got("/phone", probe["task"])

        def is_closed():
            return not _is_connected(lost, lost.telegram.port)

        seconds = self._time_each(
            {
                "accepts": lambda: other.status_of("POST", "/api/v1/events", json=keys) == 202,
                "delivers": lambda: has_got("/hook", f"cut {number}") >= len(TASKS),
                "fires timers": fires_timers,
                "listens": lambda: _is_connected(other, other.telegram.port),
                "answers 503": lambda: lost.status_of("POST", "/api/v1/events", json=[]) == 503,
                "is not ready": lambda: lost.status_of("GET", "/readyz") == 503,
                "stops listening": is_closed,
            }
        )
        standing.report(other, f"{standing.STOPPED}-{number}", PATIENCE)
        # Long enough for a false expiry, and for a message that its lease no longer covers.
        time.sleep(max(3, started + LIMITS["stops sending"] + 2 - time.time()))
        sent_at = [each.at for each in lost.receiver.requests[-1:]]
        return seconds | {"stops sending": max([started, *sent_at]) - started}

    def _after(self, lost, number, cut_at):
        def is_back():
            reply = lost.ask("GET", "/readyz")
            is_ready = reply is not None and reply.json().get("workers") == len(self.hosts)
            return is_ready and lost.status_of("POST", "/api/v1/events", json=[]) == 202

        def is_notified():
            is_pooled = lost.seen_as != lost.link.address
            return is_pooled or self.database.execute(_LISTENING, [cut_at]).fetchone()

        def is_believed():
            silent = standing.taken_for_silent(self.database)
            return silent.count(f"{standing.STOPPED}-{number}") == 2

        return self._time_each(
            {"is back": is_back, "has its LISTEN": is_notified, "believes a silence": is_believed}
        )

    def _time_each(self, looks):
        started = time.monotonic()

        def wait_for(look):
            with suppress(AssertionError):
                eventually(lambda: self.stopping.is_set() or look(), PATIENCE, pause=0.2)
                return time.monotonic() - started
            return NEVER

        with ThreadPoolExecutor(len(looks)) as threads:
            try:
                return dict(zip(looks, threads.map(wait_for, looks.values()), strict=True))
            except KeyboardInterrupt:
                self.stopping.set()
                raise

    def judge_problems(self):
        self.problems.receiver.accepted = self.heard()
        return self.problems.judge()

    def outcome(self, cuts, silent):
        with suppress(AssertionError):  # What stays wrong is counted below.
            eventually(lambda: not self._missing() and self.judge_problems().is_right, 60, pause=1)
        breaches = [
            f"cut {number}: `{name}` took {taken:.0f} s"
            for number, cut in enumerate(cuts, start=1)
            for name, taken in cut.seconds.items()
            if taken > LIMITS[name]
        ]
        arrivals = self._arrivals()
        wrongly = Counter(name for name in silent if not name.startswith(standing.STOPPED))
        found = {
            "accepted and never delivered": len(self._missing()),
            "sent again under another id": len(set(arrivals)) - len({it[0] for it in arrivals}),
            "wrongly taken for silent": dict(wrongly),
            "problems": None if (problems := self.judge_problems()).is_right else problems,
            "answers": self.answers.keys() - {202, 503},
            "logs": [it.tocsin.log[-3000:] for it in self.hosts if "Traceback" in it.tocsin.log],
        }
        breaches += [f"{name}: {value}" for name, value in found.items() if value]
        duplicates = len(arrivals) - len(set(arrivals))
        return Outcome(cuts, self.answers, len(self.ledger), duplicates, breaches)

    def _arrivals(self):
        hooks = ((it.json, it.headers["webhook-id"]) for it in self.heard() if it.path == "/hook")
        return [(key, it["id"], id) for it, id in hooks if (key := it.get("idempotency_key"))]

    def _missing(self):
        return self.ledger.items() - {(key, id) for key, id, _ in self._arrivals()}


def _is_connected(host, port):
    """Whether anything on that host has a connection open to that port."""
    with host.link.namespace.entered(), open("/proc/thread-self/net/tcp") as table:
        sockets = [line.split() for line in table]
    return any(to.endswith(f":{port:04X}") and state == "01" for _, _, to, state, *_ in sockets)


def _start_hosts(stack, folder):
    network = stack.enter_context(Network())
    first, second = network.add_host(), network.add_host()
    with network.database.entered():
        cluster = stack.enter_context(Cluster(network.address))
        database = stack.enter_context(psycopg.connect(cluster.url, autocommit=True))
        direct = cluster.url.replace("127.0.0.1", network.address)
        way = direct, second.address
        if pooler.PROGRAM:
            between = stack.enter_context(pooler.Pooler(cluster.url, network.address))
            way = between.in_front_of(cluster.url), "127.0.0.1"
    hosts = [
        stack.enter_context(Host("a", folder, first, direct, first.address)),
        stack.enter_context(Host("b", folder, second, *way)),
    ]
    for host in hosts:
        host.start(like=hosts[0])
    return hosts, database


def run_cuts(folder, number, seed, say=print):
    with ExitStack() as stack:
        both = TwoHosts(*_start_hosts(stack, folder), seed)
        threads = [threading.Thread(target=it, args=rest) for it, *rest in both.senders()]
        senders = stack.enter_context(ExitStack())
        for thread in threads:
            thread.start()
            senders.callback(thread.join)
            senders.callback(both.stopping.set)
        eventually(both.heard)
        cuts = []
        for aim in islice(cycle([*aims.AIMS, ANY_MOMENT]), number):
            cuts.append(cut := both.cut(len(cuts) + 1, aim))
            times = ", ".join(f"{name} {taken:.0f}" for name, taken in cut.seconds.items())
            say(f"  cut {len(cuts)}, of {cut.host} at {aim}: {times}")
            if NEVER in cut.seconds.values():
                break  # The next cut would not begin with two sound hosts.
        silent = standing.taken_for_silent(both.database)
        senders.close()
        return both.outcome(cuts, silent)
