import time

from tests.bench.report import cpu_seconds, installation, megabytes, percentile, show
from tests.fakes.http import Receiver
from tests.installation import eventually
from tests.toml import route, webhook


def latency():
    """100 single events, 0.2 s apart, on an otherwise idle server"""
    with installation() as tocsin, Receiver() as receiver:
        tocsin.serve()
        tocsin.add_admin()
        tocsin.configure(webhook("hook", receiver.url) + route("hook"))
        posted, rung = [], []
        with tocsin.bell(tocsin.log_in()) as bell:
            for number in range(100):
                time.sleep(0.2)
                posted.append(time.time())
                tocsin.send(task=f"task-{number}")
                while f"task-{number} failed" not in bell.recv(10):
                    pass
                rung.append(time.time())
        eventually(lambda: len(receiver.accepted) == 100)
    for name, ends in (("bell frame", rung), ("webhook", [it.at for it in receiver.accepted])):
        waits = [1000 * (end - start) for start, end in zip(posted, ends, strict=True)]
        show(f"POST to {name}, p95", percentile(waits, 95), "ms", at_most=100)


def footprint():
    """both processes over 20 s with one bell open, after one delivery"""
    with installation() as tocsin, Receiver() as receiver:
        tocsin.serve()
        tocsin.add_admin()
        tocsin.configure(webhook("hook", receiver.url) + route("hook"))
        tocsin.send()
        show_footprint(tocsin, most_megabytes=250)


def show_footprint(tocsin, most_megabytes):
    with tocsin.bell(tocsin.log_in()):
        time.sleep(2)
        before = cpu_seconds(tocsin.family())
        time.sleep(20)
        used = cpu_seconds(tocsin.family()) - before
        show("processor", 100 * used / 20, "% of a core", at_most=3)
        show("resident memory", megabytes(tocsin.family()), "MB", at_most=most_megabytes)
