"""Every page of the demo: accessible in both themes, and no wider than a phone."""

import os
import re

import httpx
import pytest
from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

from tests.installation import Installation, eventually

PAGES = """ / /inbox/ /inbox/1/ /events/ /events/2/ /events/try/ /deliveries/ /routes/ /routes/map/
    /routes/edit/?name=database+dumps /rules/ /rules/types/ /rules/edit/?name=flaky+jobs /notifiers/
    /notifiers/types/ /notifiers/edit/?name=ops /silences/ /silences/new/ /schedules/ /templates/
    /schedules/edit/?name=office /templates/edit/?name=one-line /senders/ /settings/ /kinds/
    /kinds/new/ /settings/tokens/ /settings/people/ /settings/people/1/ /settings/import/
    /settings/export/ /settings/history/ /accounts/password/ /profile/
    /accounts/login/ /insights/
    /rotas/calendar/?name=primary /rotas/edit/?name=primary
    /inhibits/edit/?name=host+down """

OPTIONS = {"resultTypes": ["violations"], "runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"]}

pytestmark = pytest.mark.skipif(
    bool(os.environ.get("DATABASE_URL")), reason="the demo is always on SQLite"
)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Installation(tmp_path_factory.mktemp("demo")) as tocsin:
        process = tocsin.start("demo", "--port", tocsin.port, says="All of it is deleted")
        yield tocsin
        process.terminate()
        assert process.wait(30) == 0
        assert "Traceback" not in tocsin.log
        assert not (tocsin.folder / "data").exists()


def test_the_demos_channels_can_be_read(demo):
    url = re.search(r"receive at (\S+)", demo.log)[1]
    assert eventually(lambda: "dump-orders failed" in httpx.get(url, trust_env=False).text)


def test_the_checks_find_only_the_demos_broken_notifier(demo):
    token = {"Authorization": f"Bearer {re.search(r'for the API: (.+)', demo.log)[1]}"}

    def subjects():
        reply = httpx.get(f"{demo.url}/api/v1/checks", headers=token, trust_env=False)
        return [each["subject"] for each in reply.json()["items"]]

    # Timers of the invented past are overdue until the worker has started.
    eventually(lambda: "worker" not in subjects())
    assert subjects() == ["notifier `old-wiki`"]


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 375)])
def test_no_page_has_a_serious_fault(demo, visit, scheme, width):
    person = visit(color_scheme=scheme, viewport={"width": width, "height": 800})
    # Handing it to each page by itself would cost half as much as the checks.
    person.context.add_init_script(AXE_SCRIPT)
    page = person.log_in(demo.url, password=re.search(r"password (\S+)", demo.log)[1])
    faults = []
    for path in ["bell", *PAGES.split(), "insight"]:
        if path == "bell":
            page.locator("#bell-button").click()
        elif path == "insight":
            page.goto(f"{demo.url}/insights/")
            page.get_by_role("link", name="Streak rule for cdn-edge").click()
            expect(page.locator(".verdict")).to_contain_text("problems go unheard")
        else:
            assert page.goto(demo.url + path).status == 200
        expect(page.locator("#replay:empty")).to_have_count(0)
        found = page.evaluate("async options => (await axe.run(options)).violations", OPTIONS)
        faults += [
            (path, each["id"], each["nodes"][0]["html"][:120])
            for each in found
            if each["impact"] in ("serious", "critical")
        ]
        if page.evaluate("document.documentElement.scrollWidth") > width:
            faults.append((path, "scrolls sideways"))
    assert faults == []
