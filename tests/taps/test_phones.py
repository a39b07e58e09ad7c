"""Pushover's emergencies, and ntfy's action. Each `work` is a new worker, as after a restart."""

import pytest
from django.contrib.auth.models import User
from django.test import Client

from notifier.models import Emergency
from notifier.operations import rotation
from notifier.worker import receipts
from tests.fakes.http import HANG
from tests.fakes.ntfy import Ntfy
from tests.fakes.pushover import Pushover
from tests.people import add_person, set_active, set_contacts
from tests.toml import route

SHARED, ADA, STRANGER = "s" * 30, "a" * 30, "x" * 30
TOKEN = "CANARY" * 5


@pytest.fixture
def pushover(scene, caplog):
    caplog.set_level("INFO", "notifier")
    with Pushover() as fake:
        notifier = f'[[notifier]]\nid = "po"\ntype = "pushover"\napi_url = "{fake.url}"\n'
        notifier += f'user_key = "{SHARED}"\ntoken = "{TOKEN}"\n'
        shared = notifier.replace('"po"', '"team"') + 'priority = "2"\n'
        add_person("ada")
        routes = route("person:ada") + route("team", "run.missed")
        scene.configure(notifier + shared + scene.hook("phone") + routes)
        set_contacts(
            "ada", {"notifier": "po", "address": ADA}, {"notifier": "phone", "after": "5m"}
        )
        yield fake
    logged = str([each.getMessage() for each in caplog.get_records("call")])
    assert not [secret for secret in (TOKEN, ADA, SHARED, STRANGER) if secret in logged]


def ring(scene, pushover, task="a", **fields):
    scene.send(task, severity="critical", **fields)
    return list(pushover.emergencies.values())[-1]


def questions(pushover):
    return [each for each in pushover.requests if "/receipts/" in each.path]


def test_acknowledging_in_the_app_stops_the_ladder(scene, pushover):
    emergency = ring(scene, pushover)
    assert (emergency.body["user"], emergency.body["priority"]) == (ADA, 2)
    scene.wait("14s", step="2s")
    assert (len(questions(pushover)), scene.row()["state"]) == (2, "open")
    emergency.acknowledged_by = ADA
    scene.wait("6s")
    scene.wait("10m", step="5m")
    assert (scene.row()["acknowledged_by"], scene.heard("phone")) == ("ada", [])
    assert (len(questions(pushover)), pushover.refused) == (3, [])
    assert not Emergency.objects.exists()


@pytest.mark.parametrize("verb", ["ack", "resolve"])
def test_it_stops_ringing_when_that_is_needless(scene, pushover, verb):
    first, second = ring(scene, pushover, "a"), ring(scene, pushover, "b")
    scene.act(verb, "a")
    pushover.always = lambda request: (503, "down") if "cancel" in request.path else None
    scene.wait("6s")
    pushover.always = None
    scene.wait("6s")
    assert (first.is_cancelled, second.is_cancelled) == (True, False)
    assert (len(pushover.emergencies), Emergency.objects.count()) == (2, 1)


def test_on_a_shared_key_only_somebody_known_counts(scene, pushover, caplog):
    ring(scene, pushover, "a", kind="run.missed").acknowledged_by = STRANGER
    ring(scene, pushover, "b", kind="run.missed").acknowledged_by = ADA
    scene.wait("6s")
    assert (scene.row("a")["state"], scene.row("b")["acknowledged_by"]) == ("open", "ada")
    assert "Pushover account is not linked" in caplog.text
    assert not Emergency.objects.exists()


@pytest.mark.parametrize("change", [{"is_active": False}, {"username": "eve"}])
def test_somebody_who_has_gone_since_changes_nothing(scene, pushover, change):
    ring(scene, pushover).acknowledged_by = ADA
    User.objects.update(**change)
    add_person("bo")
    scene.wait("6s")
    assert (scene.row()["state"], Emergency.objects.count()) == ("open", 0)


def test_what_happened_while_no_worker_ran_is_caught_up(scene, pushover):
    ring(scene, pushover, "a").acknowledged_by = ADA
    ring(scene, pushover, "b")
    scene.be_down_for("2h")
    assert (scene.row("a")["acknowledged_by"], scene.row("b")["state"]) == ("ada", "open")
    assert not Emergency.objects.exists()


def test_a_pushover_that_hangs_is_waited_for_once(scene, pushover, monkeypatch):
    ring(scene, pushover, "a").acknowledged_by = ADA
    ring(scene, pushover, "b").acknowledged_by = ADA
    with monkeypatch.context() as short:
        short.setattr(receipts, "ATTEMPT_SECONDS", 0.3)
        pushover.always = HANG
        scene.wait("6s")
    assert len(questions(pushover)) <= 1
    pushover.always = None
    scene.wait("30s")
    assert [scene.row(task)["acknowledged_by"] for task in "ab"] == ["ada", "ada"]


def test_ntfy_has_an_action_only_in_a_persons_own_topic(scene, settings):
    settings.TOCSIN_BASE_URL = "http://testserver"
    with Ntfy() as ntfy:
        notifier = f'[[notifier]]\nid = "n"\ntype = "ntfy"\nurl = "{ntfy.url}"\ntopic = "all"\n'
        add_person("ada")
        scene.configure(notifier + route("n person:ada"))
        set_contacts("ada", {"notifier": "n", "address": "ada-only"})
        scene.send()
    bodies = {body["topic"]: body for body in ntfy.bodies}
    assert "/ack/" not in str(bodies["all"])
    [action] = bodies["ada-only"]["actions"]
    assert (action["action"], action["method"], action["clear"]) == ("http", "POST", True)
    # The phone makes the request, with no login, and clears the message on a success.
    assert Client(enforce_csrf_checks=True).post(action["url"]).status_code == 200
    assert scene.row()["acknowledged_by"] == "ada"


def test_an_emergency_rings_again_when_the_acknowledgement_is_taken_back(scene, pushover):
    set_contacts("ada", {"notifier": "po", "address": ADA})
    ring(scene, pushover)
    scene.act("ack")
    scene.wait("6s")
    scene.act("unack")
    scene.wait("30m", step="5m")
    assert pushover.ringing


def test_repeats_do_not_pile_up_emergencies(scene, pushover):
    for _ in range(10):
        ring(scene, pushover)
        scene.wait("30s")
    assert len(pushover.ringing) == 1


def test_a_disabled_persons_phone_stops_ringing(scene, pushover):
    ring(scene, pushover)
    set_active("ada", False)
    scene.wait("1m", step="10s")
    assert not pushover.ringing


def test_an_undo_is_no_emergency_while_somebody_has_the_problem(scene, pushover):
    text = f'[[notifier]]\nid = "po2"\ntype = "pushover"\napi_url = "{pushover.url}"\n'
    text += f'user_key = "{"s" * 30}"\ntoken = "{"t" * 30}"\nsend_resolved = true\n'
    scene.configure(text, "more.toml")
    set_contacts("ada", {"notifier": "po2", "address": ADA})
    ring(scene, pushover)
    scene.act("ack")
    scene.wait("6s")
    scene.act("resolve")
    scene.wait("6s")
    scene.undo()
    scene.wait("1s")
    assert scene.row()["state"] == "acknowledged"
    assert len(pushover.emergencies) == 1


def test_a_snooze_stops_it_and_its_end_rings_again(scene, pushover):
    ring(scene, pushover)
    scene.act("snooze", duration="10m")
    scene.wait("6s")
    assert not pushover.ringing
    scene.wait("10m")
    assert len(pushover.ringing) == 1


def test_a_storm_summarys_receipt_takes_all(scene, pushover):
    events = [{"kind": "run.failed", "task": f"t{n}", "severity": "critical"} for n in range(150)]
    for each in events:
        scene.api.post("/api/v1/events", each)
    scene.wait("3s", step="1s")
    [one] = pushover.ringing
    one.acknowledged_by = ADA
    scene.wait("7s")
    scene.wait("6m")
    assert scene.heard("phone") == []


def test_a_critical_success_is_no_emergency(scene, pushover):
    scene.configure(route("person:ada", "*", 'severity = "critical"'), "more.toml")
    scene.send(kind="run.succeeded", severity="critical")
    scene.send("b", kind="run.started", severity="critical")
    assert not pushover.ringing


def test_an_emergency_rings_again_when_a_resolve_is_undone(scene, pushover):
    set_contacts("ada", {"notifier": "po", "address": ADA})
    ring(scene, pushover)
    scene.act("resolve")
    scene.wait("10s")
    assert not pushover.ringing
    scene.undo()
    assert len(pushover.ringing) == 1


def test_two_pushover_keys_of_one_person_both_go_on_ringing(scene, pushover):
    keys = [ADA, "w" * 30]
    set_contacts("ada", *({"notifier": "po", "address": key} for key in keys))
    ring(scene, pushover)
    scene.wait("12s", step="2s")
    assert sorted(each.body["user"] for each in pushover.ringing) == keys


def test_a_receipt_outlives_a_refusal_that_passes(scene, pushover):
    emergency = ring(scene, pushover)
    pushover.script.append((403, "<html>Forbidden by the firewall</html>"))
    scene.wait("6s")
    emergency.acknowledged_by = ADA
    scene.wait("10m", step="1m")
    assert (scene.row()["acknowledged_by"], scene.heard("phone")) == ("ada", [])


def test_a_receipt_outlives_a_new_secret_key(scene, pushover, settings, monkeypatch):
    emergency = ring(scene, pushover)
    monkeypatch.setenv("TOCSIN_SECRET_KEY", "another key")
    settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = "another key", [settings.SECRET_KEY]
    rotation.rotate()
    settings.SECRET_KEY_FALLBACKS = []
    scene.act("ack")
    scene.wait("12s", step="6s")
    assert emergency.is_cancelled


def test_a_receipt_that_is_always_refused_is_given_up_when_it_stops_ringing(scene, pushover):
    ring(scene, pushover)
    pushover.always = (400, {"errors": ["application token is invalid"]})
    scene.wait("66s", step="6s")
    assert (len(questions(pushover)), Emergency.objects.count()) == (3, 1)
    scene.wait("1h")
    assert not Emergency.objects.exists()
