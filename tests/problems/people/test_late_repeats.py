"""A repeat after the coalesce window starts an escalation again, under its steps' ladders."""

import json

from tests.people import set_contacts


def step(notify, after="10m"):
    return f'escalate = [{{ after = "{after}", notify = {json.dumps(notify.split())} }}]'


def test_a_dropped_ladder_does_not_keep_an_escalation_from_starting_again(scene, team):
    team.route("ops", step("person:ada boss"))
    scene.send()
    scene.wait("11m", step="1m")
    team.route("ops", step("boss"))
    for _ in range(2):
        scene.wait("1d", step="8h")
        scene.send(severity="critical")
    scene.wait("1d", step="8h")
    assert team.paged.count("boss") == 3, team.paged


def test_a_late_repeat_escalates_though_a_steps_ladder_has_a_contact_left(scene, team):
    set_contacts("ada", "push", "chat 4h")
    team.route("ops", step("person:ada boss"))
    scene.send()
    scene.wait("2h", step="10m")
    scene.send(severity="critical")
    scene.wait("1d", step="2h")
    assert [it["severity"] for it in scene.bodies("boss")] == ["error", "critical"]


def test_a_repeat_does_not_put_off_the_later_contacts_of_a_steps_fallback(scene, team):
    set_contacts("ada")
    set_contacts("cy", "cys", "siren 45m")
    team.route("ops", step("rota:primary", "30m"), of_rota='fallback = ["person:cy"]')
    scene.send()
    scene.wait("65m", step="5m")
    assert team.paged == ["ops", "cys"]
    scene.send()
    scene.wait("15m", step="5m")
    assert "siren" in team.paged


def test_a_repeat_does_not_put_off_the_later_contacts_of_a_step(scene, team):
    set_contacts("ada", "push", "siren 45m")
    team.route("ops", 'escalate = [{ after = "30m", notify = ["person:ada"] }]')
    scene.send()
    scene.wait("65m", step="5m")
    scene.send()
    scene.wait("15m", step="5m")
    assert "siren" in team.paged, scene.trace()
