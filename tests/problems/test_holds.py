"""Every hold ends, and whoever has not heard is then told."""

import pytest

from tests.helpers import text_of
from tests.toml import route

STEP = 'escalate = [{ after = "10m", notify = ["phone"] }]'
# The clock starts at 04:00.
OFFICE = """
[[schedule]]
name = "office"
timezone = "UTC"
windows = [{ from = "09:00", to = "17:00" }]
"""
IN_OFFICE = 'schedule = "office"\n'


def test_those_that_a_rate_limit_held_are_told_as_one_message_and_escalate(scene):
    limited = route("ops pager", "monitor.alert", more=f'rate_limit = "30m"\n{STEP}')
    scene.configure(scene.hook("ops") + scene.hook("phone") + scene.pagerduty() + limited)
    for host in ("test", "db", "web", "db"):
        scene.alert(host=host)
    scene.wait("29m")
    assert (scene.heard("ops", "host"), scene.heard("phone", "host")) == (["test"], ["test"])
    scene.wait("1m")
    assert (scene.heard("ops", "host"), len(scene.incidents)) == (["test", "db+web"], 3)
    scene.wait("9m")
    assert scene.heard("phone", "host") == ["test"]
    scene.wait("1m")
    assert sorted(scene.heard("phone", "host")) == ["db", "test", "web"]
    scene.wait("2h", "30m")
    assert len(scene.receiver.accepted) == 5


def test_an_alert_that_blips_and_then_fires_for_good_within_a_window_is_told(scene):
    scene.configure(scene.hook("ops") + route("ops", "monitor.alert", more='rate_limit = "30m"'))
    for good_for in ("1d", "0", "1d"):
        scene.alert(good_for=good_for)
        scene.wait("1m")
    scene.wait("27m")
    assert scene.heard("ops") == ["HostDown", "HostDown"]


@pytest.mark.parametrize("defaults", ['["inapp"]', "[]"])
def test_a_limited_repeat_stays_dropped_unless_it_is_more_severe(scene, defaults):
    limited = route("ops", more='rate_limit = "5m"')
    scene.configure(f"[notify]\ndefault_notifiers = {defaults}\n" + scene.hook("ops") + limited)
    for task, severity in [("a", "error"), ("b", "critical")]:
        scene.send(task)
        scene.send(task, severity=severity)
    scene.wait("10m", "5m")
    assert [(it["task"], it["severity"]) for it in scene.bodies("ops")] == [
        ("a", "error"),
        ("b", "error"),
        ("b", "critical"),
    ]


def test_a_plain_message_that_a_rate_limit_held_is_not_sent_later(scene):
    scene.configure(scene.hook("ops") + route("ops", "monitor.*", more='rate_limit = "5m"'))
    for key in "xy":
        scene.send(kind="monitor.message", key=key)
    scene.wait("10m", "5m")
    assert scene.heard("ops") == ["a"]


def test_a_message_that_is_due_does_not_wait_behind_a_group(scene):
    grouped = route("ops", more='group = { wait = "10m" }')
    scene.configure(scene.hook("ops") + grouped + route("ops", match='severity = "critical"'))
    scene.send("a", severity="warning")
    scene.send("b", severity="warning")
    scene.send("a", severity="critical")
    assert [body["severity"] for body in scene.bodies("ops")] == ["warning", "critical"]
    scene.wait("10m")
    assert scene.heard("ops") == ["a", "a", "b"]


def test_an_escalation_counts_from_when_its_group_is_sent(scene):
    grouped = route("ops", more=f'group = {{ wait = "15m" }}\n{STEP}')
    scene.configure(scene.hook("ops") + scene.hook("phone") + grouped)
    scene.send()
    assert [each[:2] for each in scene.waiting()] == [("ops", 15), ("phone", 25)]
    scene.wait("24m", "8m")
    assert (scene.heard("ops"), scene.heard("phone")) == (["a"], [])
    scene.wait("1m")
    assert scene.heard("phone") == ["a"]


def test_an_escalation_goes_by_the_highest_severity(scene):
    phone = scene.hook("phone", 'severities = ["critical"]')
    scene.configure(phone + route("inapp", match='severity = "critical"', more=STEP))
    scene.send(severity="critical")
    scene.send(severity="error", message="the newest")
    scene.wait("10m")
    [body] = scene.bodies("phone")
    assert (body["severity"], body["message"]) == ("critical", "the newest")


def test_the_end_of_a_silence_goes_by_the_highest_severity(scene):
    scene.configure(scene.hook("phone", 'severities = ["critical"]') + route("phone"))
    scene.silence("1h", task="a")
    scene.send(severity="critical")
    scene.send(severity="error")
    scene.wait("1h")
    assert [body["severity"] for body in scene.bodies("phone")] == ["critical"]


def test_a_route_keeps_a_problem_whose_repeat_has_other_labels(scene):
    scene.configure(scene.hook("phone") + route("inapp", match='labels.team = "db"', more=STEP))
    scene.send(labels={"team": "db"})
    scene.send()
    scene.wait("10m")
    assert scene.heard("phone") == ["a"]


def test_a_problem_that_opens_again_outside_a_schedule_escalates_once_it_is_inside(scene):
    scene.configure(OFFICE + scene.hook("phone") + route("inapp", more=IN_OFFICE + STEP))
    scene.wait("6h")
    scene.send()
    scene.wait("10m")
    scene.acknowledge()
    scene.wait("22h20m")
    scene.send()
    scene.wait("40m")
    scene.send()
    scene.wait("9m")
    assert scene.heard("phone") == ["a"]
    scene.wait("1m")
    assert scene.heard("phone") == ["a", "a"]


def test_hold_until_open_sends_what_is_still_open_and_no_other_route_does(scene):
    holding = route("ops", "monitor.*", more=f"{IN_OFFICE}hold_until_open = true\n{STEP}")
    text = OFFICE + "".join(map(scene.hook, ("ops", "other", "phone"))) + holding
    text += route("other", "monitor.*", more=IN_OFFICE)
    scene.configure(text)
    for name in ("Open", "Over", "Taken"):
        scene.alert(name)
    scene.alert("Over", good_for="0")
    scene.acknowledge("Taken")
    assert [each[:2] for each in scene.waiting("Open")] == [("ops", 300), ("phone", 310)]
    scene.wait("4h59m")
    assert not scene.receiver.requests
    scene.wait("11m", "1m")
    scene.configure(text + scene.hook("unrelated"))
    assert list(map(scene.heard, ("ops", "other", "phone"))) == [["Open"], [], ["Open"]]
    assert "at 09:00:00 UTC it was still open, and `ops` was told" in scene.trace("Open")


def test_what_a_route_took_and_a_silence_held_waits_for_its_schedule_to_open_again(scene):
    scene.configure(OFFICE + scene.hook("ops") + route("ops", more=IN_OFFICE))
    scene.wait("12h")
    scene.silence("2h", task="a")
    scene.send()
    assert scene.waiting(silenced=True)[-1][:2] == ("ops", 29 * 60)
    scene.wait("16h", "2h")
    assert scene.heard("ops") == []
    scene.wait("1h")
    assert scene.heard("ops") == ["a"]


def test_reminders_go_on_until_an_acknowledgement_and_wait_out_a_silence(scene):
    scene.configure(scene.hook("ops") + route("ops", more='remind = "4h"'))
    scene.send()
    scene.wait("3h")
    scene.send()  # It has just been told, so the four hours start again.
    assert [each[:2] for each in scene.waiting()] == [("ops", 420)]
    scene.wait("3h59m")
    assert len(scene.heard("ops")) == 2
    scene.wait("1m")
    scene.silence("5h", task="a")
    scene.wait("4h59m")
    assert len(scene.heard("ops")) == 3
    scene.wait("1m")
    scene.acknowledge()
    scene.wait("1d")
    assert (len(scene.heard("ops")), scene.waiting()) == (4, [])
    assert "`ops` is reminded" in scene.trace()


def test_a_route_that_its_limit_held_still_reminds_whom_another_has_told(scene):
    limited = route("ops", more='rate_limit = "5m"\nremind = "1h"')
    scene.configure(scene.hook("ops") + limited + route("ops"))
    for key in "xy":
        scene.send(key=key)
    scene.wait("1h")
    assert sorted(body["key"] for body in scene.bodies("ops")) == [*"xxyy"]


def test_of_two_groups_for_one_destination_the_shorter_wait_counts(scene):
    waits = (route("ops", more=f'name = "{it}"\ngroup.wait = "{it}"') for it in ("10m", "30s"))
    scene.configure(scene.hook("ops") + "".join(waits))
    scene.send()
    scene.wait("30s")
    assert scene.heard("ops") == ["a"]


def test_reminders_do_not_pile_up_for_a_destination_that_is_down(scene):
    scene.configure(scene.hook("ops", 'retry_budget = "1d"') + route("ops", more='remind = "5m"'))
    scene.refuse("ops", 503, "down")
    scene.send()
    scene.wait("32m", "4m")
    scene.refuse("ops")
    scene.wait("2m", "1m")
    assert scene.heard("ops") == ["a"]


def test_the_page_and_the_api_say_what_happens_next(scene, admin):
    steps = (
        'escalate = [{ after = "10m", notify = ["phone"] }, { after = "1h", notify = ["boss"] }]'
    )
    hooks = "".join(map(scene.hook, ("ops", "phone", "boss"))) + scene.hook(
        "off", "enabled = false"
    )
    scene.configure(hooks + route("ops off", more=f'name = "r"\nremind = "3h"\n{steps}'))
    scene.send()
    scene.silence("30m", task="a")
    assert scene.waiting() == [
        ("phone", 30, "escalation, step 1 of route `r`, unless it is acknowledged"),
        ("boss", 60, "escalation, step 2 of route `r`, unless it is acknowledged"),
        ("ops", 180, "a reminder, which route `r` sends every 3h"),
        ("off", None, "it is switched off"),
    ]
    page = text_of(admin.get(f"/inbox/{scene.row()['id']}/"))
    assert "What happens next 2026-03-02 04:30 UTC `phone` Escalation, step 1" in page
    assert scene.api.get("/api/v1/notifications/999999").status_code == 404


TEMPLATES = {
    "{{ task }} is down": ["a is down\nb is down\nc is down"],
    "{{ events | size }} are down": ["3 are down"],
    '{"down": "{{ task }}"}': [f'{{"down": "{task}"}}' for task in "abc"],
}


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_template_for_one_event_names_each_of_a_group(scene, template):
    scene.configure(scene.hook("ops", f"template = '{template}'") + route("ops", more="group = {}"))
    for task in "abc":
        scene.send(task)
    scene.wait("30s")
    assert sorted(it.body.decode() for it in scene.receiver.accepted) == TEMPLATES[template]


@pytest.mark.parametrize(("silenced", "expected"), [("a", []), ("b", ["a"])])
def test_a_silence_counts_for_the_labels_by_which_a_route_took_a_problem(scene, silenced, expected):
    scene.configure(
        scene.hook("phone") + route("inapp", match='labels = { host = "a" }', more=STEP)
    )
    scene.silence("8h", labels={"host": silenced})
    scene.send(labels={"host": "a"})
    scene.send(labels={"host": "b"})
    scene.wait("20m", "5m")
    assert scene.heard("phone") == expected


@pytest.mark.parametrize("kind", ["run.failed", "monitor.message"])
def test_hold_until_open_sends_each_nights_news(scene, kind):
    more = f"{IN_OFFICE}hold_until_open = true"
    scene.configure(OFFICE + scene.hook("ops") + route("ops", kind, more=more))
    for night in "12":
        scene.send(kind=kind, title=night)
        scene.wait("24h", "6h")
    assert [body["title"] for body in scene.bodies("ops")] == ["1", "2"]


def test_a_plain_message_with_a_problems_key_does_not_end_its_escalation(scene):
    scene.configure(scene.hook("phone") + route("inapp", "*", more=STEP))
    scene.send(key="job")
    scene.send(kind="monitor.message", key="job", title="Looking into it")
    scene.wait("10m")
    assert [body["kind"] for body in scene.bodies("phone")] == ["run.failed"]


def test_an_acknowledged_start_does_not_acknowledge_the_failure_that_follows(scene):
    routes = route("inapp", "task.started") + route("inapp", "task.failed", more=STEP)
    scene.configure(scene.hook("phone") + routes)
    scene.send(kind="task.started", key="job")
    scene.acknowledge()
    scene.send(kind="task.failed", key="job")
    scene.wait("10m")
    assert scene.heard("phone") == ["a"]


def test_a_far_step_is_foretold_beyond_many_reminders(scene):
    more = 'remind = "5m"\nescalate = [{ after = "2d", notify = ["phone"] }]'
    scene.configure(scene.hook("ops") + scene.hook("phone") + route("ops", more=more))
    scene.send()
    assert [each[:2] for each in scene.waiting()] == [("ops", 5), ("phone", 2 * 24 * 60)]
