"""Pages that go on for long, or meet a contact that fails, a closed route or an edit."""

import pytest
from django.utils import timezone

from notifier.models import Delivery
from tests.helpers import work
from tests.people import rota, set_active, set_contacts
from tests.problems.people.test_on_call import ON_WEEKDAYS, WEEKDAYS, cover, handoffs
from tests.toml import route

OPS = 'fallback = ["ops"]'


def test_repeats_do_not_hide_that_a_contact_is_down(scene, team):
    team.route(of_rota=OPS)
    set_contacts("ada", "push")
    scene.refuse("push", 503, "down")
    for _ in range(20):
        scene.send()
        scene.wait("30s", step="10s")
    assert set(team.paged) == {"ops"}


def test_a_burst_of_repeats_does_not_put_off_the_fallback(scene, team):
    team.route(of_rota=OPS)
    set_contacts("ada", "push")
    scene.refuse("push", 503, "down")
    for _ in range(10):
        scene.send()
    scene.wait("5m", step="10s")
    assert set(team.paged) == {"ops"}


def test_a_page_behind_a_long_retry_after_moves_on(scene, team):
    team.route(of_rota=OPS)
    set_contacts("ada", "push")
    scene.refuse("push", 429, "slow down", {"Retry-After": "3600"})
    scene.send("a")
    scene.send("b")
    scene.wait("30m", step="1m")
    assert scene.heard("ops") == ["a", "b"], scene.waiting("b")


@pytest.mark.parametrize("status", [404, 503])
def test_rotas_that_fall_back_on_each_other_do_not_loop(scene, team, status):
    second = rota("bo", 'fallback = ["rota:primary", "ops"]', name="second")
    team.route(of_rota='fallback = ["rota:second"]', rest=second)
    set_contacts("ada", "push")
    count = []

    def answer(request):
        if request.path in ("/push", "/bos"):
            count.append(1)
            return (status, "no") if len(count) < 60 or status == 503 else None
        return None

    scene.receiver.always = answer
    scene.send()
    if status == 503:
        scene.wait("10m", step="10s")
    assert team.paged == ["ops"], Delivery.objects.count()


def test_disabling_somebody_does_not_send_their_old_one_offs_to_the_fallback(scene, team):
    team.route(of_rota='fallback = ["person:cy"]')
    set_contacts("ada", "push")
    for task in "abc":
        scene.send(task)
    scene.wait("22d")
    set_active("ada", False)
    work()
    assert team.paged == ["push"] * 3


def test_a_one_off_is_sought_for_a_day_only(scene, team):
    for name in ("ada", "bo"):
        set_contacts(name)
    scene.configure(rota("ada bo", OPS, turn="12h") + route("rota:primary"))
    scene.send()
    scene.wait("6d", step="6h")
    set_contacts("ada", "push")
    set_contacts("bo", "bos")
    work()
    assert team.paged == ["ops"]


@pytest.mark.parametrize("how", ["step", "fallback"])
def test_getting_worse_reaches_the_critical_contact_of_a_step(scene, team, how):
    team.route("ops", 'escalate = [{ after = "1m", notify = ["person:ada"] }]')
    if how == "fallback":
        team.route(of_rota=ON_WEEKDAYS + 'fallback = ["person:ada"]', rest=WEEKDAYS)
    scene.send()
    scene.wait("4m", step="1m")
    scene.send(severity="critical")
    scene.wait("20m", step="1m")
    assert "siren" in team.paged, team.paged


def test_a_handoff_does_not_cut_off_the_ladder_of_a_fallback(scene, team):
    team.route(of_rota='fallback = ["person:cy"]')
    set_contacts("ada")
    set_contacts("cy", "cys", "siren 5m")
    scene.send()
    cover("bo", 1, 60)
    scene.wait("10m", step="1m")
    assert team.paged == ["cys", "bos", "siren"], scene.trace()


@pytest.mark.parametrize("how", ["disabled", "removed"])
def test_somebody_who_is_back_within_reach_is_paged(scene, team, how):
    team.route("person:cy", kind="monitor.alert")
    scene.refuse("cys", 503, "down")
    scene.alert()
    set_active("cy", how != "disabled")
    set_contacts("cy", *["cys"] * (how != "removed"))
    scene.wait("20s", step="10s")
    scene.refuse("cys")
    set_active("cy", True)
    set_contacts("cy", "cys")
    scene.wait("10m", step="1m")
    assert team.paged == ["cys"], scene.waiting("HostDown")


MONDAY = '[[schedule]]\nname = "mon"\ntimezone = "UTC"\nwindows = [{ days = ["mon"] }]\n'


@pytest.mark.parametrize("who", ["cys", "person:cy"])
def test_a_closed_route_holds_a_retry(scene, team, who):
    team.route(who, 'schedule = "mon"', kind="monitor.alert", rest=MONDAY)
    scene.refuse("cys", 503, "down")
    scene.alert(good_for="9d")
    scene.wait("20m", step="20s")
    scene.wait("1d")
    scene.wait("20m", step="20s")
    scene.refuse("cys")
    scene.wait("10m", step="1m")
    assert team.paged == []


def test_a_closed_route_pages_nobody_who_comes_on_call(scene, team):
    team.route(
        more='schedule = "mon"', kind="monitor.alert", of_rota=ON_WEEKDAYS, rest=WEEKDAYS + MONDAY
    )
    scene.alert(good_for="9d")
    scene.wait("44h")
    assert team.paged == []


@pytest.mark.parametrize("how", ["silence", "unack"])
def test_a_ladder_held_for_a_week_pages_who_is_on_call_now(scene, team, how):
    team.route(kind="monitor.alert")
    scene.alert(good_for="20d", severity="critical")
    if how == "silence":
        scene.silence("8d", task="HostDown")
    else:
        scene.acknowledge("HostDown")
    scene.wait("8d", step="1d")
    if how == "unack":
        scene.act("unack", "HostDown")
    scene.wait("10m", step="5m")
    assert team.paged == ["push", "bos"]


def test_waiting_names_the_page_at_the_end_of_a_gap(scene, team):
    team.route(kind="monitor.alert", of_rota=ON_WEEKDAYS, rest=WEEKDAYS)
    scene.alert(good_for="9d")
    foretold = scene.waiting("HostDown")
    scene.wait("44h")
    assert team.paged == ["push"]
    assert [each[:2] for each in foretold] == [("push:(ada)", 44 * 60), ("chat:(ada)", 44 * 60 + 2)]


def test_the_count_of_a_rota_edit_is_true(scene, team):
    team.route(kind="monitor.alert")
    set_contacts("ada")
    scene.alert()
    scene.wait("1m")
    own = route("rota:primary", "monitor.alert", more='name = "r"')
    reply = scene.configure(rota("bo ada cy") + own)
    assert team.paged == []
    assert reply["messages"]["send"] == 0


def test_a_rota_made_anew_has_no_handoff(scene, team):
    team.route()
    scene.wait("1m")
    scene.configure("")
    scene.wait("1d")
    scene.configure(rota("bo cy"))
    scene.wait("1m")
    assert handoffs(scene, "bos") == []


def test_a_dead_fallback_does_not_leave_the_next_step_waiting(scene, team):
    team.route(more='escalate = [{ after = "15m", notify = ["boss"] }]', of_rota=OPS)
    set_contacts("ada")
    scene.refuse("ops", 404, "gone")
    scene.send()
    assert team.paged == ["boss"]


def test_an_edit_in_a_groups_wait_loses_no_one_off(scene, team):
    team.route("person:ada", 'group = { wait = "5m" }')
    scene.send()
    team.route("rota:primary", 'group = { wait = "5m" }')
    scene.wait("10m", step="1m")
    assert team.paged == ["push"]


def test_a_rate_limit_releases_one_page(scene, team):
    team.route(more='rate_limit = "10m"')
    for key in "abcd":
        scene.send(key=key)
    scene.wait("15m", step="1m")
    assert team.paged == ["push", "chat"] * 2, scene.heard("push")


def test_failures_routed_to_a_rota_end(scene, team):
    team.route(kind="*", of_rota=OPS, rest=route("rota:primary", "notify.delivery_failed"))
    scene.receiver.always = (404, "no")
    scene.send(severity="critical")
    scene.wait("30m", step="1m")
    assert Delivery.objects.count() < 20


def test_a_plain_message_whose_contact_is_refused_moves_on(scene, team):
    team.route(kind="monitor.message", of_rota=OPS)
    set_contacts("ada", "push")
    scene.refuse("push", 404, "gone")
    scene.send(kind="monitor.message", title="hello", severity="critical")
    scene.wait("10m", step="1m")
    assert team.paged == ["ops"]


@pytest.mark.parametrize("how", ["outage", "group"])
def test_the_fallback_is_told_though_the_route_has_just_closed(scene, team, how):
    set_contacts("ada", "push")
    group = 'group = { wait = "1m" }' if how == "group" else ""
    team.route(more=f'schedule = "mon"\n{group}', of_rota=OPS, rest=MONDAY)
    scene.clock.move_to(timezone.now().replace(hour=23, minute=59, second=30))
    scene.refuse("push", *((503, "down") if how == "outage" else (404, "gone")))
    scene.send()
    scene.wait("5m", step="10s")
    scene.wait("2d", step="1d")
    assert team.paged == ["ops"], scene.waiting()
