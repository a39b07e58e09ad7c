import re

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import live
from tests.installation import PASSWORD


def test_by_keyboard_alone(serving, visit):
    for task in ("one", "two", "three"):
        serving.send(task=task)
    page = live(visit().log_in(f"{serving.url}/inbox/"))
    detail, rows, press = (
        page.locator("#inbox-detail"),
        page.locator("#inbox-list .note"),
        page.keyboard.press,
    )
    for key, title in (("j", "three"), ("j", "two"), ("k", "three")):
        press(key)
        expect(detail.get_by_role("heading", name=f"{title} failed")).to_be_visible()
    expect(page.locator("#bell-count")).to_have_text("1")
    press("u")
    expect(page.locator("#bell-count")).to_have_text("2")
    for key in "xjx":
        press(key)
    expect(page.get_by_text("2 selected")).to_be_visible()
    press("a")
    expect(rows).to_have_count(1)
    expect(detail).to_contain_text("admin has it")
    press("z")
    expect(rows).to_have_count(3)
    press("n")
    page.keyboard.type("asks a question")
    press("Escape")
    for key, title in (("k", "three"), ("j", "two")):
        press(key)
        expect(detail.get_by_role("heading", name=f"{title} failed")).to_be_visible()
    press("n")
    expect(detail.get_by_label("Note")).to_have_value("asks a question")
    press("Control+Enter")
    expect(detail.locator(".written")).to_have_text("asks a question")
    expect(detail.get_by_label("Note")).to_have_value("")
    press("Escape")
    press("?")
    expect(page.get_by_role("dialog")).to_contain_text("Mark read or unread")
    press("Escape")
    press("/")
    page.keyboard.type("severity:warning one")
    expect(rows).to_have_count(1)
    expect(page).to_have_url(re.compile("tab=attention&search=severity%3Awarning&search=one$"))
    for _ in range(4):
        press("Backspace")
    expect(page).to_have_url(f"{serving.url}/inbox/?tab=attention")


def test_keys_go_on_from_a_row_that_has_left_the_filter(serving, visit):
    for task in ("one", "two", "three"):
        serving.send(task=task)
    page = live(visit().log_in(f"{serving.url}/inbox/?state=open"))
    heading = page.locator("#inbox-detail h2")
    for title in ("three", "two"):
        page.keyboard.press("j")
        expect(heading).to_have_text(f"{title} failed")
    for _ in range(3):  # Held down, so that it repeats.
        page.keyboard.down("a")
    page.keyboard.up("a")
    expect(heading).to_have_text("one failed")
    expect(page.locator("#inbox-list .note")).to_have_count(2)
    for key in "ekS":
        page.keyboard.press(key)
    expect(page.locator("#inbox-list")).to_contain_text("Nothing matches")
    states = {row["task"]: row["state"] for row in serving.items("/notifications")}
    assert states == {"one": "resolved", "two": "acknowledged", "three": "acknowledged"}


def test_an_action_reaches_only_the_row_that_was_aimed_at(serving, visit):
    for task in ("one", "two", "three"):
        serving.send(task=task)
    page = live(visit().log_in(f"{serving.url}/inbox/1/"))
    rows, heading = page.locator("#inbox-list .note"), page.locator("#inbox-detail h2")
    expect(page.locator("#bell-count")).to_have_text("2")
    rows.first.get_by_role("checkbox").press("Enter")
    acknowledge = rows.first.get_by_role("button", name="Acknowledge")
    rows.first.hover()
    acknowledge.click()
    expect(rows).to_have_count(2)
    rows.first.hover()
    acknowledge.hover()
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    page.locator("#search").fill("two")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("Unread: two")
    rows.first.get_by_role("checkbox").press("j")
    expect(heading).to_have_text("two failed")
    assert [row["task"] for row in serving.items("/notifications", state="open")] == ["two", "one"]


@pytest.mark.parametrize("place", ["#inbox-detail", "#bell"])
def test_a_click_counts_though_an_event_comes_during_it(serving, visit, place):
    serving.send(task="mine")
    person = visit()
    page = live(person.log_in(f"{serving.url}/inbox/1/"))
    expect(page).to_have_title(re.compile("^Inbox"))
    other = live(person.tab(f"{serving.url}/inbox/"))
    if place == "#bell":
        page.locator("#bell-button").click()
    page.locator(place).get_by_role("button", name="Acknowledge").hover()
    page.mouse.down()
    serving.send(task="another")
    expect(other.locator("#inbox-list")).to_contain_text("another")
    page.mouse.up()
    expect(page.locator("#inbox-detail")).to_contain_text("admin has it")


def test_filters_views_bulk_actions_export_and_silence(serving, visit):
    serving.send(task="a", labels={"env": "prod"})
    serving.send(task="b", labels={"env": "test"})
    page = live(visit().log_in(f"{serving.url}/inbox/"))
    rows = page.locator("#inbox-list .note")
    page.get_by_role("link", name="env=prod").click()
    expect(rows).to_have_count(1)
    page.wait_for_load_state()
    page.locator("#search").fill("task:[")
    expect(page.locator("#inbox-list")).to_contain_text("never closed")
    page.locator("#search").fill("task:a")
    expect(rows).to_have_count(1)
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 2
    page.get_by_role("button", name="Save this view").click()
    page.get_by_label("Name for the current filter").fill("Production")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="Production")).to_have_attribute(
        "href", re.compile("task%3Aa")
    )

    page.wait_for_load_state()
    rows.first.hover()
    rows.first.get_by_role("button", name="Silence for 1 hour").click()
    expect(page.locator("#toasts")).to_contain_text("Silenced until")
    assert serving.api.get(f"/events/{serving.send(task='a', labels={'env': 'prod'})}").json()[
        "silenced"
    ]
    page.get_by_role("button", name="Acknowledge all 1").click()
    expect(rows).to_contain_text("acknowledged")
    assert [row["task"] for row in serving.items("/notifications", state="open")] == ["b"]


def test_woken_at_night_with_a_phone_in_new_york(serving, visit):
    serving.send(task="db", severity="critical", data={"runbook_url": "https://wiki.example/db"})
    serving.send(task="newer")
    phone = {"viewport": {"width": 375, "height": 667}, "has_touch": True, "is_mobile": True}
    page = visit(timezone_id="America/New_York", **phone).log_in(f"{serving.url}/inbox/")
    rows, holder = page.locator("#inbox-list .note"), page.locator("#holder")
    rows.first.locator(".title").tap()
    expect(holder).to_contain_text(re.compile(r"Nobody has it. It began at .*\d E[SD]T"))
    expect(live(page).get_by_role("link", name="Runbook")).to_be_in_viewport()
    # At its place: if the page is redrawn just then, Playwright taps again, which is a double tap.
    box = page.evaluate("document.getElementById('acknowledge').getBoundingClientRect().toJSON()")
    page.touchscreen.tap(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(holder).to_contain_text("admin has it")
    page.locator("#take-back").click()  # So soon after, a tap there would be half of a double one.
    expect(holder).to_contain_text("Nobody has it")
    page.locator("#snooze").tap()
    page.locator("#snooze-custom").tap()
    expect(page.locator("#snooze-until-said")).to_have_text("Choose a date and a time.")
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.locator("#snooze-tomorrow").tap()
    expect(holder).to_contain_text(re.compile(r"admin snoozed it until .*09:00 E[SD]T"))
    page.go_back()
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("newer failed")


def test_a_new_row_waits_while_the_pointer_is_on_the_list(serving, visit):
    serving.send(task="old")
    page = live(visit().log_in(f"{serving.url}/inbox/"))
    rows = page.locator("#inbox-list .note")
    rows.first.hover()
    place = rows.first.bounding_box()
    serving.send(task="new", severity="critical")
    expect(page.get_by_role("button", name="Show 1 new")).to_be_visible()
    expect(page.locator("#toasts")).to_contain_text("Critical: new failed")
    assert page.locator("#inbox-list .note", has_text="old").bounding_box() == place
    page.mouse.move(0, 0)
    expect(rows.first).to_contain_text("new failed")


def test_the_bell_says_when_it_is_cut_off_reconnects_and_polls_without_a_socket(running, visit):
    person, blocked = visit(), visit()
    for each in (person, blocked):
        each.expected += ["net::ERR_", "WebSocket", "htmx:", "[object Event]"]
    blocked.context.route_web_socket("**/ws/bell/", lambda socket: socket.close(code=1011))
    page, other = live(person.log_in(running.url)), blocked.log_in(running.url)
    running.kill()
    expect(page.locator("#link-status")).to_have_text("Disconnected")
    page.get_by_role("button", name="Send a sample").click()
    expect(page.locator("#toasts")).to_contain_text("did not answer")
    running.serve("--no-worker")
    running.send()
    expect(live(page).locator("#bell-count")).to_have_text("1")
    expect(other.locator("#bell-count")).to_have_text("1")
    expect(other.locator("#link-status")).to_contain_text("polling")
    expect(page.get_by_text("No worker is running")).to_be_visible()


def test_a_person_who_is_disabled_loses_their_open_page(serving, visit):
    page = visit().log_in(f"{serving.url}/settings/people/new/")
    page.get_by_label("User name").fill("guest")
    page.get_by_role("button", name="Make the link").click()
    link = page.locator("#invitation pre").inner_text()
    guest = visit().tab(serving.url + link[link.index("/accounts/") :])
    for box in guest.locator("[type=password]").all():
        box.fill(PASSWORD)
    guest.get_by_role("button", name="Save and log in").click()
    guest.get_by_role("link", name="Routes").click()
    expect(live(guest).get_by_role("heading", name="Routes")).to_be_visible()
    page.get_by_role("link", name="Done").click()
    expect(guest.get_by_role("link", name="New route")).to_have_count(0)
    page.get_by_role("link", name="guest").click()
    page.get_by_label("Can log in").uncheck()
    page.get_by_role("button", name="Save").click()
    expect(guest.get_by_role("button", name="Log in")).to_be_visible()
