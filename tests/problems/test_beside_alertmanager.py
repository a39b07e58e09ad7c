"""One file and one timeline go through the real Alertmanager and through Tocsin.

Each step waits for Alertmanager's messages and not for a time, so a slow machine changes nothing.
"""

import shutil
from datetime import UTC, datetime

import httpx
import pytest

from tests.fakes.http import Receiver
from tests.installation import Installation, eventually

FILE = """
route:
  receiver: ops
  group_by: [alertname, severity]
  group_wait: 500ms
  group_interval: 1s
  routes:
    - match_re: {team: db|data}
      receiver: db.hook
      group_by: ['...']
      continue: true
    - matchers: [team="db"]
      receiver: nagging
      repeat_interval: 1500ms
    - matchers: [env="dev"]
      receiver: nobody
inhibit_rules:
  - source_matchers: [alertname="HostDown"]
    target_matchers: [severity="warning"]
    equal: [instance]
receivers:
  - {name: ops, webhook_configs: [{url: "URL/ops"}]}
  - {name: db.hook, webhook_configs: [{url: "URL/db", send_resolved: false}]}
  - {name: nagging, webhook_configs: [{url: "URL/nagging"}]}
  - {name: nobody}
"""
ALERTS = {
    "down": {"alertname": "HostDown", "severity": "critical", "instance": "a"},
    **{it: {"alertname": "Slow", "severity": "warning", "instance": it} for it in "abcd"},
    "lag": {"alertname": "Lag", "team": "db", "note": 'a "quoted" é'},
    "dev": {"alertname": "Slow", "env": "dev"},
}
NEVER = "2200-01-01T00:00:00Z"
# What fires, what ends, and how many messages `ops` has had once that has been told.
STEPS = [
    (["down", "a", "b", "c", "lag", "dev"], [], 2),
    (["d", "b"], [], 3),
    ([], ["b"], 4),
    ([], ["down"], 6),
    ([], ["a", "c", "d"], 7),
]


def posts_of(step, starts):
    """Each report of an alert has newer annotations."""
    firing, ending, count = step
    now = datetime.now(UTC).replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"
    return [
        {
            "labels": ALERTS[name],
            "annotations": {"summary": f"{name} at step {count}", "runbook": "none"},
            "generatorURL": f"http://127.0.0.1/graph?{name}",
            "startsAt": starts.setdefault(name, now),
            "endsAt": now if name in ending else NEVER,
        }
        for name in (*firing, *ending)
    ]


def bodies(receiver):
    """By receiver and group, in order. Of the repeats, as many as both are sure to have sent."""
    found = {}
    for request in receiver.accepted:
        body = request.json | {"externalURL": ""}
        found.setdefault((request.path, body["groupKey"]), []).append(body)
    return {group: it[:3] if group[0] == "/nagging" else it for group, it in found.items()}


@pytest.fixture
def alertmanager(receiver, tmp_path):
    """What was posted to it at each step, and what it sent. It runs before the clock is stopped."""
    starts, posts = {}, []

    def wait_for(path, count):
        eventually(lambda: sum(each.path == path for each in receiver.accepted) >= count)

    with Installation(tmp_path, DATABASE_URL="") as peer:
        (peer.folder / "am.yml").write_text(FILE.replace("URL", receiver.url))
        flags = ["--config.file=am.yml", "--storage.path=am", "--cluster.listen-address="]
        flags += [f"--web.listen-address=127.0.0.1:{peer.port}"]
        peer.start(*flags, command=["prometheus-alertmanager"], says="Listening on")
        for step in STEPS:
            posts.append(posts_of(step, starts))
            httpx.post(f"{peer.url}/api/v2/alerts", json=posts[-1], trust_env=False)
            wait_for("/ops", step[2])
        wait_for("/nagging", 3)
    return posts, bodies(receiver)


@pytest.mark.skipif(not shutil.which("prometheus-alertmanager"), reason="runs Alertmanager")
def test_the_webhook_bodies_agree(alertmanager, scene):
    posts, theirs = alertmanager
    scene.clock.move_to(datetime.fromisoformat(posts[0][0]["startsAt"]))
    with Receiver() as receiver:
        scene.configure(FILE.replace("URL", receiver.url), "alertmanager.yml")
        for post in posts:
            sent_at = max(it["startsAt" if it["endsAt"] == NEVER else "endsAt"] for it in post)
            while datetime.now(UTC) < datetime.fromisoformat(sent_at):
                scene.wait("1s", "500ms")
            assert scene.api.post("/api/v2/alerts", post).status_code == 200
            scene.wait("1s", "500ms")
    assert bodies(receiver) == theirs
    assert [len(each) for _, each in sorted(theirs.items())] == [1, 3, 2, 5]
