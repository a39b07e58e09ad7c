"""The largest inputs, with each process capped at 1 GB."""

import time
from concurrent.futures import ThreadPoolExecutor

from tests import large
from tests.bench.report import installation, percentile, show
from tests.bench.sink import sink
from tests.installation import eventually
from tests.toml import route, webhook


def groups():
    """a group of 10,000 alerts beside a sender of single events, and 1 GB of gzip"""
    with installation() as tocsin, ThreadPoolExecutor() as pool:
        server = tocsin.serve()
        large.cap_memory(tocsin)
        tocsin.send()
        body, bomb, waits = large.alert_group(10_000), large.gzip_bomb(), []
        started = time.monotonic()
        group = pool.submit(tocsin.api.post, "/intake/alertmanager", content=body)
        while not group.done():
            sent = time.monotonic()
            tocsin.send(task=f"task-{len(waits)}")
            waits.append(1000 * (time.monotonic() - sent))
        assert len(group.result().json()["events"]) == 10_000
        show(f"storing its {len(body) / 2**20:.1f} MB", time.monotonic() - started, "s", at_most=10)
        show("the other sender's wait meanwhile, p50", percentile(waits, 50), "ms")
        show("  and the longest", max(waits), "ms", at_most=1000)
        started = time.monotonic()
        assert tocsin.api.post("/events", content=bomb).status_code == 413
        show("refusing the gzip", 1000 * (time.monotonic() - started), "ms", at_most=250)
        show("peak memory of `serve`", large.peak_megabytes(server), "MB", at_most=300)


def megabytes():
    """1,000 events of 1 MB each: listed, replayed, exported, and then sent to a webhook"""
    with installation() as tocsin, sink() as receiver:
        server = tocsin.serve("--no-worker")
        tocsin.add_admin()
        large.cap_memory(tocsin)
        tocsin.configure(webhook("hook", f"{receiver.url}/hook") + route("hook"))
        large.send_megabytes(tocsin, 1000)
        listed, replayed, largest_page = large.read_everything(tocsin)
        assert (listed, replayed) == (1000, 1000)
        show("the largest page", largest_page / 2**20, "MB", at_most=16)
        show("peak memory of `serve`", large.peak_megabytes(server), "MB", at_most=300)
        worker = tocsin.worker()
        large.cap_memory(tocsin)
        eventually(lambda: not tocsin.items("/deliveries", state="pending", limit=1), 600, 1)
        assert not tocsin.items("/deliveries", state="failed")
        show("peak memory of the worker", large.peak_megabytes(worker), "MB", at_most=300)
