"""What raises is set aside and tried again, rings the bell once, and stops nothing else."""

import pytest
from django.utils import timezone

from notifier.delivery import jobs, settle
from notifier.engine import incidents, reconcile, routing
from notifier.engine.matching import Match
from notifier.models import EventRecord, NotificationRecord, StateRecord, WorkerBeat
from notifier.operations import retention
from tests.helpers import text_of, work
from tests.toml import route

STEP = 'escalate = [{ after = "10m", notify = ["phone"] }]'


@pytest.fixture
def bug(monkeypatch):
    """Makes a function raise when its arguments meet a condition, until it is mended."""

    def plant(owner, name, condition):
        sound = getattr(owner, name)

        def faulty(*args, **kwargs):
            if condition(*args):
                raise KeyError("a bug")
            return sound(*args, **kwargs)

        monkeypatch.setattr(owner, name, faulty)

    plant.mend = monkeypatch.undo
    return plant


def rung(scene):
    return [
        row["count"] for row in scene.api.items("notifications") if row["kind"] == "notify.fault"
    ]


def lag(scene):
    [line] = [
        it for it in scene.api.get("/metrics").text.split("\n") if it.startswith("tocsin_timer")
    ]
    return float(line.split()[1])


def test_a_timer_that_raises_stops_no_other_and_fires_once_it_is_mended(scene, admin, bug):
    scene.configure(
        '[notify]\nretention = "1h"\n' + scene.hook("phone") + route("inapp", more=STEP)
    )
    scene.send("old", "run.succeeded")
    for task in ("a", "bad", "c"):
        scene.send(task)
    bug(routing, "named_for", lambda config, notification, *_: notification.task == "bad")
    scene.wait("70m", "10m")
    scene.configure(scene.hook("unrelated"), "other.toml")
    assert (sorted(scene.heard("phone")), rung(scene), lag(scene)) == (["a", "c"], [1], 3600)
    assert not EventRecord.objects.filter(task="old").exists()
    assert "A fault in Tocsin" in text_of(admin.get(f"/inbox/{scene.row('bad')['id']}/"))
    WorkerBeat.beat("a worker", timezone.now())
    assert "Timers are late" in text_of(admin.get("/"))
    bug.mend()
    scene.wait("5m")
    assert (scene.heard("phone")[-1], lag(scene)) == ("bad", 0)
    WorkerBeat.beat("a worker", timezone.now())
    assert "Timers are late" not in text_of(admin.get("/"))


def test_a_problem_that_raises_does_not_stop_the_review_of_the_others(scene, bug):
    for name in ("A", "Bad", "C"):
        scene.alert(name)
    bug(reconcile, "review", lambda config, state, it, now: it.task == "Bad")
    scene.configure(scene.hook("ops") + route("ops", "monitor.*"))
    work()
    assert (sorted(scene.heard("ops")), rung(scene)) == (["A", "C"], [1])
    bug.mend()
    scene.wait("10s")
    assert scene.heard("ops")[-1] == "Bad"


def test_an_event_that_raises_is_kept_and_its_batch_goes_on(scene, bug):
    scene.configure(scene.hook("ops", "send_resolved = true") + route("ops"))
    bug(Match, "miss", lambda match, event: event.task == "bad")
    batch = [{"kind": "run.failed", "task": task} for task in ("a", "bad", "c")]
    reply = scene.api.post("/api/v1/events", batch)
    scene.wait("10m", "2m")
    assert (reply.status_code, sorted(scene.heard("ops")), rung(scene)) == (202, ["a", "c"], [1])
    assert "set aside" in reply.json()["warnings"][0]
    bug.mend()
    scene.wait("5m")
    [stored] = scene.api.items("events", task="bad")
    assert (stored["notify"], stored["notification_id"]) == (
        ["ops", "inapp"],
        scene.row("bad")["id"],
    )
    scene.send("bad", "run.succeeded")
    assert scene.heard("ops")[2:] == ["bad", "-bad"]


@pytest.mark.parametrize("more", ["", "group = {}"])
def test_a_delivery_that_raises_stops_no_other(scene, bug, more):
    scene.configure(scene.hook("ops") + scene.hook("other") + route("ops other", more=more))
    bug(jobs, "_message", lambda it, *_: (it.event.task, it.notifier) == ("bad", "ops"))
    batch = [{"kind": "run.failed", "task": task} for task in ("a", "bad", "c")]
    scene.api.post("/api/v1/events", batch)
    scene.wait("12m", "1m")
    assert sorted("+".join(scene.heard("ops")).split("+")) == ["a", "c"]
    assert ("bad" in "".join(scene.heard("other")), rung(scene)) == (True, [1])
    bug.mend()
    scene.wait("5m")
    assert scene.heard("ops")[-1] == "bad"


def test_a_result_that_cannot_be_written_down_is_not_sent_again_and_again(scene, bug):
    scene.configure(scene.hook("ops") + route("ops"))
    bug(settle, "_count_waits", lambda counts, done: done.job.first.event.task == "bad")
    scene.api.post("/api/v1/events", [{"kind": "run.failed", "task": it} for it in ("a", "bad")])
    scene.wait("10m", "1m")
    assert (sorted(scene.heard("ops")), rung(scene)) == (["a", "bad"], [1])


def test_retention_that_raises_stops_no_timer(scene, bug):
    scene.configure(scene.hook("phone") + route("inapp", more=STEP))
    scene.send()
    bug(retention, "_merge_counters", lambda now: True)
    scene.wait("10m")
    assert (scene.heard("phone"), rung(scene)) == (["a"], [1])


def test_state_that_cannot_be_read_is_replaced_and_said_once(scene, admin):
    scene.configure(scene.hook("ops") + route("ops", "*"))
    scene.alert(good_for="4m")
    scene.send("job", "heartbeat", data={"interval": "1m", "grace": 0})
    StateRecord.objects.filter(name__startswith="lease:").update(value={"firing": "?"})
    NotificationRecord.objects.update(problem=[])
    assert admin.get(f"/inbox/{scene.row('HostDown')['id']}/").status_code == 200
    scene.alert(good_for="1h")
    scene.wait("10m", "1m")
    assert (scene.heard("ops"), rung(scene)) == (["HostDown", "HostDown", "job"], [1])


@pytest.fixture
def pings(scene, settings):
    settings.TOCSIN_HEARTBEAT_URL = f"{scene.receiver.url}/ping?key=secret"
    return lambda: [it.method for it in scene.receiver.requests if it.path == "/ping?key=secret"]


def test_the_heartbeat_is_fetched_once_a_minute_while_serve_takes_events(scene, pings):
    scene.wait("2m", "20s")
    assert pings() == ["GET"] * 2
    scene.is_serving = False
    scene.wait("3m", "1m")
    assert len(pings()) == 2


def test_the_heartbeat_stops_while_a_timer_is_set_aside(scene, pings, bug):
    scene.configure(scene.hook("phone") + route("inapp", more=STEP))
    scene.send()
    bug(routing, "named_for", lambda *_: True)
    scene.wait("20m", "10m")
    assert len(pings()) == 1
    bug.mend()
    scene.wait("5m")
    assert len(pings()) == 2


def test_a_heartbeat_that_fails_is_logged_without_its_address(scene, pings, caplog):
    scene.receiver.always = (404, "no /ping?key=secret here")
    work()
    assert ("HTTP 404" in caplog.text, "secret" in caplog.text) == (True, False)


def test_an_alert_that_was_set_aside_and_has_ended_pages_nobody(scene, monkeypatch):
    scene.configure(scene.pagerduty() + route("pager", "monitor.alert"))
    with monkeypatch.context() as broken:
        broken.setattr(Match, "miss", lambda *_: 1 / 0)
        scene.alert(good_for="4m")
        scene.alert(good_for="0")
    scene.wait("20m", "5m")
    assert scene.api.items("events", kind="notify.fault")
    assert "triggered" not in scene.incidents


def test_a_resolve_that_was_set_aside_does_not_end_a_later_firing(scene, monkeypatch):
    scene.configure(scene.pagerduty() + route("pager", "monitor.alert"))
    scene.alert()
    with monkeypatch.context() as broken:
        broken.setattr(incidents, "release_names", lambda *_: 1 / 0)
        scene.alert(good_for="0")
        scene.wait("1s")
        scene.alert()
    scene.wait("20m", "5m")
    assert scene.api.items("events", kind="notify.fault")
    assert scene.incidents == ["triggered"]
