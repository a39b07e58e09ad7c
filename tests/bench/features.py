"""What rules, silences, storms and other senders cost."""

import json
import re
import time
from statistics import median

from tests.bench.load import batches, failures, post_all, post_events
from tests.bench.report import cpu_seconds, installation, show
from tests.fakes.slack import Slack
from tests.installation import eventually
from tests.toml import route, rule, slack_bot

TYPES = ["task_stuck", "consecutive_failures", "escalation", "heartbeat_timeout"]


def _intake_rate(prepare, events):
    with installation() as tocsin:
        tocsin.serve("--no-worker")
        prepare(tocsin)
        post_events(tocsin, events[:10_000])
        return len(events[10_000:]) / post_events(tocsin, events[10_000:]).seconds


def _compare(name, without, with_it, events, at_least):
    rounds = [(_intake_rate(without, events), _intake_rate(with_it, events)) for _ in range(3)]
    plain, loaded = map(median, zip(*rounds, strict=True))
    show(f"intake with no {name}", plain, "events/s")
    show("with them, over that", loaded / plain, at_least=at_least)


def rules():
    """100 rules of 4 stateful types, each on a 25th of 10,000 tasks that start, fail and succeed"""
    more = 'watch = {{ family = "run", task = "team{}-*" }}\ncooldown_per = "task"\n{}'
    text = "".join(
        rule(
            f"{type}-{team}",
            type,
            more.format(team, 'condition.heartbeat_timeout = "1h"' * (type == TYPES[-1])),
        )
        for team in range(25)
        for type in TYPES
    )
    kinds = ["run.started", "run.failed", "run.started", "run.succeeded"]
    events = [each | {"kind": kind} for kind in kinds for each in failures(10_000, 25)]
    none = "[alerts]\nenabled = false"
    _compare("rules", lambda it: it.configure(none), lambda it: it.configure(text), events, 0.5)


def silences():
    """1,000 active silences by task glob or label, which hold a tenth of the events"""

    def add(tocsin):
        matches = (
            {"task": f"team{n}-*"} if n % 2 else {"labels": {"host": f"h{n}"}} for n in range(1000)
        )
        bodies = [json.dumps({"match": match, "duration": "1h"}).encode() for match in matches]
        assert not post_all(tocsin.port, "/api/v1/silences", bodies, 1, tocsin.token).errors

    events = [each | {"labels": {"host": "other"}} for each in failures(30_000, 5000)]
    _compare("silences", lambda it: None, add, events, 0.8)


def storm():
    """5,000 events in 10 s to one Slack channel that takes a message a second"""
    with installation() as tocsin, Slack() as slack:
        tocsin.serve()
        tocsin.configure(slack_bot("ops", slack.url) + route("ops"))
        result = post_events(tocsin, failures(5000), 50, connections=1, pause=0.1)
        eventually(
            lambda: time.sleep(0.5) or not tocsin.items("/deliveries", state="pending", limit=1),
            600,
        )
        assert not tocsin.items("/deliveries", state="failed")
        show("first POST to last message", slack.accepted[-1].at - result.started, "s", at_most=90)
        show("messages", len(slack.accepted))
        texts = "\n".join(map(slack.text_of, slack.accepted))
        show("events that they name; the rest are counted", len(set(re.findall(r"job\d+", texts))))
        show("refused for their rate", len(slack.refused), at_most=0)


def prometheus():
    """10,000 firing alerts sent again, 64 to a request, spread over a minute"""
    alerts = [
        {
            "labels": {"alertname": "Down", "instance": f"host-{n}", "job": "node"},
            "annotations": {"summary": "Down"},
        }
        for n in range(10_000)
    ]
    with installation() as tocsin:
        tocsin.serve()
        bodies = batches(alerts, 64)
        post_all(tocsin.port, "/api/v2/alerts", bodies, 1, tocsin.token)
        newest, before = tocsin.items("/events", limit=1)[0]["id"], cpu_seconds(tocsin.family())
        result = post_all(tocsin.port, "/api/v2/alerts", bodies, 1, tocsin.token, 60 / len(bodies))
        used = cpu_seconds(tocsin.family()) - before
        show("both processes", 100 * used / result.seconds, "% of a core", at_most=10)
        show("events added", tocsin.items("/events", limit=1)[0]["id"] - newest, at_most=0)


def clients():
    """whole runs of the commands, with a server that answers; medians of 9"""
    with installation() as tocsin:
        tocsin.serve("--no-worker")
        tocsin.env |= {"TOCSIN_URL": tocsin.url, "TOCSIN_TOKEN": tocsin.token}
        tocsin.env["TOCSIN_SPOOL_DIR"] = str(tocsin.folder / "spool")
        for command in ("send run.failed", "exec --task a -- true"):
            times = []
            for _ in range(9):
                started = time.time()
                tocsin.run(*command.split())
                times.append(time.time() - started)
            show(f"tocsin {command}", 1000 * median(times), "ms", at_most=300)
