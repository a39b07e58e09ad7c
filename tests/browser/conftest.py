import pytest
from playwright.sync_api import expect, sync_playwright

from tests import chromium
from tests.installation import PASSWORD

expect.set_options(timeout=15_000)


# Not for the session: while Playwright's event loop runs, Django refuses to touch a database.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield chromium.launch(playwright)


class Visitor:
    """One person's browser. Whatever its console complains of fails the test."""

    def __init__(self, browser, **options):
        self.context = browser.new_context(**options)
        self.context.set_default_timeout(15_000)
        self.complaints, self.expected = [], []

    def tab(self, url):
        page = self.context.new_page()
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.complaints.append(line.text))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(url)
        return page

    def log_in(self, url, name="admin", password=PASSWORD):
        page = self.tab(url)
        page.get_by_label("Username").fill(name)
        page.get_by_label("Password").fill(password)
        page.get_by_role("button", name="Log in").click()
        expect(page.locator("#bell")).to_be_visible()
        page.wait_for_load_state()
        return page


@pytest.fixture
def visit(browser):
    visitors = []

    def new_visitor(**options):
        visitors.append(Visitor(browser, **options))
        return visitors[-1]

    yield new_visitor
    for visitor in visitors:
        complaints = list(visitor.complaints)
        visitor.context.close()
        assert [it for it in complaints if not any(text in it for text in visitor.expected)] == []


@pytest.fixture
def running(tocsin):
    """With a worker that is started beside it, which is quicker than one that it starts."""
    tocsin.serve("--no-worker")
    tocsin.worker()
    tocsin.wait_for_a_worker()
    return tocsin


@pytest.fixture
def serving(tocsin):
    """For a test that delivers nothing."""
    tocsin.serve("--no-worker")
    return tocsin


def live(page):
    expect(page.locator("#bell")).to_have_attribute("data-link", "live")
    return page
