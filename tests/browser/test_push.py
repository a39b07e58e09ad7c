"""From the profile's button to a notification that the service worker shows, with no tab open.

Chromium's own push service is on the internet. So the fake stands in for it, and what it has
decrypted is handed to the service worker as that service would hand it over.
"""

import json

import pytest
from playwright.sync_api import expect, sync_playwright

from tests import chromium
from tests.browser.conftest import live
from tests.fakes.push import PushService
from tests.installation import eventually
from tests.toml import route

SUBSCRIBE = """
PushManager.prototype.getSubscription = async () => JSON.parse(localStorage.subscription ?? null);
PushManager.prototype.subscribe = async ({ applicationServerKey }) =>
  JSON.parse(localStorage.subscription = JSON.stringify(await fakeSubscribe(applicationServerKey)));
"""
COUNT_SHOWN = """() => {
  const show = registration.showNotification.bind(registration);
  self.shown = 0;
  registration.showNotification = (...given) => show(...given).then(() => { shown += 1; });
}"""
ON_SCREEN = """async () => (await registration.getNotifications()).map(
  (it) => ({ title: it.title, body: it.body, actions: it.actions.map((each) => each.title) }))"""
TAP = """async () => {
  const [notification] = await registration.getNotifications();
  const event = new NotificationEvent("notificationclick", { notification, action: "acknowledge" });
  event.waitUntil = () => {};
  dispatchEvent(event);
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield chromium.launch_whole(playwright) or pytest.skip("needs the whole Chromium")


def on_screen(worker, after):
    """Waits first: Chromium forgets a notification that is listed while it is being shown."""
    eventually(lambda: worker.evaluate("shown") == after)
    return worker.evaluate(ON_SCREEN)


def test_a_push_is_shown_and_acknowledged_with_no_tab_open(tocsin, visit, authority, tls):
    authority.cert_pem.write_to_path(trusted := tocsin.folder / "authority.pem")
    tocsin.env["SSL_CERT_FILE"] = str(trusted)
    tocsin.serve()
    tocsin.configure(route("person:admin"))
    # Its links say 127.0.0.1, which to the browser is another site.
    origin = f"http://localhost:{tocsin.port}"
    visitor = visit(permissions=["notifications"])
    with PushService(tls) as service:
        visitor.context.expose_function("fakeSubscribe", service.subscribe)
        visitor.context.add_init_script(SUBSCRIBE)
        page = visitor.log_in(f"{origin}/profile/")
        page.get_by_role("button", name="Switch push on").click()
        expect(page.get_by_text("this browser", exact=True)).to_be_visible()
        live(page).get_by_role("button", name="Test").click()
        expect(page.get_by_text("Sent to Chrome on Linux.")).to_be_visible()
        devtools = visitor.context.new_cdp_session(page)
        assert devtools.send("Page.getAppManifest")["errors"] == []
        registrations = []
        devtools.on(
            "ServiceWorker.workerRegistrationUpdated",
            lambda update: registrations.extend(update["registrations"]),
        )
        devtools.send("ServiceWorker.enable")
        page.goto("about:blank")
        tocsin.send(task="backup", message="No space left")
        [pushed] = eventually(lambda: service.messages[1:])

    eventually(lambda: page.evaluate("true") and registrations)
    target = {"origin": origin, "registrationId": registrations[0]["registrationId"]}
    [worker] = visitor.context.service_workers
    worker.evaluate(COUNT_SHOWN)
    devtools.send("ServiceWorker.deliverPushMessage", target | {"data": json.dumps(pushed)})
    assert on_screen(worker, after=1) == [
        {"title": "❌ ERROR: backup failed", "body": "No space left", "actions": ["Acknowledge"]}
    ]
    worker.evaluate(TAP)
    assert [it["body"] for it in on_screen(worker, after=2)] == ["Acknowledged."]
    assert tocsin.items("notifications")[0]["acknowledged_by"] == "admin"
