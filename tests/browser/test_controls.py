"""The editor's controls, by mouse, by keyboard and from the clipboard."""

import tomllib

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.browser.test_pages import OPTIONS
from tests.toml import branch, rule, slack_bot, webhook

MEANT = {
    "match": {
        "kind": ["run.failed"],
        "task": ["dump-orders"],
        "labels": {"env": "prod"},
        "where": ['team=~"db|ops"'],
    },
    "notify": ["ops:#storage"],
    "escalate": [
        {"after": "10m", "notify": ["phone"]},
        {"after": "1h", "notify": ["inapp"], "repeat": "30m"},
    ],
}


@pytest.fixture
def page(serving, visit):
    serving.configure(slack_bot("ops", "http://127.0.0.1:1") + webhook("phone"))
    serving.send(task="dump-orders", labels={"env": "prod", "team": "db"})
    person = visit(permissions=["clipboard-read", "clipboard-write"])
    return person.log_in(f"{serving.url}/routes/new/")


def field(within, label):
    return within.get_by_label(label, exact=True)


def row(page, name):
    return page.get_by_role("group", name=name, exact=True)


def paste(page, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.keyboard.press("Control+V")


def saved(page, tocsin, name):
    expect(page.get_by_text(f"Saved route {name}")).to_be_visible()
    routes = tomllib.loads(tocsin.api.get("/config").text)["notification_route"]
    return next(each for each in routes if each.pop("name") == name)


def by_mouse(page):
    def choose(control, option):
        control.click()
        page.get_by_role("listbox").get_by_role("option", name=option).click()

    choose(field(page, "Kinds"), "Run failed")
    choose(field(page, "Tasks"), "dump-orders")
    for number, name in enumerate(["env", "team"], start=1):
        page.get_by_role("button", name="Add a label").click()
        choose(field(row(page, f"Label {number}"), "Label"), name)
    choose(field(row(page, "Label 1"), "Value"), "prod")
    field(row(page, "Label 2"), "Operator").select_option("regex")
    field(row(page, "Label 2"), "Value").fill("db|ops")
    choose(field(page, "Notify"), "ops")
    field(page, "Target of ops").fill("#storage")
    page.get_by_text("Escalate", exact=True).click()
    for number, (after, who) in enumerate([("5", "ops"), ("10", "phone"), ("1", "Bell")], start=1):
        page.get_by_role("button", name="Add a step").click()
        field(row(page, f"Step {number}"), "After").fill(after)
        choose(field(row(page, f"Step {number}"), "Tell"), who)
    row(page, "Step 1").get_by_role("button", name="Remove this step").click()
    field(row(page, "Step 2"), "Unit of “After”").select_option("hours")
    field(row(page, "Step 2"), "Repeat every").fill("30")
    expect(page.locator("#summary-later")).to_contain_text("the bell after 1 hour")
    expect(page.locator("#replay")).to_contain_text("now also to ops:#storage")
    page.get_by_role("button", name="Save").click()


def by_keyboard(page):
    """A word in angle brackets is a key, and any other is typed."""
    strokes = """
        <Tab> failed <Enter> <Tab> <ArrowDown> <Enter> <Tab> <Tab>
        <Enter> env <Tab> <Tab> prod <Enter> <Enter> team <Tab> r <Tab> db|ops <Enter>
        <Tab> <Tab>
        <Tab> op <Enter> <Shift+Tab> <Shift+Tab> #storage <Enter> <Tab> <Tab> <Enter> <Tab>
        <Enter> 10 <Enter> ph <Enter> <Tab> <Enter>
        <Enter> 1 <Tab> h <Tab> bell <Enter> <Tab> 30 <Enter> <Tab> <Enter>
    """
    for stroke in strokes.split():
        if stroke.startswith("<"):
            page.keyboard.press(stroke[1:-1])
        else:
            page.keyboard.type(stroke)


def by_pasting(page):
    for label, text in (
        ("Kinds", "run.failed"),
        ("Tasks", "dump-orders"),
        ("Notify", "ops:#storage"),
    ):
        field(page, label).focus()
        paste(page, text)
    page.get_by_role("button", name="Add a label").click()
    paste(page, '{env="prod", team=~"db|ops"}')
    page.get_by_text("Escalate", exact=True).click()
    page.get_by_role("button", name="Add a step").click()
    paste(page, "10 min: phone\n60m: inapp; repeat 30m")
    expect(field(row(page, "Step 2"), "Unit of “After”")).to_have_value("h")
    page.get_by_role("button", name="Save").click()


def test_a_route_is_built_each_way_and_the_export_is_what_was_meant(serving, page):
    for build in (by_mouse, by_keyboard, by_pasting):
        page.goto(f"{serving.url}/routes/new/")
        field(page, "Name").fill(build.__name__)
        build(page)
        assert saved(page, serving, build.__name__) == MEANT


def test_what_is_typed_as_a_list_is_taken_apart_and_a_fault_is_marked_where_it_is(serving, page):
    save = page.get_by_role("button", name="Save")
    field(page, "Name").fill("r")
    field(page, "Tasks").press_sequentially("dump-*, back[up\n")
    page.get_by_role("button", name="Add a label").click()
    page.keyboard.type("env\nprod, team=~db(\n")
    field(page, "Notify").fill("phone, ops:storage")
    page.get_by_text("Less noise").click()
    field(page, "Rate limit").fill("soon")
    page.get_by_text("Less noise").click()
    save.click()

    expect(field(page, "Kinds")).to_be_focused()
    expect(page.locator(".token[data-level=error] .words")).to_have_text(["back[up", "ops"])
    expect(row(page, "Label 2").get_by_text("at position 3")).to_be_visible()
    expect(page.get_by_text("not a regex")).to_have_count(1)
    marked = page.locator("[aria-invalid=true]").evaluate_all("all => all.map(it => it.value)")
    assert marked == ["", "", "db(", "storage", "soon"]
    page.keyboard.press("ArrowDown")
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        assert Axe().run(page, options=OPTIONS).response["violations"] == []

    page.keyboard.type("deploy.failed\n")
    page.get_by_role("button", name="Add it as a new kind").click()
    expect(page.locator("#say-kind")).to_contain_text("saving adds it")
    page.locator(".token").get_by_text("back[up").click()
    field(page, "Tasks").fill("backup-*")
    field(row(page, "Label 2"), "Value").fill("db")
    field(page, "Target of ops").fill("#storage")
    field(page, "Rate limit").fill("1h30m")
    expect(page.locator(".say.error")).to_have_count(0)
    save.click()
    match = {"kind": ["deploy.failed"], "task": ["dump-*", "backup-*"], "labels": {"env": "prod"}}
    assert saved(page, serving, "r") == {
        "match": match | {"where": ['team=~"db"']},
        "notify": ["phone", "ops:#storage"],
        "rate_limit": "1h30m",
    }

    page.goto(f"{serving.url}/schedules/new/")
    field(page, "From").focus()
    paste(page, "sat-sun 0:00-24:00\nfri 22:00-06:00")
    expect(page.locator("#week [data-day=sun] rect")).to_have_attribute("width", "1440")
    expect(field(row(page, "Window 2"), "Fri")).to_be_checked()


def test_a_route_is_added_within_another_and_made_to_discard(page, serving):
    serving.configure(
        branch("top", "inapp") + branch("db, eu", "inapp", 'team="db"', "top"), "tree"
    )
    page.goto(f"{serving.url}/routes/")
    page.get_by_role("link", name="Add within top").click()
    field(page, "Name").fill("r")
    page.locator("summary", has_text="Other routes").press("Enter")
    field(page, "Unless").press_sequentially("db")
    page.keyboard.press("Enter")
    expect(page.locator("#summary-place")).to_have_text("within top, unless db, eu matches")
    field(page, "Discard it, and tell nobody").press("Space")
    expect(field(page, "Notify")).to_be_hidden()
    expect(page.locator("#beside")).to_contain_text("discard it")
    assert Axe().run(page, options=OPTIONS).response["violations"] == []
    page.get_by_role("button", name="Save", exact=True).click()
    assert saved(page, serving, "r") == {
        "within": "top",
        "match": {"kind": ["monitor.alert"]},
        "unless": ["db, eu"],
        "discard": True,
    }


def test_enter_after_a_paste_saves_nothing_and_the_bell_is_typed_as_it_is_shown(page):
    page.goto(f"{page.url}?kind=run.failed")
    saves = []
    page.expose_function("saved", lambda: saves.append(True))
    page.evaluate("document.addEventListener('submit', () => saved())")
    page.locator("[name=notify]").click()
    page.evaluate("navigator.clipboard.writeText('Bell, phone')")
    page.keyboard.press("Control+v")
    page.keyboard.press("Enter")
    expect(page.locator("#beside")).to_contain_text("tell the bell and phone")
    assert not saves


def test_a_kind_is_typed_in_words_and_a_mistyped_one_is_mended_at_a_click(page):
    field(page, "Kinds").press_sequentially("Run timed out,run.faild,")
    page.get_by_role("button", name="Use run.failed").click()
    chips = page.locator(".field", has=field(page, "Kinds")).locator("[data-token] .words")
    expect(chips).to_have_text(["Run timed out", "Run failed"])
    expect(page.locator(".say.error")).to_have_count(0)


def test_saving_unchanged_keeps_line_breaks(page, serving):
    watch = """watch.where = ['trace="a\\nb"']"""
    more = f'condition.pattern = "a\\n  b"\nlabels = {{ a = " x ", b = "1\\n2" }}\n{watch}'
    serving.configure(rule("r", "unusual_pattern", more))
    before = serving.api.get("/config").raise_for_status().text
    page.goto(f"{serving.url}/rules/edit/?name=r")
    page.get_by_role("button", name="Save", exact=True).click()
    page.wait_for_url("**/rules/")
    assert serving.api.get("/config").text == before
