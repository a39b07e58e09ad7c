"""What PgBouncer in transaction mode costs in wake-up time and at rest."""

import os
import time

from tests.bench.report import cpu_seconds, installation, percentile, show
from tests.fakes.http import Receiver
from tests.installation import eventually, free_port
from tests.pooler import PROGRAM, Pooler
from tests.toml import route, webhook


def pooler():
    """100 single events about 0.2 s apart, then 20 s of rest; direct and behind PgBouncer"""
    if not (PROGRAM and (url := os.environ.get("DATABASE_URL"))):
        print("  skipped: it needs DATABASE_URL and pgbouncer")
        return
    _measure("direct", None)
    with Pooler(url) as between:
        _measure("pooled", between)


def _measure(way, between):
    with installation() as tocsin, Receiver() as receiver:
        if between:
            tocsin.env["DATABASE_URL"] = between.in_front_of(tocsin.env["DATABASE_URL"])
        tocsin.env["TOCSIN_SECRET_KEY"] = "of both hosts"
        tocsin.serve()
        tocsin.add_admin()
        tocsin.configure(webhook("hook", receiver.url) + route("hook"))
        with tocsin.bell(tocsin.log_in()) as bell:
            for name, wait in _waits(tocsin, tocsin.port, bell, receiver).items():
                show(f"{way}: POST to {name}, p95", wait, "ms", at_most=100)
            time.sleep(2)
            before = cpu_seconds(tocsin.family())
            time.sleep(20)
            used = cpu_seconds(tocsin.family()) - before
            show(f"{way}: processor at rest", 100 * used / 20, "% of a core", at_most=3)

            # With a data folder of its own it shares only the database, as another host would.
            tocsin.env["TOCSIN_DATA_DIR"] = str(tocsin.folder / "elsewhere")
            tocsin.serve("--no-worker", port=(port := free_port()))
            for name, wait in _waits(tocsin, port, bell, receiver).items():
                show(f"{way}: POST to another host's {name}, p95", wait, "ms")


def _waits(tocsin, port, bell, receiver):
    posted, rung = [], []
    receiver.accepted.clear()
    for number in range(100):
        time.sleep(0.2 + number / 1000)  # So as to fall into step with no timer.
        event = {"kind": "run.failed", "task": f"task-{port}-{number}"}
        posted.append(time.time())
        tocsin.api.post(f"http://127.0.0.1:{port}/api/v1/events", json=event).raise_for_status()
        while f"{event['task']} failed" not in bell.recv(10):
            pass
        rung.append(time.time())
    eventually(lambda: len(receiver.accepted) == 100)
    ends = {"bell frame": rung, "webhook": [each.at for each in receiver.accepted]}
    return {
        name: percentile([1000 * (end - at) for at, end in zip(posted, times, strict=True)], 95)
        for name, times in ends.items()
    }
