"""The tree, discards, lasting groups and dated schedules, in the editors, the lists and the map."""

import re

import pytest

from notifier.config import store
from notifier.config.document import Section
from tests.dashboard.pages import fields_of, resend
from tests.dashboard.test_controls import body, options, rows, step
from tests.helpers import configure, send, text_of
from tests.toml import branch, webhook

SCHEDULES = """
[[schedule]]
name = "days, not nights"
timezone = "UTC"
windows = [{ days = "mon", from = "09:00", to = "17:00" }]
[[schedule]]
name = "holidays"
timezone = "UTC"
windows = [{ dates = "2090-12-25" }, { days = "sat", days_of_month = ["1:3", -2], months = 2 }]
"""
GROUP = {"by": ["labels.severity"], "wait": "0", "interval": "5m", "key": '{}/{team="db"}'}
LASTING = """remind = "4h"
group = { by = ["labels.severity"], wait = "0", interval = "5m", key = '{}/{team="db"}' }
schedule = "days, not nights"
mute_during = ["holidays"]
unless = ["quiet, please"]"""
TREE = (
    webhook("a")
    + SCHEDULES
    + branch("top", "a", more='group = { by = ["..."], interval = "5m" }')
    + branch("db", "a", 'team="db"', "top", LASTING)
    + branch("night", "a", 'env="prod"', "db")
    + branch("quiet, please", "", 'env="dev"', "top", 'receiver = "null"')
    + branch("zebra", "a", kind="run.failed")
)
DB, QUIET = "/routes/edit/?name=db", "/routes/edit/?name=quiet,+please"


@pytest.fixture(autouse=True)
def _tree(admin):
    configure(TREE)


def listed(admin, query=""):
    branches = admin.get(f"/routes/?{query}").context["branches"]
    return [f"{'-' * it.depth}{it.item.name}{'?' * it.is_context}" for it in branches]


def test_saving_changes_only_what_was_edited(admin):
    before, stored = store.current().revision, body("db")
    for url in (DB, QUIET, "/routes/edit/?name=top", "/schedules/edit/?name=holidays"):
        assert "HX-Redirect" in resend(admin, url).headers
    assert store.current().revision == before
    resend(admin, DB, group_interval="10", schedule="holidays", unless="zebra")
    assert body("db") == stored | {
        "group": GROUP | {"interval": "10m"},
        "schedule": ["days, not nights", "holidays"],
        "unless": ["quiet, please", "zebra"],
    }


def test_a_groups_key_stays_only_with_its_own_lasting_group(admin):
    resend(admin, "/routes/new/?copy=db", name="copy")
    assert body("copy")["group"].keys() == {"by", "wait", "interval"}
    resend(admin, DB, {"group_interval": "", "group_wait": "1m"})
    assert body("db")["group"] == {"by": ["labels.severity"], "wait": "1m"}


def test_discarding_takes_the_place_of_all_that_tells(admin):
    resend(admin, DB, rows("escalate", step("", "a")), discard="on")
    assert body("db").keys() == {"name", "match", "within", "unless", "discard"}
    assert "choose who is told" in resend(admin, QUIET, discard=[]).text
    resend(admin, QUIET, discard=[], notify="a")
    assert body("quiet, please").keys() == {"name", "match", "within", "notify"}


def test_a_route_added_within_another_starts_from_its_kinds_and_timing(admin):
    resend(admin, "/routes/new/?within=db", name="new", notify="a")
    assert body("new") == {
        "name": "new",
        "within": "db",
        "match": {"kind": ["monitor.alert"]},
        "notify": ["a"],
        "group": {key: GROUP[key] for key in ("by", "wait", "interval")},
        "remind": "4h",
    }


def test_the_form_offers_no_route_as_its_own_ancestor_and_refuses_a_cycle(admin):
    send("monitor.alert", labels={"severity": "page"})
    page = admin.get(DB)
    parents = re.search(r'<select name="within".*?</select>', page.text)[0]
    assert re.findall('value="(.*?)"', parents) == ["", "quiet, please", "top", "zebra"]
    assert "db" not in [it["value"] for it in options(page)["routes"]]
    assert {"...", "labels.severity"} <= {it["value"] for it in options(page)["keys"]}
    [(_, message)] = resend(admin, QUIET, unless="night").context["form"].said["unless"]
    assert "this makes a cycle" in message


def test_a_route_that_others_name_is_not_deleted(admin):
    assert "first take it out of route `db`" in text_of(resend(admin, QUIET, action="delete"))
    assert "Used by db" in text_of(admin.get(QUIET))


def test_the_preview_goes_by_the_tree(admin):
    for team, env in [("db", "prod"), ("db", "dev"), ("db", "test"), ("web", "prod")]:
        send("monitor.alert", task=env, labels={"team": team, "env": env})
    page = text_of(admin.get(DB))
    assert "It matches 3 of the newest 4 events, and takes 1" in page
    assert "It leaves 1 to `night`" in page
    assert "It leaves 1 to `quiet, please`" in page
    assert "1 never enters `db`" in text_of(admin.get("/routes/edit/?name=night"))
    resend(admin, DB, task="pro*")
    assert admin.get("/routes/edit/?name=night").context["matching"] == ["prod"]


def test_the_list_is_a_tree_of_sentences_in_which_a_search_keeps_its_place(admin):
    assert listed(admin) == ["top", "-db", "--night", "-quiet, please", "zebra"]
    assert listed(admin, "q=prod") == ["top?", "-db?", "--night"]
    page = text_of(admin.get("/routes/"))
    for words in (
        "grouped for 30s by every label, with changes every 5m (if no route within it takes",
        "unless `quiet, please` matches, during `days, not nights` except during `holidays`",
        'Within `top`, on `monitor.alert` with `env="dev"` → discard it',
    ):
        assert words in page


def test_a_later_page_starts_with_what_its_routes_are_within(admin):
    configure("".join(branch(f"r{at:02}", "a", f'n="{at}"', "night") for at in range(49)), "more")
    assert listed(admin, "page=2")[:4] == ["top?", "-db?", "--night?", "---r47"]


def test_the_map_joins_a_route_to_its_parent_and_a_discard_to_nobody(admin):
    admin.post("/routes/switch/?name=db")
    drawn = {it.node.name: it for it in admin.get("/routes/map/").context["map"]["nodes"]}
    quiet = drawn["quiet, please"]
    assert (quiet.lines, quiet.node.remark) == ("", "discards")
    assert quiet.twig.endswith(f"{drawn['top'].y + 18}V{quiet.y}H{quiet.node.x}")
    assert drawn["db"].node.remark == "unless quiet, please"
    assert [name for name, it in drawn.items() if it.node.is_off] == ["db", "night"]


def test_a_windows_dates_are_edited_said_and_drawn(admin, clock):
    url = "/schedules/edit/?name=holidays"
    assert fields_of(admin.get(url))["windows-1-days_of_month"] == ["1:3, -2"]
    assert 'data-at="windows-1-months"' in resend(admin, url, {"windows-1-months": "2, 13"}).text
    past = resend(admin, url, {"windows-0-dates": "2020-01-01"}, action="check").text
    assert re.search('(?s)data-at="windows-0-dates".*this window is over', past)
    resend(admin, url, {"windows-0-days": [], "windows-1-years": "2031-2032"})
    assert body("holidays", Section.SCHEDULE)["windows"][1]["years"] == ["2031:2032"]
    assert (
        "all day on 2090-12-25; sat all day on the 1st to the 3rd or the 2nd last of the month "
        "in Feb of 2031 to 2032; UTC Sat 01 Feb 2031, all day"
    ) in text_of(admin.get("/schedules/"))
    form = admin.get(url).context["form"]
    assert not any(form.week.values())
    assert form.week_on_dates == {"mon": [(0, 1440)], "sat": [(0, 1440)]}
