"""Routes within routes, routes that stand aside, and routes that discard."""

import pytest

from notifier.config import editing, store
from notifier.config.document import Key, Section
from notifier.config.export import export
from notifier.validation.errors import Invalid
from tests.helpers import configure, refusal_of, send, told, trace_of
from tests.toml import branch, webhook

HOOKS = "".join(map(webhook, ("ops", "db", "web", "pager", "audit")))
DEFAULT, DB = branch("default", "ops"), branch("db", "db", 'team=~"db|both"', "default")
TREE = (
    DEFAULT
    + DB
    + branch("db pages", "pager", 'level="high"', "db")
    + branch("web", "web", 'team=~"web|both"', "default", 'unless = ["db"]')
    + branch("audit", "audit", 'audit!=""', "default")
    + branch("dev", "", 'env="dev"', "default")
)


def alert(**labels):
    return told("monitor.alert", severity="error", labels=labels)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({}, ["inapp", "ops"]),
        ({"team": "db"}, ["db", "inapp"]),
        ({"team": "db", "level": "high"}, ["inapp", "pager"]),
        ({"team": "web", "level": "high"}, ["inapp", "web"]),
        ({"team": "both"}, ["db", "inapp"]),
        ({"team": "both", "level": "high"}, ["inapp", "pager"]),
        ({"team": "web", "audit": "1"}, ["audit", "inapp", "web"]),
        ({"env": "dev"}, []),
        ({"env": "dev", "team": "db"}, ["db"]),
    ],
)
def test_the_deepest_routes_that_apply_take_an_event(db, labels, expected):
    configure(HOOKS + TREE)
    assert alert(**labels) == expected


def test_the_trace_says_who_stood_aside_and_why(db):
    configure(HOOKS + TREE)
    trace = trace_of(send("monitor.alert", labels={"team": "both", "env": "dev"}))
    assert "`db` and `dev` took it, so `default` stands aside" in trace
    assert "it matches `db`, so `web` stands aside" in trace
    assert "it is discarded, so the default notifiers are not told" in trace


def test_a_route_that_is_off_takes_its_branch_along_and_keeps_nobody_aside(db):
    configure(HOOKS + TREE)
    editing.switch(Key(Section.ROUTE, "db"), False, "me")
    assert alert(team="db", level="high") == ["inapp", "ops"]
    assert alert(team="both") == ["inapp", "web"]


def test_unless_may_name_a_route_of_another_branch(db):
    configure(HOOKS + TREE + branch("rest", "audit", more='unless = ["db pages"]'))
    assert alert(level="high") == ["inapp", "ops"]
    assert alert(level="low") == ["audit", "inapp", "ops"]


def test_a_route_within_one_that_discards_takes_the_event_back(db):
    configure(HOOKS + TREE + branch("dev pages", "pager", 'level="high"', "dev"))
    assert alert(env="dev", level="high") == ["inapp", "pager"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DB, "within: unknown route `default`"),
        (DEFAULT + branch("a", "ops", more='unless = ["defualt"]'), "did you mean `default`?"),
        (branch("a", "ops", within="a"), "cycle, `a` → `a`"),
        (branch("a", "ops", within="b") + branch("b", "ops", more='unless = "a"'), "cycle"),
        (branch("a", "ops", more="discard = true"), "notify: a route that discards tells nobody"),
        (branch("a", "", more='remind = "1h"'), "remind: a route that discards tells nobody"),
        (branch("a", "ops").replace('["ops"]', "[]"), "notify: is empty"),
        (branch("a", "").replace("true", "false"), "notify: is required"),
    ],
)
def test_a_tree_that_cannot_work_is_refused(db, text, message):
    assert message in refusal_of(HOOKS + text)


def test_a_route_that_others_name_is_renamed_with_them_and_cannot_be_removed(db):
    configure(HOOKS + TREE)
    item = store.current().document.get(Section.ROUTE, "db")
    with pytest.raises(editing.InUse, match="route `db pages`, route `web`"):
        editing.remove(item.key, item.version, "me")
    with pytest.raises(Invalid, match="cycle"):
        editing.put(Section.ROUTE, item.body | {"unless": ["web"]}, "me", "db", item.version)
    editing.put(Section.ROUTE, item.body | {"name": "data"}, "me", "db", item.version)
    assert alert(team="both", level="high") == ["inapp", "pager"]
    assert configure(export(store.current()), "").changes == []


def test_a_file_cannot_take_away_a_route_that_another_file_needs(db):
    configure(HOOKS + DEFAULT, "one.toml")
    configure(DB, "two.toml")
    assert "route `db` would be left broken" in refusal_of(HOOKS, "one.toml")


def test_a_branch_that_is_renamed_in_its_file_keeps_its_state(db):
    configure(HOOKS + DEFAULT + DB)
    configure(
        HOOKS + (DEFAULT + DB).replace('"default"', '"root"').replace('me = "db"', 'me = "d"')
    )
    assert store.current().engine.route_identities == {"default", "db"}


def test_a_standing_problem_is_told_once_its_discard_is_removed(scene):
    base = scene.hook("ops") + DEFAULT
    scene.configure(base + branch("dev", "", 'env="dev"', "default"))
    scene.alert(env="dev")
    assert scene.heard("ops") == scene.api.items("notifications") == []
    scene.configure(base)
    assert (scene.heard("ops"), scene.row("HostDown")["silenced"]) == (["HostDown"], False)


# The clock starts on Monday at 04:00.
@pytest.mark.parametrize(
    ("when", "minutes"),
    [
        ('schedule = ["late", "early"]', 60),
        ('schedule = ["late", "early"]\nmute_during = ["night"]', 120),
        ('mute_during = ["night", "early"]', 180),
        ('schedule = ["night", "early"]\noutside_schedule = true', 180),
    ],
)
def test_a_muted_route_still_takes_an_event_and_tells_it_when_it_opens(scene, when, minutes):
    hours = {"night": ("00:00", "06:00"), "early": ("05:00", "07:00"), "late": ("20:00", "22:00")}
    schedules = "".join(
        f'[[schedule]]\nname = "{name}"\ntimezone = "UTC"\n'
        f'windows = [{{ from = "{start}", to = "{end}" }}]\n'
        for name, (start, end) in hours.items()
    )
    child = branch("db", "db", within="default", more=f"{when}\nhold_until_open = true")
    scene.configure(scene.hook("ops") + scene.hook("db") + schedules + DEFAULT + child)
    scene.alert()
    assert [it[:2] for it in scene.waiting("HostDown")] == [("db", minutes)]
    scene.wait(f"{minutes - 1}m", "1h")
    assert scene.heard("db") == []
    scene.wait("1m")
    assert (scene.heard("db"), scene.heard("ops")) == (["HostDown"], [])
