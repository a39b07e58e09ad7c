"""People who share a notifier's lane, and a person with several addresses there."""

import pytest

from notifier.models import EventRecord
from tests.fakes.ntfy import Ntfy
from tests.people import set_contacts
from tests.toml import route


@pytest.fixture
def ntfy(scene, team):
    with Ntfy() as fake:
        fake.rate = None
        text = f'[[notifier]]\nid = "n"\ntype = "ntfy"\nurl = "{fake.url}"\ntopic = "all"\n'
        scene.configure(text + "send_resolved = true\n", "n.toml")
        yield fake


def at(topic, after="0", severity="info"):
    return {"notifier": "n", "address": topic, "after": after, "severity": severity}


def topics(ntfy):
    return [it.json["topic"] for it in ntfy.accepted]


@pytest.mark.parametrize("is_behind", [False, True])
def test_a_page_behind_short_retry_afters_moves_on(scene, team, ntfy, is_behind):
    set_contacts("ada", at("ada-only"))
    team.route(of_rota='fallback = ["ops"]', rest=route("n", "run.missed"))
    ntfy.always = (429, "slow down", {"Retry-After": "30"})
    if is_behind:
        scene.send("other", kind="run.missed")
    scene.send()
    scene.wait("20m", step="30s")
    assert scene.heard("ops") == ["a"]


def test_a_page_behind_its_own_resolve_with_retry_after_moves_on(scene, team):
    team.notifiers(push="send_resolved = true")
    set_contacts("ada", "push")
    team.route(of_rota='fallback = ["ops"]')
    scene.send("old")
    scene.refuse("push", 429, "slow down", {"Retry-After": "30"})
    scene.send("old", kind="run.succeeded")
    scene.send("old")
    scene.wait("20m", step="30s")
    assert scene.heard("ops") == ["old"]


def test_removing_a_refused_address_keeps_the_second_one_tried(scene, team, ntfy):
    set_contacts("ada", at("typo"), at("good", "5m"))
    team.route("person:ada")
    ntfy.always = lambda it: (403, "no") if it.json["topic"] == "typo" else (503, "busy")
    scene.send()
    set_contacts("ada", at("good", "5m"))
    ntfy.always = None
    scene.wait("30m", step="1m")
    assert "good" in topics(ntfy)


def test_a_queued_page_does_not_move_to_an_address_for_criticals(scene, team, ntfy):
    set_contacts("ada", at("quiet"), at("loud", "5m", "critical"))
    team.route("person:ada")
    ntfy.always = (503, "busy")
    scene.send()
    set_contacts("ada", at("loud", "5m", "critical"), "chat")
    ntfy.always = None
    scene.wait("10s", step="5s")
    assert topics(ntfy) == []


def test_the_resolve_follows_the_address_that_heard(scene, team, ntfy):
    set_contacts("ada", at("loud", "0", "critical"), at("quiet"))
    team.route("person:ada")
    scene.send()
    set_contacts("ada", at("quiet"), at("loud", "0", "critical"))
    scene.send(kind="run.succeeded")
    scene.wait("10s", step="5s")
    assert topics(ntfy) == ["quiet", "quiet"]


def test_a_page_that_was_paused_still_reports_its_refusal(scene, team, ntfy):
    set_contacts("ada", at("typo"))
    team.route("person:ada", rest=route("n", "run.missed"))
    ntfy.script.append((429, "slow", {"Retry-After": "120"}))
    scene.send("other", kind="run.missed")
    scene.send()
    ntfy.always = lambda it: (403, "no") if it.json["topic"] == "typo" else None
    scene.wait("5m", step="30s")
    assert EventRecord.objects.filter(kind="notify.delivery_failed").exists()
