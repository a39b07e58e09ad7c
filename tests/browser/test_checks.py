from playwright.sync_api import expect

from tests.toml import route, webhook


def test_a_notifiers_row_follows_its_tests_and_its_switch(serving, visit, receiver):
    serving.configure(webhook("hook", receiver.url) + route("hook", more='name = "dumps"'))
    page = visit().log_in(f"{serving.url}/notifiers/")
    health = page.locator("[data-health]")
    expect(health).to_contain_text("Untested")
    page.get_by_role("button", name="Test hook").click()
    expect(health).to_have_text("Ready")
    receiver.always = (404, "no such hook")
    page.get_by_role("button", name="Test hook").click()
    expect(health).to_contain_text("Not ready")
    page.get_by_role("switch").click()
    expect(health).to_contain_text("While hook is off, no notifier hears of route dumps.")
