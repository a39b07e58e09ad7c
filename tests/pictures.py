"""`make pictures`: follows the walk-through in a real browser, and takes its pictures."""

import re
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from playwright.sync_api import expect, sync_playwright

from tests import chromium
from tests.browser.conftest import Visitor, live
from tests.fakes.slack import Slack
from tests.installation import PASSWORD, ROOT, Installation, eventually

FOLDER = ROOT / "docs" / "pictures"
FAILURE = {
    "task": "dump-orders",
    "message": "pg_dump: no space left on device",
    "labels": {"env": "prod"},
    "data": {"runbook_url": "https://wiki.example/dumps"},
}


def take(page, name, full_page=False):
    page.mouse.move(0, 0)
    expect(page.locator("#replay:empty, .htmx-request")).to_have_count(0)
    page.screenshot(path=FOLDER / f"{name}.png", full_page=full_page)


def field(within, label):
    return within.get_by_label(label, exact=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def enter(control, text):
    control.press_sequentially(f"{text}\n")


def add_a_notifier(page, slack):
    page.get_by_role("link", name="Add a notifier").click()
    page.get_by_role("link", name="Slack").click()
    field(page, "Id").fill("ops")
    page.get_by_label("Webhook URL").fill(f"{slack.url}/services/T0/B0/example")
    press(page, "Test")
    expect(page.locator("#beside")).to_contain_text("Delivered in")
    take(page, "notifier")
    press(page, "Save")


def add_a_route(page):
    expect(page.get_by_text("Saved notifier")).to_be_visible()
    field(page, "Name").fill("database dumps")
    enter(field(page, "Tasks"), "dump-*")
    press(page, "Add a label")
    page.keyboard.type("env\nprod\n")
    page.get_by_text("Escalate", exact=True).click()
    press(page, "Add a step")
    step = page.get_by_role("group", name="Step 1", exact=True)
    field(step, "After").fill("10")
    enter(field(step, "Tell"), "ops")
    page.get_by_role("heading", level=1).click()
    expect(page.locator("#beside")).to_contain_text("10m")
    expect(page.locator("#replay")).not_to_contain_text("Once the form is complete")
    take(page, "route", full_page=True)
    press(page, "Save")
    expect(page.get_by_text("Saved route")).to_be_visible()


def answer_a_failure(page, tocsin, slack):
    tocsin.send(**FAILURE)
    eventually(lambda: tocsin.items("/deliveries", state="sent"))
    assert "dump-orders failed" in slack.text_of(slack.accepted[-1])
    page.goto(f"{tocsin.url}/inbox/")
    live(page).keyboard.press("j")
    expect(page.locator("#waiting")).to_contain_text("Escalation, step 1")
    field(page, "Note").fill("Clearing old dumps from the disk.")
    press(page, "Add")
    expect(page.locator(".written")).to_be_visible()
    take(page, "problem")
    page.locator("#acknowledge").click()
    expect(page.locator("#holder")).to_contain_text("admin has it")
    tocsin.send("run.succeeded", task="dump-orders", labels={"env": "prod"})
    expect(page.locator("#holder")).to_contain_text("Resolved")


def make_a_mistake(page, tocsin):
    page.goto(f"{tocsin.url}/routes/new/?kind=run.failed")
    enter(field(page, "Tasks"), "Dump-*")
    enter(field(page, "Notify"), "ops")
    page.get_by_role("heading", level=1).click()
    expect(page.locator("main")).to_contain_text("letter case counts")
    take(page, "check")


def walk_through(person, tocsin):
    tocsin.serve()
    page = person.tab(tocsin.setup_link)
    page.get_by_label("Username").fill("admin")
    for box in page.locator("[type=password]").all():
        box.fill(PASSWORD)
    press(page, "Create and log in")
    with Slack() as slack:
        slack.rate = None
        add_a_notifier(page, slack)
        add_a_route(page)
        answer_a_failure(page, tocsin, slack)
        make_a_mistake(page, tocsin)


def show_the_demo(person, tocsin):
    tocsin.start("demo", "--port", tocsin.port, says="All of it is deleted")
    password = re.search(r"password (\S+)", tocsin.log)[1]
    page = person.log_in(f"{tocsin.url}/inbox/", password=password)
    live(page).locator("#inbox-list .title", has_text="dump-orders failed").click()
    expect(page.locator("#toggle-read")).to_have_text("Mark unread")
    page.locator(".symptoms summary").click()
    take(page, "inbox")
    page.goto(f"{tocsin.url}/inhibits/edit/?name=host+down")
    expect(page.locator("#preview")).to_contain_text("holds 3 symptoms")
    take(page, "inhibit", full_page=True)
    page.goto(f"{tocsin.url}/routes/edit/?name=database+dumps")
    enter(field(page, "Tasks"), "reindex-*")
    page.get_by_role("heading", level=1).click()
    expect(page.locator("#replay")).to_contain_text("reindex")
    take(page, "editor")
    page.goto(f"{tocsin.url}/insights/")
    take(page, "insights")
    page.goto(f"{tocsin.url}/rotas/calendar/?name=primary")
    take(page, "rota")


@contextmanager
def visiting(browser):
    person = Visitor(browser, viewport={"width": 1280, "height": 800}, timezone_id="Europe/Berlin")
    with TemporaryDirectory() as folder, Installation(folder) as tocsin:
        yield person, tocsin
        assert person.complaints == []
        person.context.close()


def main():
    with sync_playwright() as playwright:
        browser = chromium.launch(playwright)
        for part in (walk_through, show_the_demo):
            with visiting(browser) as (person, tocsin):
                part(person, tocsin)


if __name__ == "__main__":
    main()
