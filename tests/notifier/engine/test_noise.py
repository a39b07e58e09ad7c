"""Rate limits, schedules, groups and escalation, on a timeline."""

from datetime import datetime

import pytest

from tests.notifier.engine.timeline import Timeline, compiled
from tests.toml import route, webhook

HOOKS = "[notify]\ndefault_notifiers = []\n" + webhook("a") + webhook("b") + webhook("c")
PAGER = webhook("pager", more="send_resolved = true")
STEPS = """escalate = [
  { after = "10m", notify = ["b"] }, { after = "30m", notify = ["pager"], repeat = "1h" },
]"""


def told(time, *args, **fields):
    time.send(*args, **fields)
    return " ".join(time.told)


def later(time, duration):
    time.wait(duration)
    return " ".join(time.told)


def test_a_rate_limit_counts_per_namespace_task_and_kind_and_holds_only_its_route():
    time = Timeline(
        HOOKS + route("a b", "team.*", more='rate_limit = "5m"') + route("b", "TeamFailed")
    )
    assert told(time, "TeamFailed") == "a b"
    time.wait("4m59s")
    assert told(time, "TeamFailed") == told(time, "TeamFailed") == "b"
    assert "held by its rate limit until 04:05:00 UTC" in time.trace
    assert told(time, "BudgetExceeded") == told(time, "TeamFailed", "other") == "a b"
    assert told(time, "TeamFailed", labels={"namespace": "x"}) == "a b"
    assert later(time, "1s") == ""
    assert told(time, "TeamFailed") == "a b"
    assert time.decisions[0].held_before == {("a", ""): 2}


@pytest.mark.parametrize(("recovers", "expected"), [(False, "a pager"), (True, "")])
def test_a_failure_held_after_a_resolve_is_sent_when_the_window_ends(recovers, expected):
    time = Timeline(HOOKS + PAGER + route("pager a", more='rate_limit = "5m"'))
    found = [told(time, kind) for kind in ("run.failed", "run.succeeded", "run.failed")]
    assert found == ["a pager", "pager", ""]
    if recovers:
        assert told(time, "run.succeeded") == ""
    assert (later(time, "4m59s"), later(time, "1s")) == ("", expected)
    assert told(time, "run.succeeded") == ("" if recovers else "pager")


def test_a_success_resolves_only_what_came_before_it_in_its_own_environment():
    time = Timeline(HOOKS + PAGER + route("pager"))
    time.send("run.failed", labels={"env": "prod"})
    time.send("run.failed", key="disk", labels={"env": "prod"})
    assert told(time, "run.succeeded", labels={"env": "test"}) == ""
    assert told(time, "run.succeeded", labels={"env": "prod"}, occurred_at="2026-01-01") == ""
    assert told(time, "run.succeeded", labels={"env": "prod"}) == "pager"
    assert told(time, "run.succeeded", labels={"env": "prod"}) == ""
    assert [told(time, "x", key=key, status="resolved") for key in ("disk", "never")] == [
        "pager",
        "",
    ]


def schedule(zone, window):
    return f'[[schedule]]\nname = "s"\ntimezone = "{zone}"\nwindows = [{{ {window} }}]\n'


@pytest.mark.parametrize(
    ("zone", "window", "inside", "outside"),
    [
        (
            "Europe/Berlin",
            'from = "02:00", to = "03:00"',
            ["01-15T01:00", "07-15T00:59", "10-25T00:30", "10-25T01:30"],
            [
                "01-15T00:59",
                "01-15T02:00",
                "07-15T01:00",
                "03-29T00:59",
                "03-29T01:00",
                "10-25T02:00",
            ],
        ),
        (
            "pacific/auckland",
            'days = ["Friday"], from = "22:00", to = "06:00"',
            ["07-17T11:00", "07-17T17:00"],
            ["07-16T17:00", "07-17T18:00"],
        ),
        (
            "UTC",
            'days = ["sat-mon"], from = "0:00", to = "24:00"',
            ["03-02T23:59"],
            ["03-03T00:00"],
        ),
    ],
)
def test_windows_follow_the_wall_clock(zone, window, inside, outside):
    holds = compiled(schedule(zone, window)).engine.schedules["s"].holds
    found = [at for at in inside + outside if holds(datetime.fromisoformat(f"2026-{at}Z"))]
    assert found == inside


def test_a_route_is_active_inside_or_outside_a_schedule():
    routes = route("a", more='schedule = "s"') + route(
        "b", more='schedule = "s"\noutside_schedule = true'
    )
    time = Timeline(HOOKS + schedule("Europe/Berlin", 'from = "09:00", to = "17:00"') + routes)
    assert told(time, "run.failed") == "b"
    assert "Mon 05:00 in Europe/Berlin is outside `s`" in time.trace
    time.wait("4h")
    assert told(time, "run.failed") == "a"


def test_escalation_goes_by_steps_repeats_and_everyone_told_hears_the_resolve():
    time = Timeline(HOOKS + PAGER + route("a", more=STEPS))
    assert told(time, "run.failed") == "a"
    assert (later(time, "9m59s"), later(time, "1s")) == ("", "b")
    time.send("run.failed")  # A repeat does not start it again.
    assert [later(time, it) for it in ("19m59s", "1s", "59m59s", "1s")] == [
        "",
        "pager",
        "",
        "pager",
    ]
    assert (told(time, "run.succeeded"), later(time, "1d")) == ("pager", "")


def test_an_acknowledgement_stops_it_until_the_severity_rises():
    time = Timeline(HOOKS + PAGER + route("a", more=STEPS))
    time.send("run.failed")
    time.decisions[0].notification.acknowledged = True
    time.send("run.failed")
    assert later(time, "40m") == ""
    time.send("run.failed", severity="critical")
    assert later(time, "10m") == "b"


def test_repeats_that_never_fold_do_not_put_it_off():
    text = HOOKS.replace("[notify]", "[notify]\ncoalesce_window = 0")
    time = Timeline(text + PAGER + route("a", more=STEPS))
    for _ in range(2):
        time.send("run.failed")
        time.wait("5m")
    assert time.told == ["b"]


def test_a_group_ends_with_its_wait_or_its_500th_and_leaves_out_who_wants_it_at_once():
    grouped = route("a b", "run.*", more='group = { by = ["kind", "env"], wait = "30s" }')
    time = Timeline(HOOKS + grouped + route("b"))

    def bundle(*args, **fields):
        time.send(*args, **fields)
        return time.decisions[0].bundles["a", ""]

    first = bundle("run.failed")
    assert ("b", "") not in time.decisions[0].bundles
    assert first not in (bundle("run.timeout"), bundle("run.failed", labels={"env": "x"}))
    time.wait("29s")
    assert {bundle("run.failed", str(number)) for number in range(499)} == {first}
    overflow = bundle("run.failed")
    time.wait("1s")
    assert len({first.name, overflow.name, bundle("run.failed").name}) == 3


def test_a_resolve_is_remembered_when_another_key_opens_the_window():
    time = Timeline(HOOKS + PAGER + route("pager", more='rate_limit = "5m"'))
    for kind in ("run.failed", "run.succeeded"):
        time.send(kind, labels={"env": "prod"})
    time.wait("1d")
    assert [told(time, "run.failed", labels={"env": env}) for env in ("test", "prod")] == [
        "pager",
        "",
    ]
    assert later(time, "5m") == "pager"


def test_whom_only_an_escalation_told_is_escalated_to_again_after_a_rate_limit():
    steps = 'escalate = [{ after = "10m", notify = ["pager"] }]\nrate_limit = "1h"'
    time = Timeline(HOOKS + PAGER + route("inapp", more=steps))
    time.send("run.failed")
    assert later(time, "10m") == told(time, "run.succeeded") == "pager"
    assert (told(time, "run.failed"), later(time, "50m"), later(time, "10m")) == (
        "",
        "inapp",
        "pager",
    )


def test_a_stale_success_does_not_turn_an_open_failure_into_a_success():
    time = Timeline(HOOKS + PAGER + route("pager") + route("inapp", "run.succeeded"))
    time.send("run.failed", key="k")
    assert told(time, "run.succeeded", key="k", occurred_at="2026-01-01") == ""
    assert "pager" in told(time, "run.succeeded", key="k")
