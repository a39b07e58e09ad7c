"""A rota pages whoever is on call when the message is due, or else its fallback."""

from datetime import timedelta

from django.utils import timezone

from notifier.config import overrides, store
from notifier.replay.compare import replay
from tests.helpers import work
from tests.people import holder, rota, set_contacts

WEEKDAYS = """
[[schedule]]
name = "late week"
timezone = "UTC"
windows = [{ days = ["wed", "thu", "fri"] }]
"""
ON_WEEKDAYS = 'schedule = "late week"\n'
STEPS = 'escalate = [{ after = "15m", notify = ["boss"] }, { after = "25m", notify = ["cys"] }]'


def cover(name, start, end):
    times = (timezone.now() + timedelta(minutes=each) for each in (start, end))
    raw = {"person": name, **dict(zip(("starts_at", "ends_at"), map(str, times), strict=True))}
    overrides.add(overrides.draft(store.current().engine.rotas["primary"], raw, "tests"))
    work()


def handoffs(scene, id):
    return [body for body in scene.bodies(id) if body["kind"] == "notify.handoff"]


def test_an_empty_rota_tells_its_fallback_at_once(scene, team):
    team.route(more=STEPS, of_rota=ON_WEEKDAYS + 'fallback = ["ops"]', rest=WEEKDAYS)
    scene.send()
    assert team.paged == ["ops"]
    assert "nobody is on call for `primary`, so it goes to `ops` at once" in scene.trace()
    assert [each[:2] for each in scene.waiting()] == [("boss", 15), ("cys", 25)]


def test_a_step_that_reaches_only_the_bell_is_not_waited_for(scene, team):
    team.route(more=STEPS, of_rota=ON_WEEKDAYS, rest=WEEKDAYS)
    scene.send()
    assert team.paged == ["boss"]
    assert "nobody has been reached, so step 1 of route `r` does not wait" in scene.trace()
    scene.wait("9m")
    assert team.paged == ["boss"]
    scene.wait("1m")
    assert team.paged == ["boss", "cys"]


def test_nor_is_a_later_step_whose_person_turns_out_unreachable(scene, team):
    team.route("ops", STEPS.replace('"boss"', '"person:bo"'))
    scene.refuse("bos", 404, "no such hook")
    scene.send()
    scene.wait("15m")
    assert team.paged == ["ops", "cys"]


def test_whoever_comes_on_call_is_paged_for_what_still_stands_and_reached_nobody(scene, team):
    team.route(kind="*", of_rota=ON_WEEKDAYS, rest=WEEKDAYS)
    scene.send()
    scene.alert(good_for="9d")
    scene.wait("43h")
    assert team.paged == []
    scene.wait("1h")
    assert [body["task"] for body in scene.bodies("push") if "ack_url" in body] == ["HostDown"]


def test_rotas_may_fall_back_on_each_other(scene, team):
    second = rota("bo", 'fallback = ["rota:primary", "ops"]', name="second")
    team.route(of_rota=ON_WEEKDAYS + 'fallback = ["rota:second"]', rest=WEEKDAYS + second)
    scene.send("a")
    assert team.paged == ["bos"]
    set_contacts("bo")
    scene.send("b")
    scene.wait("5m", step="1m")
    assert team.paged == ["bos", "ops"]


def test_a_fallback_that_is_off_is_told_when_it_is_on_again(scene, team):
    team.route(of_rota=ON_WEEKDAYS + 'fallback = ["ops"]', rest=WEEKDAYS)
    team.notifiers(ops="enabled = false")
    scene.send()
    assert scene.waiting() == [("ops", None, "it is switched off")]
    team.notifiers()
    assert team.paged == ["ops"]


def test_the_person_is_looked_up_when_the_message_is_due(scene, team):
    team.route(
        more='group = { wait = "5m" }\nescalate = [{ after = "9m", notify = "rota:primary" }]'
    )
    scene.send()
    cover("bo", 1, 10)
    cover("cy", 12, 20)
    assert ("bos:(bo)", 5) in [each[:2] for each in scene.waiting()]
    scene.wait("15m", step="1m")
    assert team.paged == ["bos", "cys"]


def test_a_handoff_leaves_a_ladder_running_and_says_what_is_open(scene, team):
    team.route()
    scene.clock.move_to(timezone.now().replace(day=8, hour=8, minute=59))
    scene.send(title="The backup failed")
    scene.wait("3m", step="1m")
    assert team.paged == ["push", "chat"]
    [handoff] = handoffs(scene, "bos")
    assert handoff["title"] == "bo is on call for primary"
    assert handoff["message"].splitlines() == [
        "On call until Sun 15 Mar, 09:00 UTC, taking over from ada.",
        "1 problem is not resolved:",
        "- The backup failed (nobody has it)",
    ]
    assert handoffs(scene, "push") == []


def test_after_an_outage_only_the_present_holder_hears_of_a_handoff(scene, team):
    team.route()
    set_contacts("cy", "cys 0 critical")
    scene.be_down_for("15d")
    scene.wait("1m", step="30s")
    assert [len(handoffs(scene, id)) for id in ("push", "bos", "cys")] == [0, 0, 1]


def test_a_sender_cannot_raise_a_handoff(scene, team):
    event = {"kind": "notify.handoff", "labels": {"person": "ada"}}
    assert scene.api.post("/api/v1/events", event).status_code == 400


def test_replay_pages_those_who_were_on_call_then(scene, team):
    team.route()
    set_contacts("ada", "push")
    scene.send("a")
    scene.wait("1m")
    cover("cy", 0, 60)
    scene.send("b")
    scene.wait("7d")
    scene.configure(rota("bo cy") + '[[route]]\nmatch.kind = "run.failed"\nnotify = "rota:primary"')
    scene.send("c")
    report = replay(store.current(), store.current(), scene.start)
    counted = {str(it.destination): it.after for it in report.destinations}
    sent = {f"{id}:({name})": len(scene.bodies(id)) for id, name in (("bos", "bo"), ("cys", "cy"))}
    assert team.paged == ["push", "cys", "bos"]
    assert counted.items() >= sent.items()


def test_a_removal_that_is_undone_while_a_start_is_awaited_keeps_their_turns(scene, team):
    scene.configure(rota("ada bo cy"))
    for people in ("ada bo cy", "ada cy", "ada bo cy"):
        scene.wait("1m")
        scene.configure(rota(people, starts="2026-05-04 09:00"))
    weeks = [timezone.now() + timedelta(weeks=number) for number in range(8)]
    assert "bo" in [holder("primary", at) for at in weeks]


def test_going_back_to_an_earlier_turn_after_weeks_is_an_edit_like_any_other(scene, team):
    scene.configure(rota("ada bo", turn="1d"))
    scene.wait("1m")
    scene.configure(rota("ada bo"))
    scene.wait("28d")
    before = scene.api.get("/api/v1/rotas/primary").json()
    scene.configure(rota("ada bo", turn="1d"))
    assert scene.api.get("/api/v1/rotas/primary").json()["until"] == before["until"]
