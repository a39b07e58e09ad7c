from playwright.sync_api import expect

from tests.browser.conftest import live


def test_a_rule_is_previewed_and_its_symptoms_stay_under_their_cause_until_it_ends(serving, visit):
    for task, instance in (("host", "a"), ("job-1", "a"), ("job-2", "b")):
        serving.send(task=task, labels={"instance": instance})
    page = visit().log_in(f"{serving.url}/inhibits/new/")
    for side, task in (("The cause", "host"), ("The symptoms", "job-*")):
        page.get_by_role("group", name=side).get_by_label("Tasks").press_sequentially(f"{task}\n")
    page.get_by_label("Equal labels").press_sequentially("instance\n")
    expect(page.locator("#preview")).to_contain_text("it would hold 1, under 1 cause")
    page.get_by_role("button", name="Save").click()
    # Or its redirect may arrive after the next click, and take the browser back.
    expect(page.get_by_text("Saved inhibit")).to_be_visible()
    page.get_by_role("link", name="Inbox", exact=True).click()
    expect(page.get_by_role("heading", name="Inbox")).to_be_visible()
    page.mouse.move(0, 0)

    rows, under = live(page).locator("#inbox-list .title"), page.locator("#inbox-list .nested")
    expect(rows).to_have_count(2)
    for key in "jjo":
        page.keyboard.press(key)
    expect(under.get_by_role("link", name="job-1 failed")).to_be_visible()
    serving.send(task="job-3", labels={"instance": "a"})
    expect(under.get_by_role("link", name="job-3 failed")).to_be_visible()
    serving.send("run.succeeded", task="host")
    expect(rows).to_have_count(3)
    expect(page.locator("#tab-inhibited")).to_have_count(0)
