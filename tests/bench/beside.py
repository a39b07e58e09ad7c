"""Tocsin and Alertmanager on the same work, in turn, against the same receiver."""

import json
import shutil
from statistics import median

from tests.bench.load import batches, failures, post_all, post_events
from tests.bench.report import installation, percentile, show
from tests.bench.sink import sink
from tests.toml import route, webhook

ROUNDS = 3
HAS_PEER = bool(shutil.which("prometheus-alertmanager"))


def team_routes(count):
    return "".join(route("hook", match=f'task = "team{number}-*"') for number in range(count))


def _tocsin(receiver, count, routes, size=100, connections=4):
    """Events a second until the last was accepted and until it arrived, and the requests."""
    with installation() as tocsin:
        tocsin.serve()
        tocsin.configure(webhook("hook", f"{receiver.url}/hook") + team_routes(routes))

        def post(events):
            return post_events(tocsin, events, size, connections=connections)

        return _measure(receiver, post, count, routes)


def _alertmanager(receiver, count, routes, size=100, connections=4):
    config = {
        "route": {
            **{"receiver": "none", "group_by": ["..."], "group_wait": "0s"},
            "routes": [
                {"receiver": "hook", "matchers": [f'task=~"team{n}-.*"']} for n in range(routes)
            ],
        },
        "receivers": [
            {"name": "none"},
            {"name": "hook", "webhook_configs": [{"url": f"{receiver.url}/hook"}]},
        ],
    }
    with installation(DATABASE_URL="") as peer:
        (peer.folder / "am.yml").write_text(json.dumps(config))
        flags = ["--config.file=am.yml", "--storage.path=am", "--cluster.listen-address="]
        flags += [f"--web.listen-address=127.0.0.1:{peer.port}"]
        peer.start(*flags, command=["prometheus-alertmanager"], says="Listening on")

        def post(events):
            alerts = [
                {
                    "labels": {"alertname": it["kind"], "task": it["task"]},
                    "annotations": {"message": it["message"]},
                }
                for it in events
            ]
            return post_all(peer.port, "/api/v2/alerts", batches(alerts, size), connections)

        return _measure(receiver, post, count, routes)


def _measure(receiver, post, count, routes):
    before, _ = receiver.count()
    post(failures(100, routes, start=10**7))
    receiver.time_of(before + 100)
    result = post(failures(count, routes))
    arrived = receiver.time_of(before + 100 + count)
    return count / result.seconds, count / (arrived - result.started), result


def throughput():
    """distinct events in batches of 100, first POST to last webhook; medians of 3 rounds"""
    runs = {"ours": [], "theirs": [], "few routes": []}
    with sink() as receiver:
        for _ in range(ROUNDS):
            runs["ours"].append(_tocsin(receiver, 10_000, 1000)[1])
            runs["theirs"].append(_alertmanager(receiver, 10_000, 1000)[1] if HAS_PEER else 0)
            runs["few routes"].append(_tocsin(receiver, 10_000, 10)[1])
        many = _tocsin(receiver, 100_000, 1000)[1]
        their_few = _alertmanager(receiver, 10_000, 10)[1] if HAS_PEER else 0
    ours, theirs, few = map(median, runs.values())
    show("Tocsin, 10,000 events, 1,000 routes", ours, "events/s")
    if HAS_PEER:
        show("Alertmanager, the same", theirs, "events/s")
        show("Alertmanager, 10 routes (one round)", their_few, "events/s")
        show("Tocsin's rate over Alertmanager's, 1,000 routes", ours / theirs, at_least=0.55)
    show(
        "Tocsin with 10 routes, against its 1,000", 100 * abs(few / ours - 1), "% apart", at_most=25
    )
    show("with 100,000 events, against its 10,000 (one round)", many / ours, at_least=0.75)


def singles():
    """5,000 single events over 16 connections, 1,000 routes, all delivered; medians of 3 rounds"""
    ours, theirs = [], []
    with sink() as receiver:
        for _ in range(ROUNDS):
            ours.append(_tocsin(receiver, 5000, 1000, 1, 16))
            theirs += [_alertmanager(receiver, 5000, 1000, 1, 16)[0]] if HAS_PEER else []
    rate = median(run[0] for run in ours)
    show("Tocsin accepts", rate, "requests/s")
    show("its p99", 1000 * median(percentile(run[2].waits, 99) for run in ours), "ms", at_most=150)
    if HAS_PEER:
        show("Alertmanager accepts", median(theirs), "requests/s")
        show("Tocsin's rate over Alertmanager's", rate / median(theirs), at_least=0.35)
