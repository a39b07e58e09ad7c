"""The dashboard over a long history."""

import threading
import time
from contextlib import contextmanager
from functools import partial

from tests.bench.beside import team_routes
from tests.bench.load import failures, post_events
from tests.bench.report import installation, megabytes, percentile, show
from tests.installation import ROOT
from tests.toml import route, webhook

TABS = ("acknowledged", "snoozed", "silenced", "resolved", "all")
PAGES = {
    "inbox": "/inbox/",
    **{f"its tab {tab}": f"/inbox/?tab={tab}" for tab in TABS},
    "a problem": "/inbox/7/",
    "a word in the search box": "/inbox/?tab=attention&search=prod",
    "tokens": "/inbox/?tab=attention&search=severity:error+env!=dev+task:team7-*",
    "a choice of a label's values": "/inbox/?tab=attention&search=host=~h7|h8",
    "a label by regex": "/inbox/?tab=attention&search=host=~h[78]",
    "bell": "/bell/",
    "overview": "/",
    "a rare state": "/inbox/?state=acknowledged",
    "a common state": "/inbox/?state=open",
    "unread": "/inbox/?unread=on",
    "severity": "/inbox/?severity=critical",
    "kind": "/inbox/?kind=run.timeout",
    "task glob": "/inbox/?task=team7-*",
    "task glob with a star first": "/inbox/?task=*job7-*",
    "label": "/inbox/?label=host=h7",
    "time": "/inbox/?since=24h",
    "common text": "/inbox/?q=failed",
    "text found nowhere": "/inbox/?q=nowhere",
    "a family": "/inbox/?kind=team.*",
    "four filters": "/inbox/?state=open&severity=error&label=env=prod&task=team7-*",
}


def fill(tocsin, call):
    return in_shell(tocsin, "fill", call)


def in_shell(tocsin, module, call):
    program = f"from tests.bench import {module}; {module}.{call}"
    return tocsin.run("shell", "-c", program, env=tocsin.env | {"PYTHONPATH": str(ROOT)})


def timed(request, times=20):
    return timed_in_turn([request], times)[0]


def timed_in_turn(requests, times=20):
    """The p95 of each in milliseconds, after one round that is not counted."""
    rounds = [[_milliseconds(request) for request in requests] for _ in range(times + 1)]
    return [percentile(waits, 95) for waits in zip(*rounds[1:], strict=True)]


def _milliseconds(request):
    started = time.time()
    assert request().status_code == 200
    return 1000 * (time.time() - started)


@contextmanager
def _with_history(times):
    with installation() as tocsin:
        tocsin.serve("--no-worker")
        tocsin.add_admin()
        distinct = [
            each
            | {
                "labels": {"env": "prod", "host": f"h{n % 100}"},
                "severity": "critical" if n % 50 == 0 else "error",
            }
            for n, each in enumerate(failures(1000, 100))
        ]
        post_events(tocsin, distinct * 10)
        fill(tocsin, f"history({times})")
        person = tocsin.log_in()
        person.post("/inbox/act/?until=24h", data={"all": "read"})
        person.post("/inbox/act/?task=team3-*", data={"all": "acknowledge"})
        person.post("/inbox/act/", data={"action": "snooze", "id": [*range(100, 160)]})
        person.post("/inbox/act/", data={"action": "resolve", "id": [*range(200, 260)]})
        silence = {"match": {"task": "team5-*"}, "duration": "1h"}
        tocsin.api.post("/silences", json=silence).raise_for_status()
        fill(tocsin, "settle()")
        tocsin.worker()
        yield person


def pages():
    """1,000,000 events and 100,000 notifications, read but for the last day's; p95 of 20
    (the two sizes take turns; PostgreSQL is vacuumed and analyzed first, as autovacuum would)"""
    with _with_history(10) as at_a_tenth, _with_history(100) as person:
        for name, path in PAGES.items():
            small, large = timed_in_turn([partial(it.get, path) for it in (at_a_tenth, person)])
            show(name, large, "ms", at_most=150)
            show("  over its time at a tenth of that", large / small, at_most=2)


def editing():
    """live validation and replay, with 1,000 routes"""
    with installation() as tocsin:
        tocsin.serve("--no-worker")
        tocsin.add_admin()
        tocsin.configure(webhook("hook") + team_routes(1000))
        post_events(tocsin, failures(10_000))
        person, htmx = tocsin.log_in(), {"HX-Request": "true"}
        fields = {"action": "check", "kind": "run.failed", "task": "team1*", "notify": "hook"}
        fields |= {"labels": "env=prod, team=~db|ops", "escalate": "10m: hook\n1h: inapp"}
        for what in ("route", "rule"):
            check = partial(
                person.post, f"/{what}s/new/", data=fields | {"name": "r"}, headers=htmx
            )
            show(f"validation of a {what}, p95", timed(check), "ms", at_most=50)

        def replay():
            return tocsin.api.post(
                "/replay", content=route("hook", more='rate_limit = "5m"'), timeout=600
            )

        show("replay of 10,000 events, the slowest of 5", timed(replay, 5), "ms", at_most=1000)
        post_events(tocsin, failures(10_000) * 19)
        before = megabytes(tocsin.family())
        (long := threading.Thread(target=replay)).start()
        waits, peak = [], before
        while long.is_alive():
            waits += post_events(tocsin, failures(1), connections=1).waits
            peak = max(peak, megabytes(tocsin.family()))
            time.sleep(0.05)
        show("during one of 200,000: intake, p95", 1000 * percentile(waits, 95), "ms", at_most=150)
        show("and memory added", peak - before, "MB")
