"""With the real executor, against a local server."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from notifier.models import EventRecord, NotificationRecord, StateRecord
from tests.fakes.http import HANG
from tests.helpers import configure
from tests.installation import ROOT

DOWN = (503, {"state": "down", "queue": 250}, {"Content-Type": "application/json"})
UP = (200, {"state": "up", "queue": 1}, {"Content-Type": "application/json"})
TEXT = '{ tag: "text", value: "%s" }'
OP_MAP = f"""{{ tag: "op_map", ops: {{ "404": {TEXT % "gone"}, "gt": {{ tag: "op_map", ops: {{
    "503": {TEXT % "overloaded"}, "default": {TEXT % "too high"} }} }} }} }}"""
SCRIPTS = {
    "expect": (
        (ROOT / "examples/probe.lace").read_text(),
        DOWN,
        "probe.failed",
        "expected 200, actual 503",
    ),
    "check": ('get("$base/").check(status: 204)', UP, "probe.warning", "expected 204, actual 200"),
    "assert": (
        'get("$base/").assert({ expect: [this.body.state eq "up", this.body.queue lt 100] })',
        DOWN,
        "probe.failed",
        'actual "down".\nthis.body.queue lt 100 does not hold: expected 100, actual 250',
    ),
    "timeout": (
        'get("$base/", { timeout: { ms: 200 } }).expect(status: 200)',
        HANG,
        "probe.timeout",
        "timed out",
    ),
    "nested op_map": (
        f'get("$base/").expect(status: {{ value: 200, options: {{ notification: {OP_MAP} }} }})',
        DOWN,
        "probe.failed",
        "overloaded",
    ),
    "script error": ("get(", UP, "probe.failed", "line 1"),
}


@pytest.fixture
def run(receiver, tmp_path):
    def run(script, reply, *extensions):
        receiver.always = reply
        (tmp_path / "p.lace").write_text(script)
        flags = [each for name in extensions for each in ("--enable-extension", name)]
        command = [Path(sys.executable).with_name("lacelang-executor"), "run", "p.lace", *flags]
        variables = ["--var", f"base={receiver.url}"]
        return json.loads(
            subprocess.run(command + variables, cwd=tmp_path, capture_output=True).stdout
        )

    return run


def post(api, result, query="probe=shop"):
    reply = api.post(f"/api/v1/intake/lace?{query}", result)
    assert reply.status_code == 202, reply.content
    ids = [each["id"] for each in reply.json()["events"]]
    return list(
        EventRecord.objects.filter(id__in=ids).order_by("id").values_list("kind", "message")
    )


def test_a_soft_assert_is_a_warning(api, run):
    result = run('get("$base/").assert({ check: [this.status eq 3] })', UP, "laceNotifications")
    assert [kind for kind, _ in post(api, result)] == ["probe.warning", "probe.passed"]


def test_a_text_that_only_the_extension_can_give_is_missed_aloud(api, run):
    script = 'get("$base/").expect(status: { value: 200, options: { notification: text("gone") } })'
    assert post(api, run(script, DOWN, "laceNotifications")) == [("probe.failed", "gone")]
    reply = api.post("/api/v1/intake/lace?probe=other", run(script, DOWN))
    assert "--enable-extension laceNotifications" in reply.json()["warnings"][0]


def test_a_failure_with_no_cause_is_still_one(api):
    assert [kind for kind, _ in post(api, {"outcome": "failure"})] == ["probe.failed"]


def carrying(*notifications, **more):
    listed = [
        {"callIndex": call, "trigger": trigger, "notification": value}
        for call, trigger, value in notifications
    ]
    return {"outcome": "failure", "actions": {"notifications": listed}, **more}


@pytest.mark.parametrize("name", SCRIPTS)
def test_with_the_extension_and_without_it_the_same_is_said_and_repeated(api, run, name):
    script, reply, kind, words = SCRIPTS[name]
    with_it, without = run(script, reply, "laceNotifications"), run(script, reply)
    first = post(api, with_it, "probe=a")
    assert first == post(api, without, "probe=b")
    assert first[0][0] == kind
    assert words in first[0][1]
    again = post(api, with_it, "probe=a")
    assert again == post(api, without, "probe=b")
    assert (first[0] in again) is (name in ("timeout", "script error"))


def test_a_pass_resolves_even_with_a_warning_and_makes_the_next_failure_news(api, run):
    script = 'get("$base/").expect(status: 200).check(status: 204)'
    failed = run(script, DOWN)
    post(api, failed)
    assert [kind for kind, _ in post(api, run(script, UP))][-1] == "probe.passed"
    assert NotificationRecord.objects.get(kind="probe.failed").state == "resolved"
    assert post(api, failed)[0][0] == "probe.failed"


def test_silent_on_repeat_can_be_switched_off(api, run):
    result = run(
        'get("$base/").expect(status: { value: 200, options: { silentOnRepeat: false } })', DOWN
    )
    assert post(api, result) == post(api, result) != []


def test_header_values_are_never_stored(api, run):
    script = """get("$base/", { headers: { "Authorization": "Bearer CANARY123456" } })
        .expect(status: { value: 200, options: { notification: %s } })"""
    reply = (503, "", {"Set-Cookie": "id=CANARY999"})
    post(api, run(script % (TEXT % "with CANARY123456"), reply, "laceNotifications"))
    stored = str(
        [list(model.objects.values()) for model in (EventRecord, NotificationRecord, StateRecord)]
    )
    assert "Authorization" in stored
    assert "CANARY" not in stored


def test_groups_variables_templates_and_other_extensions(api):
    configure('[[template]]\nname = "down"\nbody = "{{ task }} took {{ result.elapsedMs }} ms"')
    spike = {"metric": "ttfbMs", "actual": 900, "average": 16.200000000000003, "threshold": 48.6}
    result = carrying(
        (0, "expect", {"tag": "text", "value": "$$order in ${$stage} for $5, $unknown"}),
        (1, "expect", {"tag": "template", "name": "missing"}),
        (0, "expect", {"tag": "template", "name": "down"}),
        (0, "baseline_spike", {"tag": "structured", "data": spike}),
        runVars={"order": "$stage"},
        elapsedMs=12,
    )
    first, second, third = post(api, result, "probe=shop&var.stage=prod")
    assert first == ("probe.failed", "$stage in prod for $5, $unknown\nshop took 12 ms")
    assert "The template missing was not used" in second[1]
    assert third == (
        "probe.warning",
        "ttfbMs spiked: expected at most 48.6, actual 900, average 16.2.",
    )
    recovered = carrying((-1, "recovered", {"tag": "text", "value": "Back"}), outcome="success")
    assert post(api, recovered) == [("probe.passed", "Back")]


def test_hiding_headers_changes_neither_a_results_structure_nor_an_op_maps_choice(api):
    ops = {"tag": "op_map", "ops": {"lt": {"tag": "text", "value": "too few"}}}
    failed = {"method": "assert", "index": 0, "outcome": "failed", "options": {"notification": ops}}
    failed |= {"expression": "this.headers.n gt 5", "actualLhs": 2, "actualRhs": 5}
    headers = {
        "location": "https://a.example/?auth=failed&why=failure",
        "reset": "2026-03-02T04:01:00Z",
    }
    call = {"outcome": "failure", "response": {"headers": headers}, "assertions": [failed]}
    result = {"outcome": "failure", "endedAt": headers["reset"], "calls": [call]}
    assert post(api, result) == [("probe.failed", "too few")]
    call["assertions"] *= 501
    assert "only the first 500" in api.post("/api/v1/intake/lace?probe=a", result).content.decode()
