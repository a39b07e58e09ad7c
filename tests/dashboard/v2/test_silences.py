from datetime import timedelta
from itertools import product
from uuid import UUID, uuid4

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dashboard.api.v2.matchers import of_globs, of_silence
from dashboard.api.v2.silences import uuid_of
from notifier.config.tables.routes import compile_match
from notifier.engine.events import make_event
from notifier.engine.globs import Glob, GlobError
from notifier.engine.kinds import BUILT_IN
from notifier.engine.severity import Severity
from notifier.intake.muted import current_tabs
from notifier.intake.silence_index import matchable_labels
from notifier.models import SilenceRecord
from tests.dashboard.v2.conftest import equal, in_minutes, silence_body
from tests.helpers import text_of, work
from tests.toml import route

NATIVE = {
    "kind": ["run.*"],
    "task": ["nightly-*"],
    "severity": "error",
    "labels": {"env": "prod"},
    "where": ['team!="db"'],
}


def test_a_silence_comes_back_as_it_was_posted(v2):
    matchers = [
        {"name": "team", "value": 'a "b",\\d\n}', "isEqual": False, "isRegex": False},
        {
            "name": "host name",
            "value": "|".join(["db-\\d"] * 300),
            "isEqual": True,
            "isRegex": True,
        },
    ]
    body = silence_body(matchers, start=-30, createdBy="me (token admin)", comment="é\n" * 900)
    id = v2.save(body)
    now = in_minutes(0)
    expected = body | {"id": id, "status": {"state": "active"}, "startsAt": now, "updatedAt": now}
    assert v2.get("silences") == [v2.get(f"silence/{id.upper()}")] == [expected]
    assert UUID(id).version == 4
    assert v2.api.items("silences")[0]["author"] == "me (token admin) (token manage tests)"


def test_one_made_of_listed_labels_holds_any_kind_and_releases_it(scene, v2):
    scene.configure(scene.hook("hook") + route("hook", "*"))

    def report():
        scene.send("dump", labels={"env": "prod"})
        scene.send("", "probe.failed")
        scene.send("api", "made.up", labels={"kind": "Pod", "severity": "P1"})
        scene.send("paged", "monitor.alert", key="incident-1")

    report()
    scene.alert("Down", kind="Pod")
    listed = v2.get("alerts")
    ids = [v2.silence(equal(**alert["labels"])) for alert in listed]
    assert [alert["status"]["silencedBy"] for alert in v2.get("alerts")] == [[id] for id in ids]
    scene.alert("Down", "0", kind="Pod")
    scene.wait("10m")
    before = len(scene.heard("hook"))
    report()
    scene.alert("Down", kind="Pod")
    scene.send("other", labels={"env": "prod"})
    assert scene.heard("hook")[before:] == ["other"]
    for id in ids:
        assert v2.api.delete(f"/api/v2/silence/{id}").status_code == 200
    scene.wait("1m", "5s")
    assert sorted(scene.heard("hook")[before:]) == ["", "Down", "api", "dump", "other", "paged"]


def test_where_in_a_native_silence_still_sees_only_the_labels_that_were_sent(scene, v2):
    scene.send("dump")
    scene.silence("1h", where=['alertname="dump"'])
    assert v2.by_name()["dump"]["status"]["state"] == "active"


def test_problems_that_differ_only_by_key_are_told_apart(scene, v2):
    for key in "abc":
        scene.send("dump", key=key, title=key)
    v2.silence(equal(tocsin_key="a"))

    def active():
        return sorted(it["annotations"]["summary"] for it in v2.get("alerts", silenced="false"))

    assert active() == ["b", "c"]
    scene.silence("1h", key="b")
    assert active() == ["c"]
    assert len({alert["fingerprint"] for alert in v2.get("alerts")}) == 3


def test_the_pages_show_it_and_an_edit_there_keeps_its_meaning(scene, v2, admin):
    scene.send("dump")
    v2.silence(equal(alertname="dump"))
    shown = text_of(admin.get("/silences/"))
    assert 'with `alertname="dump"` on call (token manage tests): works' in shown
    assert current_tabs().muted == {scene.row("dump")["id"]}
    record = SilenceRecord.objects.get()
    page = admin.get(f"/silences/{record.id}/")
    assert (page.context["count"], 'name="as_alert"' in page.text) == (1, True)
    fields = {"labels": 'alertname="dump"', "as_alert": "on", "duration": "3h", "timezone": "UTC"}
    saved = admin.post(f"/silences/{record.id}/", fields | {"version": page.context["version"]})
    assert saved.status_code == 302
    assert v2.by_name()["dump"]["status"]["state"] == "suppressed"


def test_an_update_keeps_the_id_only_where_alertmanager_does(v2, clock):
    for start, wait, change, is_kept in [
        (0, 1, {"endsAt": in_minutes(500), "comment": "longer", "createdBy": "next"}, True),
        (0, 1, {"matchers": equal(a="2")}, False),
        (0, 1, {"startsAt": in_minutes(400), "endsAt": in_minutes(500)}, False),
        (300, 0, {"startsAt": in_minutes(400)}, True),
        (300, 0, {"startsAt": in_minutes(-1)}, False),
        (300, 0, {"matchers": equal(a="2")}, False),
        (0, 451, {"endsAt": in_minutes(999)}, False),
    ]:
        id = v2.silence(equal(a="1"), start=start, end=450)
        clock.shift(timedelta(minutes=wait))
        body = v2.get(f"silence/{id}") | change
        new = v2.get(f"silence/{v2.save(body)}")
        assert (new["id"] == id) is is_kept, change
        assert (v2.get(f"silence/{id}")["status"]["state"] != "expired") is is_kept
        start = body["startsAt"] if is_kept else max(body["startsAt"], in_minutes(0))
        assert new["startsAt"] == start
        same = ("matchers", "endsAt", "comment", "createdBy")
        assert [new[name] for name in same] == [body[name] for name in same]


def test_shortening_one_releases_what_it_holds_at_its_new_end(scene, v2):
    scene.configure(scene.hook("hook") + route("hook", "*"))
    id = v2.silence(equal(alertname="Down"))
    scene.alert("Down")
    v2.save(v2.get(f"silence/{id}") | {"endsAt": in_minutes(5)})
    work()
    assert scene.heard("hook") == []
    scene.wait("5m")
    assert scene.heard("hook") == ["Down"]


def test_an_update_does_not_change_a_native_match(scene, v2):
    for match in (NATIVE, {"key": "k"}, {"where": ['a=""']}, {}):
        scene.api.post("/api/v1/silences", {"match": match, "duration": "1h", "confirm": True})
        record = SilenceRecord.objects.latest("id")
        id = uuid_of(record.id, record.created_at)
        assert v2.save(v2.get(f"silence/{id}") | {"endsAt": in_minutes(90)}) == id
        moved = v2.save(v2.get(f"silence/{id}") | {"startsAt": in_minutes(10)})
        new = SilenceRecord.objects.latest("id")
        assert moved != id
        assert (new.match, new.author) == (match, "token manage tests")


def test_a_copy_of_a_native_silence_holds_the_same_problems(scene, v2):
    scene.send("nightly-dump", labels={"env": "prod"})
    scene.send("weekly-dump", labels={"env": "prod"})
    scene.silence("1h", **NATIVE)
    [native] = v2.get("silences")
    copy = v2.save(native | {"id": ""})
    held = {name: alert["status"]["silencedBy"] for name, alert in v2.by_name().items()}
    assert held == {"nightly-dump": sorted([native["id"], copy]), "weekly-dump": []}


def test_the_listed_matchers_take_the_events_that_the_native_match_does():
    matches = [NATIVE, {}, {"key": "k"}, {"labels": {"env": "*"}}, {"task": ["a.b", "c"]}]
    matches += [
        {"kind": it.split()} for it in ("*", "* run.started", "team.* probe.*", "heartbeat")
    ]
    kinds = [*BUILT_IN, BUILT_IN.get("run.odd"), BUILT_IN.get("odd")]
    tasks, label_sets = ("nightly-1", "nightly-1/2", "a.b", "a-b"), ({}, {"env": "prod"})
    for match in map(compile_match, matches):
        matchers = of_silence(match, BUILT_IN)
        for kind, task, labels, key in product(kinds, tasks, label_sets, "kx"):
            severity = Severity.WARNING if key == "x" else Severity.CRITICAL
            event = make_event(kind, None, task=task, labels=labels, key=key, severity=severity)
            shown = matchable_labels(event)
            is_taken = all(each.accepts(shown.get(each.name, "")) for each in matchers)
            assert is_taken == match.holds(kind, event), (matchers, event)


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from([*"ab.*?/", "\\*", "[a-b]", "[^a]", "[b-a]", "[\\]\\-]"]), max_size=4),
)
def test_a_glob_becomes_the_regex_that_means_the_same(pieces):
    try:
        glob = Glob("".join(pieces))
    except GlobError:
        assume(False)
    matcher = of_globs("name", [glob])
    for text in (glob.example(""), glob.example("a"), glob.example("/"), *"ab]-/", "ab", ""):
        assert matcher.accepts(text) == glob.matches(text), (matcher, text)


def test_the_order_the_filter_and_how_long_the_expired_are_listed(v2, clock):
    times = [(0, 2), (0, 3), (0, 90), (0, 60), (40, 50), (30, 99)]
    ids = [v2.silence(equal(a="1", b=str(end)), start=start, end=end) for start, end in times]
    clock.shift(timedelta(minutes=5))
    assert [ids.index(each["id"]) for each in v2.get("silences")] == [3, 2, 5, 4, 1, 0]
    assert [each["id"] for each in v2.get("silences", filter=["a=1", 'b="90"'])] == [ids[2]]
    assert v2.get("silences", filter='a=~"1"') == []
    for _ in range(2):
        assert v2.api.delete(f"/api/v2/silence/{ids[4]}").status_code == 200
    ended = v2.get(f"silence/{ids[4]}")
    assert (ended["status"], ended["endsAt"]) == ({"state": "expired"}, in_minutes(0))
    clock.shift(timedelta(hours=120, minutes=60))
    assert [ids.index(each["id"]) for each in v2.get("silences")] == [5, 2]


def test_what_is_refused_changes_nothing(v2, clock):
    id = v2.silence(equal(a="1"))
    before, record = v2.get("silences"), SilenceRecord.objects.get()
    foreign = uuid_of(record.id, record.created_at - timedelta(seconds=1))
    for change, status, cause in [
        ({"matchers": []}, 400, "matchers: is required"),
        ({"matchers": "a=1"}, 400, "matchers: must be a list"),
        ({"matchers": [*equal(a="1"), None]}, 400, "matchers: holds a null"),
        ({"matchers": equal(a="")}, 400, "must not match the empty value"),
        ({"matchers": [{"name": "a", "value": ".*", "isRegex": True}]}, 400, "the empty value"),
        ({"matchers": [{"name": "a", "value": "(", "isRegex": True}]}, 400, "[0].value: not a"),
        ({"matchers": [{"name": "a", "value": "1", "isEqual": "no"}]}, 400, "true or false"),
        ({"matchers": [{"name": "a", "isEqual": False}]}, 400, "[0].value: is required"),
        ({"matchers": [{"value": "1"}]}, 400, "[0].name: is required"),
        ({"endsAt": None}, 400, "endsAt: is required"),
        ({"endsAt": "soon"}, 400, "endsAt: `soon` is not a time"),
        ({"startsAt": in_minutes(-9), "endsAt": in_minutes(-1)}, 400, "already past"),
        ({"startsAt": in_minutes(60)}, 400, "not after `startsAt`"),
        ({"createdBy": "x" * 513}, 400, "createdBy: is longer"),
        ({"id": str(uuid4())}, 404, "there is no silence"),
        ({"id": foreign}, 404, "there is no silence"),
        ({"id": str(record.id)}, 404, "is a UUID"),
    ]:
        reply = v2.api.post("/api/v2/silences", silence_body(equal(a="2"), id=id) | change)
        assert (reply.status_code, cause in reply.json()) == (status, True), reply.text
    for body in ("{", "[]"):
        assert v2.api.post("/api/v2/silences", body).status_code == 400
    for method in (v2.api.get, v2.api.delete):
        assert method(f"/api/v2/silence/{foreign}").status_code == 404
    assert v2.get("silences") == before


def test_one_that_never_ends(v2, admin):
    id = v2.silence(equal(a="1"), startsAt="0001-01-01T00:00:00Z", endsAt="9999-12-31T23:59:59Z")
    assert v2.get(f"silence/{id}")["endsAt"] == "2500-01-01T00:00:00.000Z"
    assert admin.get("/silences/").status_code == 200


@pytest.mark.parametrize(
    ("labels", "heard"),
    [
        ({"alertname": "a"}, ["a"]),
        ({"severity": "warning"}, ["a"]),
        ({"kind": "notify.delivery_failed"}, []),
        ({"notifier": "ops"}, []),
    ],
)
def test_only_a_silence_that_names_it_hides_a_lost_message(scene, v2, labels, heard):
    hooks = scene.hook("ops", 'retry_budget = "1m"') + scene.hook("meta")
    scene.configure(hooks + route("ops") + route("meta", "notify.delivery_failed"))
    scene.refuse("ops", 500, "no")
    scene.send("a")
    v2.silence(equal(**labels))
    scene.wait("3m", "20s")
    assert scene.heard("meta") == heard


@pytest.mark.parametrize(("pattern", "heard"), [(r"notify\..*", []), (".*", ["a"])])
def test_a_regex_names_a_lost_message_unless_it_takes_anything(scene, v2, pattern, heard):
    scene.configure(
        scene.hook("ops")
        + scene.hook("meta")
        + route("ops")
        + route("meta", "notify.delivery_failed")
    )
    scene.refuse("ops", 404, "no")
    v2.silence([{"name": "kind", "value": pattern, "isRegex": True}, *equal(severity="warning")])
    scene.send("a")
    assert scene.heard("meta") == heard
