"""What open problems cost while nothing is due, and when an edit has them all looked at."""

import threading
import time

from tests.bench.load import batches, failures, post_all, post_events
from tests.bench.report import cpu_seconds, installation, percentile, show
from tests.bench.sink import sink
from tests.toml import route, webhook

OPEN = 10_000
LATER = 'remind = "4h"\nescalate = [{ after = "2h", notify = ["hook"] }]'


def _until_reviewed(tocsin, last_id):
    """The review goes by id, so the newest problem's trace is the last to change."""
    while "goes on under" not in tocsin.api.get(f"/events/{last_id}").text:
        time.sleep(0.1)


def problems():
    """10,000 firing alerts, each with a reminder and an escalation to come"""
    alerts = [
        {"labels": {"alertname": "Down", "instance": f"host-{n}"}, "endsAt": "2200-01-01T00:00:00Z"}
        for n in range(OPEN)
    ]
    with installation() as tocsin, sink() as receiver:
        tocsin.serve()
        hook = webhook("hook", f"{receiver.url}/hook")
        tocsin.configure(hook + route("hook", "monitor.alert", more=LATER))
        post_all(tocsin.port, "/api/v2/alerts", batches(alerts, 100), 1, tocsin.token)
        receiver.time_of(OPEN)
        last_id = tocsin.items("/events", limit=1)[0]["id"]
        time.sleep(5)
        before = cpu_seconds(tocsin.family())
        # Long enough to take in a sweep of retention.
        time.sleep(65)
        used = cpu_seconds(tocsin.family()) - before
        show("both processes, while nothing is due", 100 * used / 65, "% of a core", at_most=3)

        # The route has no name, so this makes it another, and every problem's record is rewritten.
        edited = hook + route("hook", "monitor.*", more=LATER)
        waits, is_done = [], threading.Event()

        def send():
            while not is_done.is_set():
                events = failures(25, start=len(waits))
                waits.extend(post_events(tocsin, events, 1, connections=1, pause=0.02).waits)

        (sender := threading.Thread(target=send)).start()
        started = time.time()
        tocsin.configure(edited)
        saved = time.time()
        _until_reviewed(tocsin, last_id)
        reviewed = time.time()
        is_done.set()
        sender.join()
        show("the import, which first counts what it would send", saved - started, "s")
        show("from its start until all are looked at again", reviewed - started, "s", at_most=10)
        show("intake meanwhile, 50 a second, p99", 1000 * percentile(waits, 99), "ms", at_most=150)
        show("messages that the edit caused", receiver.count()[0] - OPEN, at_most=0)
