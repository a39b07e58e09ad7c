from collections import Counter
from datetime import timedelta
from io import StringIO
from random import Random

import pytest
from django.core.management import call_command
from django.utils import timezone

from notifier.config import store
from notifier.intake import silences, triage
from notifier.intake.timers import fire_timers
from notifier.models import Delivery, EventRecord, NotificationRecord, StateRecord
from notifier.replay import compare
from tests.helpers import configure, send
from tests.toml import route, rule, webhook

HOOKS = (
    webhook("a")
    + webhook("b", more="send_resolved = true")
    + webhook("c", more='severities = ["warning", "critical"]')
)
EXTRAS = [
    "",
    'rate_limit = "5m"',
    'group = { wait = "2m" }',
    'escalate = [{ after = "3m", notify = ["b"], repeat = "7m" }]',
]
KINDS = [
    "run.started",
    "run.failed",
    "run.failed",
    "run.succeeded",
    "task.failed",
    "task.completed",
    "heartbeat",
]


def random_config(random):
    routes = (
        route(
            random.choice(["a", "b", "a c"]),
            random.choice(["run.failed", "*", "alert.*"]),
            f'task = "{random.choice("*xy")}"',
            random.choice(EXTRAS),
        )
        for _ in range(4)
    )
    watch = f'watch.family = "run"\ncooldown = "{random.choice(["0", "9m"])}"\nnotify = ["b"]'
    return (
        HOOKS
        + "".join(routes)
        + rule("streak", "consecutive_failures", watch)
        + rule("stuck", "task_stuck", watch)
    )


@pytest.mark.parametrize("seed", range(12))
def test_replay_agrees_with_live_routing(db, clock, seed, monkeypatch):
    monkeypatch.setattr(compare, "PRUNE_EVERY", 7)
    random, start = Random(seed), timezone.now()
    configure(random_config(random))

    def pass_time(seconds):
        end = timezone.now() + timedelta(seconds=seconds)
        while (due := fire_timers()) and due <= end:
            # A repeat is not queued behind a message that has yet to go.
            Delivery.objects.update(state="sent")
            clock.move_to(max(due, timezone.now()))
        clock.move_to(end)

    for _ in range(80):
        task, luck = random.choice("xyz"), random.random()
        if luck < 0.05:
            silences.add(silences.draft({"match": {"task": task}, "duration": "500.5s"}, "x"))
        elif luck < 0.1:
            triage.acknowledge(NotificationRecord.objects.filter(task=task), "x")
        else:
            send(random.choice(KINDS), task=task, data={"interval": "4m"})
        pass_time(random.randint(1, 200) + random.random())

    messages = {(it.notifier, it.bundle or it.id) for it in Delivery.objects.all()}
    report = compare.replay(store.current(), store.current(), start)
    replayed = {name: it["after"] for name, it in report.notifiers.items() if name != "inapp"}
    assert Counter(replayed) == Counter(notifier for notifier, _ in messages)
    assert (report.changed, report.events) == (0, EventRecord.objects.filter(rule="").count())
    assert len(messages) > 5


def test_a_draft_is_compared_with_what_is_there_and_nothing_is_stored(api, clock, tmp_path):
    configure(webhook("ops") + route("ops", "run.*", more='name = "all"'))
    send("run.succeeded", task="too old")
    clock.shift(7200)
    quiet = send("run.succeeded", task="a")
    for _ in range(4):
        send(task="a")
        clock.shift(120)
    stored = [model.objects.count() for model in (EventRecord, Delivery, StateRecord)]
    draft = route("ops", more='name = "all"\nrate_limit = "5m"')
    report = api.post("/api/v1/replay?since=1h", draft).json()
    assert (report["events"], report["changed"], report["unheard"]) == (5, 3, 1)
    assert report["notifiers"]["ops"] == {"before": 5, "after": 2}
    assert {"id": quiet.id, "before": ["ops"], "after": []}.items() <= report["examples"][0].items()
    assert api.post("/api/v1/replay?since=soon", draft).json()["errors"][0]["at"] == "since"

    (tmp_path / "draft.toml").write_text(draft)
    call_command(
        "replay",
        str(tmp_path / "draft.toml"),
        stdout=(out := StringIO()),
        stderr=(bar := StringIO()),
    )
    assert "ops 6 -> 2 messages" in out.getvalue()
    assert "#] 6 of 6" in bar.getvalue()
    assert stored == [model.objects.count() for model in (EventRecord, Delivery, StateRecord)]
