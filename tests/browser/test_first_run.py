import subprocess

from playwright.sync_api import expect

from tests.browser.conftest import live
from tests.fakes.slack import Slack
from tests.installation import PASSWORD, eventually


def test_a_new_user_goes_from_the_printed_link_to_a_message_at_the_channel(fresh, visit):
    fresh.serve()
    person = visit()
    page = person.tab(fresh.setup_link)
    page.get_by_label("Username").fill("admin")
    page.get_by_label("Password", exact=True).fill(PASSWORD)
    page.get_by_label("Password confirmation").fill(PASSWORD)
    page.get_by_role("button", name="Create and log in").click()

    with Slack() as slack:
        slack.rate = None  # A person takes more than a second from the test to the event.
        page.get_by_role("link", name="Add a notifier").click()
        page.get_by_role("link", name="Slack").click()
        page.get_by_label("Id", exact=True).fill("ops")
        expect(page.get_by_label("Bot token")).to_be_hidden()
        page.get_by_label("Webhook URL").fill(f"{slack.url}/services/CANARY123")
        page.get_by_role("button", name="Test").click()
        expect(page.locator("#beside")).to_contain_text("Delivered in")
        assert "Test of ops" in slack.text_of(slack.accepted[0])
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_text("Saved notifier")).to_be_visible()

        expect(page.get_by_role("button", name="Remove Run failed")).to_be_visible()
        tasks = page.get_by_label("Tasks")
        tasks.press_sequentially("night[ly")
        expect(page.locator("#say-task")).to_contain_text("[ at position 6 is never closed")
        expect(tasks).to_be_focused()
        tasks.fill("nightly-*")
        expect(page.locator("#beside")).to_contain_text("On run.failed of nightly-* → tell ops")
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_text("Saved route")).to_be_visible()

        page.get_by_role("button", name="Make a token and a curl line").click()
        curl = page.locator("#curl-line pre").inner_text()
        other = live(person.tab(f"{fresh.url}/inbox/"))
        subprocess.run(curl, shell=True, check=True, env={"PATH": fresh.env["PATH"]})

        for tab in (page, other):
            expect(tab.locator("#bell-count")).to_have_text("1")
        expect(other).to_have_title("(1) Inbox · Tocsin")
        expect(other.locator("#inbox-list")).to_contain_text("nightly-dump failed")
        eventually(lambda: len(slack.accepted) == 2)
        assert "nightly-dump failed" in slack.text_of(slack.accepted[1])

    page.locator("#bell-button").click()
    page.locator("#bell").get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#bell")).to_contain_text("Nothing does.")
    expect(other).to_have_title("Inbox · Tocsin")
    expect(other.locator("#tab-acknowledged")).to_have_text("Acknowledged 1")
    assert "CANARY123" not in fresh.log

    stranger = visit()
    stranger.expected.append("403")
    expect(stranger.tab(fresh.setup_link).get_by_text("exists already")).to_be_visible()
