"""A delivery that fails is not the end of its problem."""

import pytest

from notifier.models import Delivery, StateRecord
from tests.helpers import work
from tests.toml import route

BUDGET = 'retry_budget = "1m"\n'
RESOLVES = "send_resolved = true\n"
DOWN = (503, "down")


def failures(scene):
    return len(scene.api.items("events", kind="notify.delivery_failed"))


def test_a_destination_that_is_down_past_its_budget_hears_when_it_is_back(scene):
    scene.configure(scene.hook("ops", BUDGET) + route("ops", "monitor.alert"))
    scene.refuse("ops", *DOWN)
    scene.alert(good_for="3d")
    while Delivery.objects.get().state == "pending":
        scene.wait("30s")
    [(notify, _, reason)] = scene.waiting("HostDown")
    assert (notify, reason) == ("ops", "its delivery failed, and will be tried again")
    scene.wait("2d", "2h")
    scene.refuse("ops")
    scene.wait("3m", "1m")
    assert (scene.heard("ops"), failures(scene), scene.waiting("HostDown")) == (["HostDown"], 1, [])
    assert len({each.headers["webhook-id"] for each in scene.receiver.requests}) == 1


@pytest.mark.parametrize("defaults", ['["inapp"]', "[]"])
@pytest.mark.parametrize(("down_for", "expected"), [("20h", ["a"]), ("26h", [])])
def test_a_one_off_is_tried_for_a_day(scene, defaults, down_for, expected):
    settings = f"[notify]\ndefault_notifiers = {defaults}\n"
    scene.configure(settings + scene.hook("ops", 'retry_budget = "0"') + route("ops"))
    scene.refuse("ops", *DOWN)
    for task in "ab":
        scene.send(task)
        scene.wait("1s")
    scene.send("b", "run.succeeded")
    scene.wait(down_for, "2h")
    scene.refuse("ops")
    scene.wait("10m", "5m")
    assert scene.heard("ops") == expected


def test_an_acknowledged_problem_is_not_tried_again(scene):
    scene.configure(scene.hook("ops", 'retry_budget = "0"') + route("ops"))
    scene.refuse("ops", *DOWN)
    scene.send()
    scene.acknowledge()
    scene.refuse("ops")
    scene.wait("10m", "5m")
    assert scene.heard("ops") == []


def test_after_a_permanent_error_it_is_tried_when_the_notifier_is_saved(scene, admin):
    text = scene.hook("ops") + route("ops")
    scene.configure(text)
    scene.refuse("ops", 404, "gone")
    scene.send()
    scene.refuse("ops")
    scene.wait("1h", "20m")
    scene.configure(text + scene.hook("unrelated"))
    assert (scene.heard("ops"), scene.waiting()[0][:2]) == ([], ("ops", None))

    form = admin.get("/notifiers/edit/?name=ops").context
    unchanged = {"id": "ops", "url": "********", "enabled": "on", "version": form["version"]}
    admin.post("/notifiers/edit/?name=ops", unchanged)
    work()
    assert scene.heard("ops") == ["a"]


def test_a_retry_by_hand_that_arrives_settles_the_debt(scene):
    scene.configure(scene.hook("ops") + route("ops", more='remind = "1h"'))
    scene.refuse("ops", 404, "gone")
    scene.send()
    scene.refuse("ops")
    scene.api.post(f"/api/v1/deliveries/{Delivery.objects.get().id}/retry")
    work()
    assert [each[:2] for each in scene.waiting()] == [("ops", 60)]


def test_what_came_or_was_queued_while_a_notifier_was_off_goes_when_it_is_on(scene):
    scene.configure(scene.hook("ops") + route("ops"))
    scene.refuse("ops", *DOWN)
    scene.send("queued")
    assert scene.configure(scene.hook("ops", "enabled = false") + route("ops"))["messages"] == {
        "send": 0,
        "cancel": 1,
    }
    scene.refuse("ops")
    for task in ("meanwhile", "over"):
        scene.send(task)
    scene.send("over", "run.succeeded")
    scene.wait("1h")
    assert scene.configure(scene.hook("ops") + route("ops"))["messages"]["send"] == 2
    assert sorted(scene.heard("ops")) == ["meanwhile", "queued"]


def test_a_success_while_the_notifier_is_off_resolves_its_incident_when_it_is_on(scene):
    scene.configure(scene.pagerduty() + route("pager"))
    scene.send()
    scene.configure(scene.pagerduty(more="enabled = false") + route("pager"))
    scene.send(kind="run.succeeded")
    assert scene.waiting() == [("pager", None, "the resolve: it is switched off")]
    scene.wait("1d")
    scene.configure(scene.pagerduty() + route("pager"))
    assert scene.incidents == ["resolved"]


def test_a_resolve_outlasts_an_outage_and_leaves_no_state(scene):
    scene.configure(scene.hook("ops", BUDGET + RESOLVES) + route("ops"))
    scene.send()
    scene.refuse("ops", *DOWN)
    scene.send(kind="run.succeeded")
    scene.wait("3d", "4h")
    scene.refuse("ops")
    scene.wait("3m", "1m")
    assert (scene.heard("ops"), failures(scene)) == (["a", "-a"], 1)
    assert not StateRecord.objects.exclude(name="review").exists()


def test_a_late_resolve_never_follows_the_next_failure(scene):
    scene.configure(scene.hook("ops", 'retry_budget = "0"\n' + RESOLVES) + route("ops"))
    scene.send()
    scene.refuse("ops", *DOWN)
    scene.send(kind="run.succeeded")
    scene.refuse("ops")
    scene.wait("1s")
    scene.send()
    scene.wait("10m", "5m")
    assert scene.heard("ops") == ["a", "a"]


def test_one_that_only_ever_says_retry_after_is_reported_once_its_budget_has_passed(scene):
    scene.configure(scene.hook("ops", BUDGET) + route("ops"))
    scene.refuse("ops", 503, "busy", {"Retry-After": "20"})
    scene.send()
    scene.wait("40s", "20s")
    assert failures(scene) == 0
    scene.wait("3m", "20s")
    scene.refuse("ops")
    scene.wait("20s")
    assert (failures(scene), scene.heard("ops")) == (1, ["a"])


def test_no_silence_on_a_task_hides_that_a_delivery_failed(scene):
    hooks = scene.hook("ops", 'retry_budget = "5s"') + scene.hook("fallback")
    scene.configure(hooks + route("ops") + route("fallback", "notify.delivery_failed"))
    scene.refuse("ops", *DOWN)
    scene.send("a")
    scene.silence("1h", task="a")
    scene.wait("10s", "2s")
    assert scene.heard("fallback") == ["a"]


def test_a_silence_that_names_failed_deliveries_holds_them_until_it_ends(scene):
    hooks = scene.hook("ops") + scene.hook("fallback")
    scene.configure(hooks + route("ops") + route("fallback", "notify.delivery_failed"))
    scene.refuse("ops", 404, "gone")
    scene.silence("1m", kind=["notify.delivery_failed"])
    scene.send()
    assert scene.heard("fallback") == []
    scene.wait("1m")
    assert scene.heard("fallback") == ["a"]


def test_a_start_with_the_same_key_does_not_stand_in_for_a_failed_page(scene):
    scene.configure(scene.hook("ops", BUDGET) + route("ops") + route("ops", "run.started"))
    scene.refuse("ops", *DOWN)
    scene.send(key="job")
    scene.send(kind="run.started", key="job")
    scene.wait("3m", "20s")
    scene.refuse("ops")
    scene.wait("5m", "1m")
    assert "run.failed" in [body["kind"] for body in scene.bodies("ops")]


@pytest.mark.parametrize(
    ("takes", "first", "second"),
    [('["error", "critical"]', "critical", "error"), ('["error"]', "error", "critical")],
)
def test_a_failed_page_outlasts_a_repeat_of_another_severity(scene, takes, first, second):
    scene.configure(scene.hook("ops", f"{BUDGET}severities = {takes}") + route("ops"))
    scene.refuse("ops", 404, "gone")
    scene.send(severity=first)
    scene.refuse("ops")
    scene.send(severity=second)
    scene.configure(scene.hook("ops", f"severities = {takes}") + route("ops"))
    assert scene.bodies("ops")[-1]["severity"] == first


def test_an_owed_resolve_waits_while_its_key_is_wrong_again(scene):
    on, off = (scene.pagerduty(more=more) + route("pager") for more in ("", "enabled = false"))
    scene.configure(on)
    scene.send()
    scene.configure(off)
    scene.send(kind="run.succeeded")
    scene.silence("2h", task="a")
    scene.send()
    scene.configure(on)
    scene.wait("10m", "5m")
    assert scene.incidents == ["triggered"]
    scene.send(kind="run.succeeded")
    scene.wait("10m", "5m")
    assert scene.incidents == ["resolved"]


def test_an_owed_resolve_outlives_retention(scene):
    text = '[notify]\nretention = "7d"\n' + route("pager")
    scene.configure(text + scene.pagerduty())
    scene.send()
    scene.configure(text + scene.pagerduty(more="enabled = false"))
    scene.send(kind="run.succeeded")
    scene.wait("8d", "1d")
    scene.configure(text + scene.pagerduty())
    assert scene.incidents == ["resolved"]


def test_retention_keeps_the_proof_that_a_destination_has_heard(scene):
    settings = '[notify]\nretention = "2d"\ncoalesce_window = "30d"\n'
    scene.configure(settings + scene.hook("ops", RESOLVES) + route("ops"))
    scene.send()
    scene.refuse("ops", 404, "gone")
    scene.send()
    scene.refuse("ops")
    scene.wait("3d", "1d")
    scene.send(kind="run.succeeded")
    assert scene.heard("ops") == ["a", "-a"]


def test_a_repeating_step_does_not_pile_up_for_a_destination_that_is_down(scene):
    step = 'escalate = [{ after = "1m", notify = ["phone"], repeat = "1m" }]'
    scene.configure(scene.hook("phone", 'retry_budget = "1h"') + route("inapp", more=step))
    scene.refuse("phone", *DOWN)
    scene.send()
    scene.wait("10m", "1m")
    assert Delivery.objects.count() == 1
