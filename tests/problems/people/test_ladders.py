"""A person's contacts are used in turn, until somebody acknowledges."""

import pytest

from notifier.models import Delivery
from tests.helpers import refusal_of, work
from tests.people import set_active, set_contacts
from tests.toml import route


def test_each_contact_is_used_at_its_time_and_severity(scene, team):
    team.route("person:ada")
    scene.send("a")
    assert team.paged == ["push"]
    assert scene.waiting() == [
        ("chat:(ada)", 2, "the next way to reach `ada`, unless it is acknowledged")
    ]
    scene.wait("119s")
    assert team.paged == ["push"]
    scene.wait("10m", step="1m")
    assert team.paged == ["push", "chat"]
    assert scene.occasions("chat") == ["Still open after 2 min"]
    scene.send("b", severity="critical")
    scene.wait("10m", step="1m")
    assert team.paged[2:] == ["push", "chat", "siren"]
    assert {body["person"] for body in scene.receiver.bodies} == {"ada"}


def test_a_problem_that_gets_worse_reaches_the_contacts_for_that(scene, team):
    team.route("person:ada")
    scene.send()
    scene.wait("1m")
    scene.send(severity="critical")
    scene.wait("4m", step="1m")
    assert team.paged == ["push", "push", "chat", "siren"]


def test_repeats_do_not_put_off_the_later_contacts(scene, team):
    team.route("person:ada")
    for _ in range(3):
        scene.send()
        scene.wait("50s")
    assert team.paged == ["push", "push", "push", "chat"]


def test_a_step_does_not_cut_off_a_ladder(scene, team):
    team.route(more='escalate = [{ after = "3m", notify = ["person:bo"] }]')
    scene.send(severity="critical")
    scene.wait("6m", step="1m")
    assert team.paged == ["push", "chat", "bos", "siren"]
    assert scene.occasions("bos") == ["Unacknowledged for 3 min, step 1"]


def test_one_acknowledgement_stops_every_ladder_and_taking_it_back_resumes_them(scene, team):
    team.route("rota:primary person:bo", 'escalate = [{ after = "3m", notify = ["boss"] }]')
    scene.send(severity="critical")
    assert team.tap("bos") == "Acknowledged."
    scene.send(severity="critical")
    scene.wait("10m", step="1m")
    assert sorted(team.paged) == ["bos", "push"]
    assert scene.row()["acknowledged_by"] == "bo"
    assert "nobody is paged while somebody has this" in scene.trace()
    scene.act("unack")
    assert {"chat", "siren", "boss"} < set(team.paged)


@pytest.mark.parametrize("verb", ["ack", "resolve", "snooze"])
def test_a_retry_does_not_outlive_the_need_for_it(scene, team, verb):
    team.route("person:ada")
    scene.refuse("push", 503, "down")
    scene.send()
    scene.refuse("push")
    scene.act(verb, **({"duration": "1h"} if verb == "snooze" else {}))
    scene.wait("10m", step="1m")
    assert team.paged == []
    assert Delivery.objects.get().detail.endswith("before this went")


@pytest.mark.parametrize("verb", ["ack", "resolve"])
def test_a_page_that_was_withdrawn_goes_if_that_is_undone(scene, team, verb):
    team.route(of_rota='fallback = ["ops"]')
    set_contacts("ada", "push")
    scene.refuse("push", 503, "down")
    scene.send()
    scene.refuse("push")
    scene.act(verb)
    scene.wait("1m")
    scene.undo()
    assert team.paged == ["push"]


def test_a_permanent_failure_brings_the_next_contact_at_once(scene, team):
    team.route("person:ada")
    scene.refuse("push", 410, "gone")
    scene.send(severity="critical")
    assert team.paged == ["chat"]
    assert "since the contact before did not work" in scene.trace()
    scene.wait("5m", step="1m")
    assert team.paged == ["chat", "siren"]


def test_so_does_a_notifier_that_is_off_or_deleted(scene, team):
    team.route("person:ada")
    team.notifiers(push="enabled = false")
    scene.send("a")
    assert team.paged == ["chat"]
    scene.configure(scene.hook("siren") + scene.hook("chat"), "notifiers.toml")
    scene.send("b")
    assert team.paged == ["chat", "chat"]


def test_a_contact_that_keeps_failing_gives_way_after_a_minute_and_is_still_tried(scene, team):
    team.route(of_rota='fallback = ["ops"]')
    set_contacts("ada", "push")
    scene.refuse("push", 503, "down")
    scene.send()
    scene.wait("100s", step="10s")
    assert team.paged == ["ops"]
    assert scene.occasions("ops") == ["Fallback: ada is on call for primary, and cannot be reached"]
    scene.refuse("push")
    scene.wait("2m", step="20s")
    assert team.paged == ["ops", "push"]


def test_a_provider_that_asks_for_a_long_wait_counts_as_failing(scene, team):
    team.route("person:ada")
    scene.refuse("push", 429, "slow down", {"Retry-After": "900"})
    scene.send()
    assert team.paged == ["chat"]


def test_a_contact_that_is_mended_or_added_is_used_for_what_reached_nobody(scene, team):
    team.route("person:cy")
    set_contacts("cy")
    scene.send("old")
    scene.wait("2d")
    scene.send("new")
    assert "`cy` cannot be reached, so it goes to `inapp` at once" in scene.trace("new")
    set_contacts("cy", "cys")
    work()
    assert scene.heard("cys") == ["new"]
    set_contacts("cy", "cys", "chat")
    work()
    assert team.paged == ["cys"]


def test_a_silence_holds_the_later_contacts(scene, team):
    team.route("person:ada")
    scene.send()
    scene.silence("10m", task="a")
    scene.wait("9m", step="1m")
    assert team.paged == ["push"]
    scene.wait("1m")
    assert team.paged == ["push", "chat"]


def test_a_reminder_and_the_end_of_a_snooze_start_the_ladder_again(scene, team):
    team.route("person:ada", 'remind = "1h"')
    scene.send()
    scene.wait("2m")
    scene.wait("58m")
    scene.wait("2m")
    assert team.paged == ["push", "chat"] * 2
    assert scene.occasions("push") == ["", "Reminder: open for 1 h"]
    scene.act("snooze", duration="10m")
    scene.wait("12m", step="2m")
    assert team.paged == ["push", "chat"] * 3


def test_only_the_contacts_that_heard_hear_the_resolve(scene, team):
    team.notifiers(push="send_resolved = true", chat="send_resolved = true")
    team.route("person:ada")
    scene.send()
    scene.send(kind="run.succeeded")
    scene.wait("5m")
    assert (scene.heard("push"), scene.heard("chat")) == (["a", "-a"], [])
    assert "ack_url" not in scene.bodies("push")[1]


def test_a_success_goes_to_the_first_contact_alone_and_has_no_link(scene, team):
    team.route(kind="run.succeeded")
    scene.send(kind="run.succeeded")
    scene.wait("10m", step="5m")
    assert team.paged == ["push"]
    assert "ack_url" not in scene.bodies("push")[0]


@pytest.mark.parametrize("lasts", ["", ', interval = "5m"'])
def test_a_group_is_one_page_with_one_link_for_all(scene, team, lasts):
    team.route("rota:primary ops", f'group = {{ wait = "30s"{lasts} }}')
    for task in "abc":
        scene.send(task)
    assert team.paged == []
    scene.wait("150s", step="30s")
    assert [scene.heard(id) for id in ("push", "chat", "ops")] == [["a+b+c"]] * 3
    scene.send("d")
    assert team.tap("push") == "Acknowledged 3 problems."
    assert [scene.row(task)["state"] for task in "abcd"] == ["acknowledged"] * 3 + ["open"]


def test_a_renamed_notifier_or_rota_keeps_the_ladder(scene, team):
    team.route()
    scene.send()
    hooks = scene.hook("push") + scene.hook("text", 'renamed_from = "chat"', path="chat")
    scene.configure(hooks, "notifiers.toml")
    text = scene.api.get("/api/v1/config").content.decode()
    text = text.replace('name = "primary"', 'name = "first"\nrenamed_from = "primary"')
    scene.configure(text.replace("rota:primary", "rota:first"))
    scene.wait("2m")
    assert team.paged == ["push", "chat"]


def test_somebody_who_is_disabled_is_paged_no_further_and_the_next_in_turn_is(scene, team):
    team.route()
    scene.send()
    set_active("ada", False)
    scene.wait("5m", step="1m")
    assert team.paged == ["push", "bos"]


def test_an_unknown_person_or_rota_is_refused_and_a_notifier_keeps_its_id(scene, team):
    assert "unknown person `adda`: did you mean `ada`?" in refusal_of(route("person:adda"))
    assert "unknown rota `x`" in refusal_of(route("rota:x"))
    ntfy = (
        f'[[notifier]]\nid = "person"\ntype = "ntfy"\ntopic = "t"\nurl = "{scene.receiver.url}"\n'
    )
    scene.configure(ntfy + route("person:ada"))
    scene.send()
    assert [body["topic"] for body in scene.receiver.bodies] == ["ada"]
