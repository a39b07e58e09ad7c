"""A page has its problem's highest severity, which decides whether a phone rings."""

import pytest

from notifier.models import Delivery
from tests.fakes.pushover import Pushover
from tests.people import set_contacts
from tests.problems.people.test_long_pages import MONDAY, OPS
from tests.problems.people.test_on_call import cover
from tests.toml import route


@pytest.fixture
def pushover(scene, team):
    with Pushover() as fake:
        text = f'[[notifier]]\nid = "po"\ntype = "pushover"\napi_url = "{fake.url}"\n'
        scene.configure(text + f'user_key = "{"s" * 30}"\ntoken = "{"t" * 30}"\n', "po.toml")
        yield fake


def phone(after="0", severity="info"):
    return {"notifier": "po", "address": "a" * 30, "after": after, "severity": severity}


@pytest.mark.parametrize("how", ["step", "ladder", "group"])
def test_what_becomes_critical_rings_a_phone_that_heard_it_quietly(scene, team, pushover, how):
    if how == "step":
        set_contacts("ada", phone())
        team.route("ops", 'escalate = [{ after = "1m", notify = ["rota:primary"] }]')
    else:
        set_contacts("ada", "push", phone("2m"), "chat 15m")
        team.route(more='group = { wait = "30s" }' if how == "group" else "")
    scene.send(severity="error")
    scene.wait("4m", step="1m")
    assert [body["priority"] for body in pushover.bodies] == [0]
    scene.send(severity="critical")
    scene.wait("30m", step="2m")
    assert pushover.ringing


def test_a_milder_repeat_wakes_the_next_holder_for_what_is_critical(scene, team, pushover):
    set_contacts("bo", phone(severity="critical"))
    team.route()
    scene.send(severity="critical")
    cover("bo", 10, 600)
    scene.wait("15m", step="5m")
    scene.send(severity="warning")
    scene.wait("10m", step="5m")
    assert scene.row()["severity"] == "critical"
    assert pushover.ringing, [body["priority"] for body in pushover.bodies]


def test_a_milder_repeat_does_not_make_up_for_an_emergency_that_failed(scene, team, pushover):
    set_contacts("ada", phone())
    team.route("person:ada")
    pushover.always = (503, "down")
    scene.send(severity="critical")
    while not Delivery.objects.filter(notifier="po", state="failed").exists():
        scene.wait("5s")
    pushover.always = None
    scene.send(severity="warning")
    scene.wait("30m", step="1m")
    assert pushover.ringing, [it.json["priority"] for it in pushover.accepted]


def test_what_gets_worse_and_is_refused_at_a_step_reaches_somebody(scene, team):
    set_contacts("ada", "push", "siren 0 critical")
    step = 'escalate = [{ after = "1m", notify = ["rota:primary"] }]'
    team.route("ops", step, of_rota='fallback = ["boss"]')
    scene.send()
    scene.wait("3m", step="1m")
    scene.refuse("siren", 404, "gone")
    scene.send(severity="critical")
    scene.wait("30m", step="5m")
    assert [it["severity"] for it in scene.bodies("push")] == ["error", "critical"]
    assert scene.heard("boss") == []


def test_what_gets_worse_goes_to_the_fallback_if_no_contact_is_left(scene, team):
    set_contacts("ada", "push", "chat 10m")
    team.route(of_rota=OPS)
    scene.send()
    scene.silence("20m", task="a")
    team.notifiers(push="enabled = false", chat="enabled = false")
    scene.send(severity="critical")
    scene.wait("1h", step="5m")
    assert scene.heard("ops") == ["a"], team.paged


@pytest.mark.parametrize("who", ["the same", "the next holder"])
def test_what_gets_worse_wakes_nobody_by_a_route_that_is_closed(scene, team, who):
    night = route("ops", more='schedule = "mon"\noutside_schedule = true')
    team.route(more='schedule = "mon"', rest=MONDAY + night)
    scene.send()
    scene.wait("5m", step="1m")
    set_contacts("ada", "push", "chat 2m")
    scene.wait("23h")
    assert team.paged == ["push", "chat"]
    if who == "the next holder":
        cover("bo", 0, 600)
    scene.send(severity="critical")
    scene.wait("10m", step="2m")
    assert team.paged[2:] == ["ops"]


def test_what_gets_worse_after_a_handoff_cuts_no_ladder_off(scene, team):
    set_contacts("ada", "push", "siren 15m")
    team.route()
    scene.send()
    cover("bo", 2, 600)
    scene.wait("10m", step="2m")
    scene.send(severity="critical")
    scene.wait("20m", step="2m")
    assert "siren" in team.paged


def test_what_gets_worse_at_a_step_that_reached_nobody_goes_to_its_fallback(scene, team):
    set_contacts("ada")
    step = 'escalate = [{ after = "1m", notify = ["rota:primary"] }]'
    team.route("ops", step, of_rota='fallback = ["boss"]')
    scene.send()
    scene.wait("3m", step="1m")
    scene.send(severity="critical")
    scene.wait("2h", step="20m")
    assert [it["severity"] for it in scene.bodies("boss")] == ["error", "critical"]
