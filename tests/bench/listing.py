"""What amtool, Grafana and karma wait for, and what their polling costs the senders."""

import threading
import time
from statistics import median

from tests.bench.load import batches, failures, post_all, post_events
from tests.bench.report import cpu_seconds, installation, megabytes, percentile, show
from tests.toml import branch, webhook

FIRING, RULES, SILENCES = 10_000, 100, 50
GROUP = 'group = { by = ["alertname"] }'


def rack_alert(n):
    """The first hundred are causes, each of which holds the warnings of its rack."""
    labels = {
        "alertname": f"Cause{n}" if n < RULES else f"Symptom{n % 200}",
        "severity": "critical" if n < RULES else "warning",
        "instance": f"host-{n}.example.com:9100",
        "job": "node",
        "rack": f"rack-{n % 400}",
        "team": f"team-{n % 20}",
    }
    notes = {"summary": f"host-{n} is slow", "description": "It has been so for 5 minutes. " * 4}
    more = {"generatorURL": "http://prometheus:9090/graph", "endsAt": "2200-01-01T00:00:00Z"}
    return {"labels": labels, "annotations": notes, **more}


def _routes():
    teams = (branch(f"team-{n}", "hook", f'team="team-{n}"', "all", GROUP) for n in range(20))
    # It is off, so that no message is being sent while the list is timed.
    return webhook("hook", more="enabled = false") + branch("all", "hook") + "".join(teams)


def rack_rule(n):
    source, target = f"""['alertname="Cause{n}"']""", """['severity="warning"']"""
    sides = f"source = {{ where = {source} }}\ntarget = {{ where = {target} }}"
    return f'[[inhibit]]\nname = "rule {n}"\n{sides}\nequal = ["rack"]\n'


def _silence(n):
    matchers = [{"name": "alertname", "value": f"Symptom{n}", "isRegex": False}]
    return {"matchers": matchers, "endsAt": "2200-01-01T00:00:00Z", "createdBy": "bench"}


def _fetch(tocsin, route):
    started = time.time()
    reply = tocsin.api.get(f"{tocsin.url}/api/v2/{route}")
    assert reply.status_code == 200, reply.text
    return time.time() - started, reply


def _time(tocsin, name, route, at_most=None):
    before = cpu_seconds(tocsin.family())
    show(name, median(_fetch(tocsin, route)[0] for _ in range(5)), "s", at_most=at_most)
    show("  of the server's processor time", (cpu_seconds(tocsin.family()) - before) / 5, "s")


def listing():
    """10,000 firing alerts under 21 routes, as API v2 lists them; medians of 5"""
    with installation() as tocsin:
        tocsin.serve("--no-worker")
        tocsin.configure(_routes())
        alerts = list(map(rack_alert, range(FIRING)))
        post_all(tocsin.port, "/api/v2/alerts", batches(alerts, 100), 1, tocsin.token)
        before = megabytes(tocsin.family())
        seconds, reply = _fetch(tocsin, "alerts")
        assert len(reply.json()) == FIRING
        show("the first list of a process", seconds, "s", at_most=1)
        _time(tocsin, "the alerts", "alerts", at_most=1)
        _time(tocsin, "their groups", "alerts/groups")
        show("memory that this added", megabytes(tocsin.family()) - before, "MB", at_most=100)

        tocsin.configure(_routes() + "".join(map(rack_rule, range(RULES))))
        for n in range(SILENCES):
            tocsin.api.post(f"{tocsin.url}/api/v2/silences", json=_silence(n)).raise_for_status()
        seconds, reply = _fetch(tocsin, "alerts")
        statuses = [alert["status"] for alert in reply.json()]
        assert any(it["inhibitedBy"] for it in statuses)
        assert any(it["silencedBy"] for it in statuses)
        show("the first list after 100 inhibit rules are saved", seconds, "s")
        _time(tocsin, "the alerts, with those and 50 silences", "alerts", at_most=1)
        show("memory that all of it added", megabytes(tocsin.family()) - before, "MB")

        is_done = threading.Event()

        def poll():
            while not is_done.is_set():
                _fetch(tocsin, "alerts")

        (poller := threading.Thread(target=poll)).start()
        waits = post_events(tocsin, failures(250), 1, connections=1, pause=0.02).waits
        is_done.set()
        poller.join()
        slowest = 1000 * percentile(waits, 99)
        show("intake while it is listed without a pause, p99", slowest, "ms", at_most=150)
