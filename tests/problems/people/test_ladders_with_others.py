"""Ladders, where they meet outages, repeats, holds, groups and fallbacks."""

from tests.people import rota, set_active, set_contacts


def refuse_all(scene, *ids):
    paths = [f"/{id}" for id in ids]
    scene.receiver.always = lambda request: (503, "down") if request.path in paths else None


def test_contacts_that_are_tried_again_by_turns_have_still_reached_nobody(scene, team):
    team.route(of_rota='fallback = ["ops"]')
    refuse_all(scene, "push", "chat", "siren")
    scene.send(severity="critical")
    scene.wait("4m", step="5s")
    assert team.paged == ["ops"]


def test_repeats_do_not_hide_that_a_contact_fails(scene, team):
    set_contacts("ada", "push")
    team.route(of_rota='fallback = ["ops"]')
    refuse_all(scene, "push")
    for _ in range(2):
        scene.send()
        scene.wait("45s", step="5s")
    assert team.paged == ["ops"]


def test_a_contact_that_has_recovered_is_trusted_again(scene, team):
    set_contacts("ada", "push")
    team.route(of_rota='fallback = ["ops"]')
    refuse_all(scene, "push")
    scene.send()
    scene.wait("90s", step="5s")
    refuse_all(scene)
    scene.wait("90s", step="5s")
    scene.send()
    assert team.paged == ["ops", "push", "push"]


def test_a_resolve_that_fails_does_not_keep_the_next_page_waiting(scene, team):
    team.notifiers(push="send_resolved = true")
    set_contacts("ada", "push", "chat 30m")
    team.route()
    scene.send()
    refuse_all(scene, "push")
    scene.send(kind="run.succeeded")
    scene.wait("5s")
    scene.send()
    scene.wait("150s", step="5s")
    assert team.paged == ["push", "chat"]


def test_the_undoing_of_a_resolve_is_not_sent_once_the_problem_is_over(scene, team):
    team.notifiers(push="send_resolved = true")
    team.route()
    scene.send()
    scene.act("resolve")
    refuse_all(scene, "push")
    scene.undo()
    scene.act("resolve")
    refuse_all(scene)
    scene.wait("3m", step="10s")
    assert scene.heard("push") == ["a", "-a"]


def test_a_fallbacks_ladder_goes_on_when_somebody_comes_within_reach(scene, team):
    set_contacts("ada")
    set_contacts("cy", "cys", "siren 5m")
    team.route(of_rota='fallback = ["person:cy"]')
    scene.send()
    set_active("ada", False)
    scene.wait("6m", step="1m")
    assert team.paged == ["cys", "bos", "siren"]


def test_a_fallback_does_not_wait_for_the_group_of_a_route_that_names_it_too(scene, team):
    set_contacts("ada")
    grouped = '[[route]]\nmatch = { kind = ["run.failed"] }\ngroup = { wait = "5m" }\n'
    grouped += 'notify = ["person:bo", "ops"]'
    team.route(of_rota='fallback = ["person:bo", "ops"]', rest=grouped)
    scene.send()
    assert sorted(team.paged) == ["bos", "ops"]
    scene.wait("6m", step="1m")
    assert len(team.paged) == 2


def test_somebody_who_is_disabled_only_within_a_silence_keeps_their_page(scene, team):
    team.route()
    scene.send()
    scene.silence("10m", task="a")
    for is_active in (False, True):
        set_active("ada", is_active)
        scene.wait("1m")
    scene.wait("10m", step="1m")
    assert team.paged == ["push", "chat"]


def test_rotas_that_fall_back_on_each_other_are_each_tried_once(scene, team):
    set_contacts("ada", "push")
    second = rota("bo", 'fallback = ["rota:primary"]', name="second")
    team.route(of_rota='fallback = ["rota:second"]', rest=second)
    tried = []

    def refuse_for_a_while(request):
        tried.append(request.path)
        return (404, "gone") if len(tried) < 10 else None

    scene.receiver.always = refuse_for_a_while
    scene.send()
    scene.wait("5m", step="1m")
    assert tried == ["/push", "/bos"]


def test_an_undo_pages_no_failing_contact_while_somebody_has_the_problem(scene, team):
    team.notifiers(push="send_resolved = true")
    team.route()
    refuse_all(scene, "push")
    scene.send()
    scene.wait("100s", step="5s")
    scene.acknowledge()
    scene.act("resolve")
    scene.undo()
    refuse_all(scene)
    scene.wait("3m", step="10s")
    assert team.paged == ["chat"]
