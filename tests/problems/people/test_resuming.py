"""A ladder that goes on after an acknowledgement, a hold or a handoff."""

from datetime import datetime, timedelta

import pytest
from django.utils import timezone

from tests.helpers import work
from tests.people import rota, set_active, set_contacts
from tests.toml import route


def withdrawn_one_off(scene, team):
    set_contacts("ada", "push")
    team.route(of_rota='fallback = ["ops"]')
    scene.refuse("push", 503, "busy")
    scene.send()
    scene.act("ack")
    scene.wait("5s")
    scene.receiver.always = None
    assert team.paged == []


@pytest.mark.parametrize("change", ["none", "replaced", "off"])
def test_a_withdrawn_page_whose_contact_has_gone_reaches_somebody(scene, team, change):
    withdrawn_one_off(scene, team)
    if change == "replaced":
        set_contacts("ada", "chat")
    elif change == "off":
        team.notifiers(push="enabled = false")
    scene.act("unack")
    scene.wait("30m", step="5m")
    assert team.paged == [{"none": "push", "replaced": "chat", "off": "ops"}[change]]


def test_a_withdrawn_page_taken_back_after_a_handoff_goes_to_the_holder(scene, team):
    withdrawn_one_off(scene, team)
    scene.wait("8d")
    scene.act("unack")
    scene.wait("10m", step="5m")
    assert team.paged == ["bos"]


def test_a_retry_held_past_a_handoff_does_not_wake_the_old_holder(scene, team):
    set_contacts("ada", "push")
    team.route(kind="monitor.alert", of_rota='fallback = ["ops"]')
    scene.refuse("push", 503, "down")
    scene.alert(good_for="30d")
    scene.wait("90s", step="10s")
    scene.silence("8d", kind="monitor.alert")
    scene.wait("3m", step="20s")
    scene.receiver.always = None
    assert team.paged == ["ops"]
    scene.wait("8d")
    assert team.paged == ["ops", "bos"]


@pytest.mark.parametrize("last", ["5m", "8h"])
def test_a_held_ladder_with_a_late_contact_pages_who_is_on_call(scene, team, last):
    set_contacts("ada", "push", "chat 2m", f"siren {last}")
    team.route(kind="monitor.alert")
    scene.wait("6d")
    until = datetime.fromisoformat(scene.api.get("/api/v1/rotas/primary").json()["until"])
    scene.wait(f"{int((until - timezone.now()).total_seconds()) - 600}s")
    scene.alert(good_for="30d")
    scene.silence("6h", kind="monitor.alert")
    scene.wait("6h", step="3h")
    assert team.paged == ["push", "bos"]


def test_an_inhibited_ladder_goes_on(scene, team):
    rule = '[[inhibit]]\nsource.kind = "monitor.alert"\ntarget.kind = "run.failed"\n'
    team.route(rest=rule)
    scene.send()
    scene.send("cause", kind="monitor.alert")
    scene.wait("10m", step="2m")
    assert team.paged == ["push"]
    scene.act("resolve", "cause")
    scene.wait("10m", step="1m")
    assert team.paged == ["push", "chat"]


def test_a_clock_set_back_in_mid_ladder(scene, team):
    team.route("person:ada")
    scene.send(severity="critical")
    scene.clock.shift(timedelta(hours=-3))
    work()
    scene.wait("8m", step="1m")
    assert team.paged == ["push", "chat", "siren"]


def test_a_fallback_is_not_told_again_at_each_handoff(scene, team):
    for name in ("ada", "bo", "cy"):
        set_contacts(name)
    scene.configure(rota("ada bo cy", 'fallback = ["ops"]', turn="5m") + route("rota:primary"))
    scene.send()
    scene.wait("1h", step="5m")
    assert team.paged == ["ops"]


def test_a_contact_replaced_while_its_page_fails(scene, team):
    set_contacts("ada", "push")
    team.route(of_rota='fallback = ["ops"]')
    scene.refuse("push", 503, "busy")
    scene.send()
    set_contacts("ada", "chat")
    scene.wait("5s", step="1s")
    assert team.paged == ["chat"]


def test_a_failing_later_contact_is_not_tried_days_after_the_shift(scene, team):
    team.route(kind="monitor.alert")
    scene.refuse("chat", 404, "gone")
    scene.alert(good_for="30d")
    scene.wait("5m", step="1m")
    scene.wait("10d")
    scene.receiver.always = None
    team.notifiers(chat='retry_budget = "2h"')
    scene.wait("1m")
    assert "chat" not in team.paged


def test_a_snooze_that_ends_after_a_handoff(scene, team):
    team.route()
    scene.send()
    scene.wait("6d")
    scene.act("snooze", duration="2d")
    scene.wait("2d")
    assert team.paged == ["push", "chat", "bos"]


def test_an_undo_after_a_handoff_or_disable(scene, team):
    team.notifiers(push="send_resolved = true")
    team.route()
    scene.send()
    scene.act("resolve")
    set_active("ada", False)
    scene.undo()
    scene.wait("10m", step="2m")
    assert team.paged[-1] == "bos"


def test_default_notifiers_name_a_rota(scene, team):
    scene.configure(rota("ada bo cy") + '[notify]\ndefault_notifiers = ["rota:primary"]\n')
    scene.send(kind="custom.broken", severity="error")
    scene.wait("3m", step="1m")
    assert team.paged == ["push", "chat"]


def test_a_ladder_that_has_run_out_starts_afresh_for_what_got_worse_under_a_silence(scene, team):
    set_contacts("ada", "push 0 critical", "chat 2m")
    team.route()
    scene.send()
    scene.wait("5m")
    scene.silence("1m", task="a")
    scene.send(severity="critical")
    scene.wait("1m")
    assert team.paged == ["chat", "push"]
    scene.wait("2m")
    assert team.paged == ["chat", "push", "chat"]


def test_a_refused_word_that_it_is_not_resolved_brings_the_next_contact_at_once(scene, team):
    team.notifiers(push="send_resolved = true")
    team.route()
    scene.send()
    scene.act("resolve")
    scene.refuse("push", 404, "gone")
    scene.undo()
    assert team.paged == ["push", "push", "chat"]


def test_a_word_that_it_is_not_resolved_holds_no_ladder_up_while_its_lane_is_paused(scene, team):
    team.notifiers(push="send_resolved = true")
    team.route()
    scene.send()
    scene.refuse("push", 429, "slow down", {"Retry-After": "3600"})
    scene.act("resolve")
    scene.undo()
    scene.wait("5s")
    assert team.paged == ["push", "chat"]


def test_an_undo_corrects_a_contact_that_failed_once_and_then_heard_the_resolve(scene, team):
    team.notifiers(push="send_resolved = true")
    team.route()
    scene.send()
    scene.refuse("push", 503, "down")
    scene.send()
    scene.wait("100s", step="5s")
    scene.acknowledge()
    scene.wait("20s", step="5s")
    scene.refuse("push")
    scene.wait("1h", step="20m")
    scene.act("resolve")
    assert scene.heard("push") == ["a", "-a"]
    scene.undo()
    scene.wait("10m", step="1m")
    assert scene.row()["state"] == "acknowledged"
    assert scene.heard("push") == ["a", "-a", "a"]


def test_a_withdrawn_page_does_not_stand_in_for_a_correction(scene, team):
    team.notifiers(push="send_resolved = true")
    team.route()
    scene.send()
    scene.act("resolve")
    scene.refuse("push", 503, "down")
    scene.undo()
    scene.send()
    scene.acknowledge()
    scene.wait("3m", step="5s")
    scene.refuse("push")
    scene.wait("10m", step="1m")
    assert scene.row()["state"] == "acknowledged"
    assert scene.heard("push") == ["a", "-a", "a"]


def test_a_correction_that_is_stuck_in_its_lane_gives_way(scene, team):
    team.notifiers(push="send_resolved = true")
    set_contacts("ada", "push")
    team.route(of_rota='fallback = ["ops"]')
    scene.send()
    scene.send("b")
    scene.act("resolve")
    scene.refuse("push", 429, "slow down", {"Retry-After": "3600"})
    scene.send("b", kind="run.succeeded")
    scene.undo()
    scene.wait("20m", step="20s")
    assert scene.heard("push") == ["a", "b", "-a"]
    assert scene.heard("ops") == ["a"]


def test_a_repeat_that_fails_does_not_stand_in_for_a_correction_in_a_channel(scene, team):
    team.notifiers(ops='send_resolved = true\nretry_budget = "10s"')
    team.route("ops")
    scene.send()
    scene.act("resolve")
    scene.refuse("ops", 503, "down")
    scene.undo()
    scene.send()
    scene.acknowledge()
    scene.wait("3m", step="5s")
    scene.refuse("ops")
    scene.wait("10m", step="1m")
    assert scene.heard("ops") == ["a", "-a", "a"]


def test_a_groups_correction_outlasts_a_later_list_that_fails_and_is_acknowledged(scene, team):
    team.notifiers(ops='send_resolved = true\nretry_budget = "10s"')
    team.route("ops", 'group = { wait = "10s", interval = "20s" }')
    scene.send()
    scene.wait("30s", step="10s")
    scene.act("resolve")
    scene.wait("30s", step="10s")
    scene.refuse("ops", 503, "down")
    scene.undo()
    scene.wait("20s", step="10s")
    scene.send("b")
    scene.wait("20s", step="10s")
    scene.acknowledge()
    scene.acknowledge("b")
    scene.wait("2m", step="10s")
    scene.refuse("ops")
    scene.wait("2h", step="10m")
    assert scene.row()["state"] == "acknowledged"
    assert "a" in scene.heard("ops")[-1].split("+"), scene.heard("ops")


def test_an_undo_corrects_a_contact_that_knows_only_of_the_problem_before(scene, team):
    """The first resolve never arrived, so the second is sent though its own page failed."""
    team.notifiers(push="send_resolved = true")
    team.route()
    scene.send()
    scene.refuse("push", 503, "down")
    scene.send(kind="run.succeeded")
    scene.wait("30s", step="10s")
    scene.send()
    scene.wait("200s", step="10s")
    scene.acknowledge()
    scene.wait("20s", step="10s")
    scene.refuse("push")
    scene.wait("2m", step="1m")
    assert scene.heard("push") == ["a"]
    scene.act("resolve")
    assert scene.heard("push") == ["a", "-a"]
    scene.undo()
    scene.wait("1h", step="10m")
    assert scene.row()["state"] == "acknowledged"
    assert scene.heard("push") == ["a", "-a", "a"]


def test_a_correction_that_was_needless_is_a_page_once_nobody_has_the_problem(scene, team):
    team.notifiers(push="send_resolved = true")
    set_contacts("ada", "push")
    team.route()
    scene.send()
    scene.send(kind="run.succeeded")
    scene.refuse("push", 503, "down")
    scene.send()
    scene.wait("70s", step="5s")
    scene.acknowledge()
    scene.wait("20s", step="5s")
    scene.act("resolve")
    scene.undo()
    scene.refuse("push")
    scene.wait("3m", step="10s")
    assert scene.heard("push") == ["a", "-a"]
    scene.act("unack")
    assert scene.heard("push") == ["a", "-a", "a"]
