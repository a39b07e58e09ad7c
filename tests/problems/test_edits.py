"""An edit drops nothing in silence, and a rename changes nothing but the name."""

import pytest

from notifier.config import store
from notifier.config.export import export
from notifier.intake import review
from notifier.models import Revision
from tests.helpers import text_of, work
from tests.toml import route, rule

STEPS = 'escalate = [{ after = "10m", notify = ["phone"] }, { after = "30m", notify = ["boss"] }]'
RESOLVES = "send_resolved = true\n"


def hooks(scene, ids="ops phone boss"):
    return "".join(map(scene.hook, ids.split()))


def test_an_escalation_goes_on_by_its_own_clock_under_the_route_that_now_matches(scene):
    scene.configure(hooks(scene) + route("ops", more=STEPS))
    scene.send()
    scene.wait("10m")
    scene.wait("5m")
    plan = scene.configure(hooks(scene) + route("ops", 'run.failed", "run.timeout', more=STEPS))
    assert plan["messages"] == {"send": 0, "cancel": 0}
    scene.wait("14m")
    assert scene.heard("boss") == []
    scene.wait("1m")
    assert list(map(scene.heard, ("ops", "phone", "boss"))) == [["a"]] * 3
    assert "after an edit, its escalation goes on under route" in scene.trace()


def test_an_edit_that_stops_an_escalation_says_so_before_and_after(scene):
    scene.configure(hooks(scene) + route("ops", more=STEPS))
    scene.send()
    plan = scene.configure(hooks(scene) + route("ops"), check="true")
    assert "saving sends no message about open problems, and cancels 1" in plan["notes"]
    assert scene.waiting()
    scene.configure(hooks(scene) + route("ops"))
    assert (scene.waiting(), "its escalation stops" in scene.trace()) == ([], True)


@pytest.mark.parametrize("defaults", ['["inapp"]', "[]"])
def test_whom_an_edit_newly_names_is_told_of_what_stands_and_of_no_one_off(
    scene, monkeypatch, defaults
):
    monkeypatch.setattr(review, "BATCH", 2)
    text = f"[notify]\ndefault_notifiers = {defaults}\n" + hooks(scene)
    scene.configure(text)
    scene.send("one-off")
    scene.send("ill", "service.health", data={"healthy": False})
    for name in ("Firing", "Over"):
        scene.alert(name)
    scene.alert("Over", good_for="0")
    trigger = {"event_action": "trigger", "payload": {"summary": "down", "source": "switch"}}
    scene.api.post("/api/v1/intake/pagerduty", trigger)
    assert scene.configure(text + route("ops", "*"))["messages"] == {"send": 3, "cancel": 0}
    scene.wait("3s", "1s")
    assert sorted(scene.heard("ops")) == ["Firing", "ill", "switch"]
    assert scene.configure(text + route("ops", "*") + route("ops"))["messages"]["send"] == 0
    assert len(scene.heard("ops")) == 3


def test_a_step_that_is_added_wakes_nobody_for_a_one_off_whose_escalation_ran_out(scene):
    first = 'name = "r"\nescalate = [{ after = "10m", notify = ["phone"] }]'
    scene.configure(hooks(scene) + route("ops", more=first))
    scene.send()
    scene.wait("1h", "10m")
    scene.configure(hooks(scene) + route("ops", more=f'name = "r"\n{STEPS}'))
    assert scene.heard("boss") == []


def test_the_form_says_what_saving_and_deleting_would_do(scene, admin):
    scene.configure(hooks(scene) + route("ops", "monitor.alert", more=f'name = "r"\n{STEPS}'))
    scene.alert()
    fields = {"name": "r", "kind": "monitor.alert", "enabled": "on", "action": "impact"}
    fields["escalate"] = "10m: phone\n30m: boss"

    def panel(**more):
        return text_of(admin.post("/routes/edit/?name=r", fields | more))

    assert (
        panel(notify="ops, boss") == "Saving sends 1 message about open problems, and cancels none."
    )
    assert panel(notify="ops") == "Deleting it sends no message about open problems, and cancels 1."
    assert scene.heard("boss") == []


def rename_in_a_file(scene, admin):
    renamed = scene.hook("team", RESOLVES + 'renamed_from = "ops"\nretry_budget = "9m"', "ops")
    scene.configure(renamed.replace(f"{scene.receiver.url}/ops", "********") + route("team"))


def rename_to_an_equal(scene, admin):
    plan = scene.configure(scene.hook("team", RESOLVES, "ops") + route("team"))
    assert "notifier `ops` is now `team`, and keeps its state" in plan["notes"]


def rename_in_the_browser(scene, admin):
    version = admin.get("/notifiers/edit/?name=ops").context["version"]
    fields = {"id": "team", "url": "********", "send_resolved": "on", "enabled": "on"}
    assert admin.post("/notifiers/edit/?name=ops", fields | {"version": version}).status_code == 302


def rename_and_undo(scene, admin):
    rename_in_the_browser(scene, admin)
    admin.post(f"/settings/history/{Revision.objects.latest('id').id}/", {"action": "undo"})
    assert list(store.current().notifiers) == ["ops"]


@pytest.mark.parametrize(
    "rename", [rename_in_a_file, rename_to_an_equal, rename_in_the_browser, rename_and_undo]
)
def test_a_renamed_notifier_keeps_its_queue_and_who_has_heard(scene, admin, rename):
    scene.configure(scene.hook("ops", RESOLVES) + route("ops"))
    scene.send("heard")
    scene.refuse("ops", 503, "down")
    scene.send("queued")
    rename(scene, admin)
    work()
    [name] = store.current().notifiers
    assert [it["notifier"] for it in scene.api.items("deliveries", state="pending")] == [name]
    scene.refuse("ops")
    scene.wait("1m")
    for task in ("heard", "queued"):
        scene.send(task, "run.succeeded")
    scene.send("new")
    assert scene.heard("ops") == ["heard", "queued", "-heard", "-queued", "new"]


def test_a_new_notifier_with_a_renamed_ones_old_id_has_heard_nothing(scene):
    scene.configure(scene.hook("ops") + route("ops", "monitor.*"))
    scene.alert()
    renamed = scene.hook("team", 'renamed_from = "ops"', "ops")
    scene.configure(renamed + route("team", "monitor.*"))
    scene.configure(scene.hook("ops", path="new") + route("ops", "monitor.*"), "other.toml")
    assert scene.configure(renamed + route("team", "monitor.*"))["changes"] == []
    assert (scene.heard("ops"), scene.heard("new")) == (["HostDown"], ["HostDown"])


def test_what_other_sources_hold_follows_a_rename(scene):
    scene.configure(scene.hook("ops"))
    scene.configure('[notify]\ndefault_notifiers = ["ops"]\n' + route("ops", "probe.*"), "b.toml")
    scene.configure(scene.hook("team", 'renamed_from = "ops"', "ops"))
    exported = scene.api.get("/api/v1/config").text
    assert (exported.count('["team"]'), "renamed_from" in exported) == (2, False)


def test_a_renamed_route_keeps_its_window(scene):
    scene.configure(hooks(scene) + route("ops", more='name = "old"\nrate_limit = "5m"'))
    scene.send()
    more = 'name = "new"\nrenamed_from = "old"\nrate_limit = "6m"'
    scene.configure(hooks(scene) + route("ops", more=more))
    scene.send()
    assert scene.heard("ops") == ["a"]


def test_replay_sees_no_change_in_a_rename(scene):
    scene.configure(scene.hook("ops") + route("ops"))
    scene.send()
    draft = scene.hook("team", 'renamed_from = "ops"', "ops") + route("team")
    report = scene.api.post("/api/v1/replay?source=test.toml", draft).json()
    assert (report["changed"], report["notifiers"]["team"]) == (0, {"before": 1, "after": 1})


def test_an_object_stays_while_any_source_holds_it(scene):
    scene.configure(scene.hook("ops"), "notifiers.toml")
    for source in "ab":
        scene.configure(route("ops"), source)
    scene.configure(route("ops", match='task = "dump-*"'), "a")
    scene.send("reindex")
    assert scene.heard("ops") == ["reindex"]
    [change] = scene.configure("", "b")["changes"]
    scene.send("reindex")
    assert (change["action"], scene.heard("ops")) == ("removed", ["reindex"])


@pytest.mark.parametrize(
    ("text", "at"),
    [
        *((route("inapp", more=f"remind = {it}"), "[0].remind") for it in ("0", '"0s"', '"-1h"')),
        (route("inapp", more="hold_until_open = true"), "[0].hold_until_open"),
        (route("inapp", more='name = "a"\nrenamed_from = "a"'), "[0].renamed_from"),
        (
            rule("a", "task_failed", 'Renamed_From = "b"') + rule("b", "deadlock"),
            "[0].renamed_from",
        ),
        (rule("a", "task_failed", "renamed_from = true"), "[0].renamed_from"),
    ],
)
def test_bad_input_is_refused_at_its_field(scene, text, at):
    reply = scene.api.post("/api/v1/config/import", text)
    [error] = reply.json()["errors"]
    assert (reply.status_code, error["at"].endswith(at), Revision.objects.count()) == (400, True, 0)


def test_replay_counts_reminders_and_what_a_schedule_holds(scene):
    scene.configure(scene.hook("ops"))
    scene.send()
    scene.wait("9h")
    office = (
        '[[schedule]]\nname = "s"\ntimezone = "UTC"\nwindows = [{ from = "9:00", to = "17:00" }]\n'
    )

    def messages(more):
        draft = office + route("ops", more=f'schedule = "s"\n{more}')
        return scene.api.post("/api/v1/replay", draft).json()["notifiers"]["ops"]["after"]

    holding = "hold_until_open = true\n"
    assert list(map(messages, ("", holding, holding + 'remind = "3h"'))) == [0, 1, 2]


def test_replay_gives_a_drafts_severity_to_events_that_brought_none(scene):
    def kind(severity):
        return f'[[kind]]\nname = "deploy.failed"\nseverity = "{severity}"\n'

    rest = scene.hook("ops") + route("ops", "deploy.failed", 'severity = "error"')
    scene.configure(kind("error") + rest)
    scene.send("plain", "deploy.failed")
    scene.send("own", "deploy.failed", severity="error")
    report = scene.api.post("/api/v1/replay", kind("warning")).json()
    assert [each["task"] for each in report["examples"]] == ["plain"]
    assert report["notifiers"]["ops"] == {"before": 2, "after": 1}


def test_a_deletion_that_is_undone_gives_back_the_queued_page(scene, admin):
    scene.configure(scene.hook("ops") + route("ops", "monitor.alert"))
    scene.refuse("ops", 503, "down")
    scene.alert()
    scene.configure("")
    scene.wait("5s", "1s")
    scene.refuse("ops")
    admin.post(f"/settings/history/{Revision.objects.latest('id').id}/", {"action": "undo"})
    scene.wait("10m", "5m")
    assert scene.heard("ops") == ["HostDown"]


@pytest.mark.parametrize("by_way_of_deletion", [False, True])
def test_a_notifier_that_changes_its_type_has_heard_nothing(scene, by_way_of_deletion):
    everything = route("oncall", "monitor.alert")
    scene.configure(scene.hook("oncall") + everything)
    scene.alert()
    if by_way_of_deletion:
        scene.configure("")
    scene.configure(scene.pagerduty("oncall") + everything)
    assert scene.incidents == ["triggered"]


def test_a_deleted_notifiers_resolve_does_not_go_to_the_next_of_its_id(scene):
    scene.configure(scene.hook("ops", RESOLVES) + route("ops"))
    scene.send()
    scene.refuse("ops", 404, "gone")
    scene.send(kind="run.succeeded")
    scene.configure("")
    scene.wait("10d")
    scene.configure(scene.hook("ops", RESOLVES, "other-team"))
    scene.wait("1m")
    assert scene.heard("other-team") == []


def test_a_masked_secret_never_makes_one_notifier_the_rename_of_another(scene):
    scene.configure(scene.hook("prod") + route("prod"))
    masked = export(store.current()).replace('"prod"', '"staging"')
    scene.configure(masked, "staging.toml", replace="true")
    scene.send()
    assert scene.heard("prod") == []


def test_the_trace_says_when_an_edit_drops_a_failed_message(scene):
    scene.configure(hooks(scene) + route("ops"))
    scene.refuse("ops", 400, "bad")
    scene.send()
    scene.configure(hooks(scene) + route("phone"))
    assert "`ops` will not be told" in scene.trace()


def test_a_route_that_comes_later_does_not_take_up_a_one_offs_stopped_escalation(scene):
    scene.configure(hooks(scene) + route("ops", more=STEPS))
    scene.send()
    scene.configure(hooks(scene) + route("ops"))
    scene.wait("20d")
    scene.configure(hooks(scene) + route("ops") + route("inapp", "*", more=STEPS))
    scene.wait("1h", "10m")
    assert scene.heard("phone") == scene.heard("boss") == []


def test_a_route_that_is_added_repeats_no_step(scene):
    before = hooks(scene) + route("ops", "monitor.alert", more=STEPS)
    scene.configure(before)
    scene.alert()
    scene.wait("20m", "10m")
    scene.configure(before + route("ops", "*", more=STEPS))
    scene.wait("1h", "10m")
    assert scene.heard("phone") == scene.heard("boss") == ["HostDown"]


def test_the_plan_counts_the_escalation_of_a_rule_that_is_switched_off(scene):
    text = hooks(scene) + route("ops", "alert.*", more=STEPS)
    scene.configure(text)
    scene.send("db", "service.health", data={"healthy": False})
    off = rule("service_unhealthy", "service_unhealthy", "enabled = false")
    assert scene.configure(text + off)["messages"] == {"send": 0, "cancel": 1}
    scene.wait("1h", "10m")
    assert scene.heard("phone") == []
