"""`tocsin copy_database`: from SQLite to SQLite or, with DATABASE_URL, in all four directions."""

import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress

import psutil

from tests.bench.load import failures, post_events
from tests.bench.pages import fill
from tests.bench.report import installation, megabytes, show
from tests.databases import HAS_POSTGRES, empty_database
from tests.toml import route, webhook

NAMES = {"sqlite": "SQLite", "postgres": "PostgreSQL"}
# Each copy is the source of the next.
TARGETS = ("sqlite", "postgres", "postgres", "sqlite") if HAS_POSTGRES else ("sqlite",)


def _copy(tocsin, url):
    """Its seconds, and the most memory that it was seen to hold."""
    command, started, peak = [*tocsin.command, "copy_database", url], time.monotonic(), 0
    with tocsin.log_path.open("a") as log:
        options = {"env": tocsin.env, "cwd": tocsin.folder, "stdout": log, "stderr": log}
        process = subprocess.Popen(command, **options)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, megabytes([psutil.Process(process.pid)]))
        time.sleep(0.02)
    assert process.returncode == 0, tocsin.log
    return time.monotonic() - started, peak


def _measure(what, prepare):
    with ExitStack() as stack:
        tocsin = stack.enter_context(installation(DATABASE_URL=""))
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        server = tocsin.serve("--no-worker")
        tocsin.configure(webhook("hook") + route("hook"))
        prepare(tocsin)
        server.terminate()
        server.wait()
        source = "sqlite"
        for target in TARGETS:
            url = stack.enter_context(empty_database(target, folder))
            seconds, peak = _copy(tocsin, url)
            show(f"{what}, {NAMES[source]} to {NAMES[target]}", seconds, "s")
            show("  the most memory", peak, "MB", at_most=300)
            source, tocsin.env["DATABASE_URL"] = target, url


def copying(times=100):
    """1,000,000 events and 100,000 notifications; each time has 3 s of waiting for the source"""

    def history(tocsin):
        post_events(tocsin, failures(1000, 100) * 10)
        fill(tocsin, f"history({times})")

    def large(tocsin):
        padding = {"data": {"padding": "x" * 1_000_000}}
        post_events(tocsin, [each | padding for each in failures(500)], size=1)

    _measure(f"{times * 10_000:,} events", history)
    _measure("500 events of 1 MB", large)
