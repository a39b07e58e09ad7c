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
    expect(health).to_contain_text("Failing")
    page.get_by_role("switch").click()
    expect(health).to_contain_text("While hook is off, no notifier hears of route dumps.")


def test_a_change_is_tried_from_insights_and_applied(serving, visit):
    serving.configure(webhook("hook") + route("hook", more='name = "dumps"'))
    serving.api.post("/events", json=[{"kind": "run.failed", "task": "dump"}] * 20)
    page = visit().log_in(f"{serving.url}/insights/")
    page.get_by_role("link", name="Rate limit for dump").click()
    expect(page.locator(".verdict")).to_have_text("20 → 1 message, no problem goes unheard")
    page.get_by_label("One message in").select_option("4 hours")
    expect(page.locator(".diff")).to_contain_text('rate_limit = "4h"')
    expect(page.locator(".verdict")).to_be_visible()
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_text("Added a rate limit for dump")).to_be_visible()
    assert 'rate_limit = "4h"' in serving.api.get("/config").text
