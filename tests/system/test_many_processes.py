"""Two servers and two workers on one database."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.fakes.slack import Slack
from tests.installation import eventually, free_port
from tests.toml import route, rule, slack_bot, webhook


@pytest.fixture
def post(tocsin):
    """Sends each list of events to the other server than the one before, eight at a time."""
    ports = [tocsin.port, free_port()]
    for port in ports:
        tocsin.serve(port=port)
    eventually(lambda: tocsin.log.count(" is running") == 2)
    api = tocsin.api

    def one(number, events):
        reply = api.post(f"http://127.0.0.1:{ports[number % 2]}/api/v1/events", json=events)
        assert reply.status_code == 202, reply.text
        return reply.json()["events"]

    def post(batches):
        with ThreadPoolExecutor(8) as pool:
            return [each for part in pool.map(one, range(len(batches)), batches) for each in part]

    return post


def settled(tocsin):
    return eventually(lambda: not tocsin.items("/deliveries", state="pending"), 60)


def test_limits_cooldowns_order_and_pace_hold_across_them(tocsin, post, receiver):
    hooks = "".join(webhook(id, f"{receiver.url}/{id}") for id in ("all", "limited", "alerts"))
    once = 'watch.family = "run"\ncooldown = "1h"\nnotify = ["alerts"]'
    with Slack() as slack:
        routes = (
            route("all") + route("limited", more='rate_limit = "1h"') + route("chat", "TeamFailed")
        )
        tocsin.configure(
            hooks + slack_bot("chat", slack.url) + routes + rule("once", "task_failed", once)
        )
        with tocsin.bell(tocsin.log_in()) as bell:
            post(
                [
                    [],
                    *[
                        [{"kind": "TeamFailed", "task": str(n)}] if n % 2 == 0 else []
                        for n in range(8)
                    ],
                ]
            )
            while 'data-unread="4"' not in bell.recv(30):
                pass
        failures = [
            [{"kind": "run.failed", "task": f"task-{(n + at) % 10}"} for at in range(3)]
            for n in range(100)
        ]
        accepted = post(failures)
        again = post([[{"kind": "run.stopped", "idempotency_key": "k"}]] * 16)
        settled(tocsin)
    assert (len(slack.accepted), slack.refused) == (4, [])
    assert Counter(each.path for each in receiver.accepted) == {
        "/all": 300,
        "/limited": 10,
        "/alerts": 1,
    }
    bodies = [each.json for each in receiver.accepted if each.path == "/all"]
    assert {body["id"] for body in bodies} == {each["id"] for each in accepted}
    for task in {body["task"] for body in bodies}:
        ids = [body["id"] for body in bodies if body["task"] == task]
        assert ids == sorted(ids)
    assert [
        row["count"] for row in tocsin.items("/notifications") if row["kind"] == "run.failed"
    ] == [30] * 10
    assert Counter(each["duplicate"] for each in again) == {False: 1, True: 15}


def test_streaks_and_deadlines_survive_kill_9_and_no_timer_fires_twice(tocsin, post, receiver):
    told = 'cooldown = 0\nnotify = ["hook"]\n'
    rules = rule("heartbeat_timeout", "heartbeat_timeout", told) + rule(
        "streak", "escalation", f'{told}watch.family = "run"'
    )
    tocsin.configure(webhook("hook", receiver.url) + rules)
    post([[{"kind": "run.failed", "task": "a"}]] * 2)
    beats = [
        {"kind": "heartbeat", "task": str(n), "data": {"interval": 2, "grace": 0}}
        for n in range(500)
    ]
    post([beats])
    tocsin.kill()
    with ThreadPoolExecutor() as pool:
        pool.submit(tocsin.worker)
        tocsin.serve()
    tocsin.send(task="a")
    eventually(lambda: len({body["id"] for body in receiver.bodies}) >= 501, 60)
    settled(tocsin)
    assert len(tocsin.items("/events", kind="alert.heartbeat_timeout")) == 500
    assert len(tocsin.items("/events", kind="alert.escalation")) == 1
