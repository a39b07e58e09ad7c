from playwright.sync_api import expect

from tests.installation import eventually
from tests.toml import route, webhook


def test_try_a_change_on_history_save_it_and_undo_it(running, visit, receiver):
    running.configure(webhook("ops", receiver.url) + route("ops", "run.*", more='name = "all"'))
    for kind in ("run.failed", "run.failed", "run.failed", "run.stopped"):
        running.send(kind, task="dump")
    page = visit().log_in(f"{running.url}/routes/")
    expect(page.get_by_role("row", name="all")).to_contain_text("4")
    page.get_by_role("link", name="all", exact=True).click()
    replay = page.locator("#replay")
    expect(replay).to_contain_text("each would reach the same")
    page.get_by_text("Less noise").click()
    page.get_by_label("Rate limit", exact=True).fill("5m")
    page.get_by_label("Severity").select_option("error")
    expect(replay).to_contain_text("ops 4 → 1 message")
    expect(replay).to_contain_text("1 event would now reach nobody")
    with page.expect_popup() as opened:
        replay.get_by_role("link", name="dump stopped").click()
    expect(opened.value.locator(".trace")).to_contain_text("route all matched")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#found")).to_contain_text("at most once in 5m")

    page.goto(f"{running.url}/events/try/?task=dump")
    page.get_by_label("Kind", exact=True).fill("run.stopped")
    expect(page.locator("#beside")).to_contain_text("skipped: warning is below error")
    page.goto(f"{running.url}/settings/history/")
    expect(page.locator("ins").filter(has_text="rate_limit")).to_be_visible()
    page.get_by_role("button", name="Undo").first.click()
    expect(page.get_by_text("Made 1 change")).to_be_visible()
    assert "rate_limit" not in running.api.get("/config").text


def test_a_rule_a_template_a_schedule_and_a_silence(running, visit):
    running.send(task="dump-a", message="disk full")
    page = visit(timezone_id="Europe/Berlin").log_in(f"{running.url}/rules/types/")
    beside, save = page.locator("#beside"), page.get_by_role("button", name="Save")
    page.get_by_role("link", name="consecutive_failures").click()
    save.click()
    expect(page.get_by_label("Name", exact=True)).to_be_focused()
    page.get_by_label("Name", exact=True).fill("dumps")
    expect(beside).to_contain_text("It would read 1 of the newest 1 event")
    page.get_by_label("In a row").fill("1")
    expect(page.locator("#replay")).to_contain_text("the bell 1 → 2")
    save.click()
    expect(page.get_by_text("Saved rule")).to_be_visible()
    running.send(task="dump-a")
    page.get_by_role("link", name="dumps", exact=True).click()
    expect(page.locator(".side")).to_contain_text("dump-a 1 failure in a row")

    page.goto(f"{running.url}/templates/new/")
    page.get_by_label("Name", exact=True).fill("short")
    page.get_by_label("Body").fill("{{ task | upcase }}!")
    expect(beside).to_contain_text("DUMP-A!")

    page.goto(f"{running.url}/schedules/new/")
    page.get_by_label("Name", exact=True).fill("nights")
    for day in ("Mon", "Tue", "Wed", "Thu"):
        page.get_by_label(day, exact=True).uncheck()
    page.get_by_label("From").fill("22:00")
    page.get_by_label("To", exact=True).fill("06:00")
    expect(page.locator("#week [data-day=sat] rect")).to_have_attribute("width", "360")
    expect(beside).to_contain_text("In Europe/Berlin")
    save.click()
    expect(page.get_by_role("row", name="nights")).to_contain_text("fri 22:00 to 06:00")

    page.goto(f"{running.url}/silences/new/")
    page.get_by_role("button", name="Silence", exact=True).click()
    page.get_by_label("Yes, silence every event").check()
    expect(beside).to_contain_text("dump-a failed ×2")
    page.get_by_label("Or until").fill("2099-01-01T09:00")
    page.get_by_role("button", name="Silence", exact=True).click()
    page.get_by_text("Extend", exact=True).click()
    page.get_by_role("button", name="+ 1 hour").click()
    expect(page.get_by_role("row", name="Every event")).to_contain_text("2099-01-01 10:00")
    page.get_by_role("link", name="Edit", exact=True).click()
    page.get_by_role("button", name="30 minutes").click()
    expect(page.get_by_label("Or until")).to_be_empty()
    save.click()
    expect(page.get_by_text("Saved the silence")).to_be_visible()
    expect(page.get_by_role("row", name="Every event")).not_to_contain_text("2099")
    page.get_by_role("button", name="End now").click()
    expect(page.get_by_role("row", name="Every event")).to_contain_text("ended")


def test_import_then_retry_what_failed(running, visit, receiver):
    page = visit().log_in(f"{running.url}/settings/import/")
    content = (webhook("hook", receiver.url) + route("hook")).encode()
    page.get_by_label("Files").set_input_files(
        {"name": "a.toml", "mimeType": "text/plain", "buffer": content}
    )
    page.get_by_role("button", name="Show the differences").click()
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_text("Imported 2 changes")).to_be_visible()

    receiver.script.extend([(404, "gone")] * 2)
    for task in "ab":
        running.send(task=task)
    eventually(lambda: len(running.items("/deliveries", state="failed")) == 2)
    page.get_by_role("link", name="Deliveries").click()
    expect(page.get_by_role("table")).to_contain_text("HTTP 404: gone")
    page.get_by_role("button", name="Retry all 2 failed").click()
    expect(page.get_by_text("Queued 2 deliveries again")).to_be_visible()
    eventually(lambda: len(receiver.accepted) == 2)

    page.goto(f"{running.url}/api/v1/docs")
    expect(page.get_by_text("/api/v1/explain")).to_be_visible()


def test_leaving_an_edit_asks_first_and_cancelling_does_not(serving, visit):
    page, asked = visit().log_in(f"{serving.url}/routes/new/"), []
    page.on("dialog", lambda dialog: asked.append(dialog.type))
    for way_out, expected in (("Cancel", []), ("Events", ["beforeunload"])):
        page.goto(f"{serving.url}/routes/new/")
        page.get_by_label("Tasks").press_sequentially("a")
        page.get_by_role("link", name=way_out, exact=True).click()
        expect(page.get_by_label("Tasks")).to_have_count(0)
        assert asked == expected


def test_a_reply_about_what_was_typed_before_is_dropped(serving, visit):
    page, held = visit().log_in(f"{serving.url}/routes/new/"), []
    page.route(
        "**/routes/new/",
        lambda it: held.append(it) if "action=check" in it.request.post_data else it.continue_(),
    )
    with page.expect_request(lambda it: "action=check" in (it.post_data or "")):
        page.get_by_label("Tasks").fill("a[")
    page.get_by_label("Tasks").fill("abc[")
    with page.expect_request(lambda it: "action=check" in (it.post_data or "")):
        held[0].continue_()
    assert "never closed" not in page.content()
    held[1].continue_()
    expect(page.get_by_text("position 4 is never closed")).to_be_visible()


def test_a_link_to_alertmanagers_silence_form_opens_ours_after_logging_in(serving, visit):
    link = "/#/silences/new?filter=%7Balertname%3D%22Disk+Full%22%2C%20env%3D~%22a%7Cb%22%7D"
    page = visit().log_in(serving.url + link)
    page.get_by_role("button", name="Silence", exact=True).click()
    expect(page.get_by_text("Added the silence.")).to_be_visible()
    [silence] = serving.items("/silences")
    assert silence["match"] == {"where": ['alertname="Disk Full"', 'env=~"a|b"'], "as_alert": True}
