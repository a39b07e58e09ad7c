"""Web Push, to a service that checks and decrypts what it gets."""

import json
from ipaddress import ip_network

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.test import Client

from notifier.intake import browsers
from notifier.models import Delivery, EventRecord, PushSubscription
from notifier.operations import installation, rotation
from tests.fakes.push import PushService
from tests.helpers import text_of, work
from tests.people import logged_in, person, set_contacts
from tests.toml import route


@pytest.fixture
def service(tls, team):
    set_contacts("bo", "bos 10m")
    team.route("person:bo")
    with PushService(tls) as fake:
        yield fake


def switch_on(service, name="bo", **changes):
    subscription = service.subscribe(browsers.public_key()) | changes
    fields = {"subscription": json.dumps(subscription), "label": "Chrome on Android"}
    return subscription, logged_in(name).post("/profile/browsers/", fields)


def test_each_browser_gets_the_page_and_then_its_resolve(scene, service):
    switch_on(service)
    switch_on(service)
    scene.send(title="Disk full", message="é💥\n" * 5_000)
    first, second = service.messages
    assert first["to"] != second["to"]
    assert (first["title"], first["quiet"]) == ("❌ ERROR: Disk full", False)
    assert first["body"].startswith("é💥")
    assert service.accepted[0].headers["Urgency"] == "high"
    assert Client().post(first["ack_url"].removeprefix("http://tocsin.example")).status_code == 200
    scene.send(kind="run.succeeded")
    assert [(it["tag"], it["quiet"]) for it in service.messages[2:]] == [(first["tag"], True)] * 2
    assert scene.row()["acknowledged_by"] == "bo"


def test_a_service_that_is_busy_is_tried_again(scene, service):
    switch_on(service)
    service.script.append((429, "", {"Retry-After": "5"}))
    scene.send()
    assert service.messages == []
    scene.wait("5s")
    assert len(service.messages) == 1


def test_a_dead_subscription_is_dropped_and_its_owner_told(scene, team, service):
    subscription, _ = switch_on(service)
    service.expire(subscription)
    scene.send()
    assert not PushSubscription.objects.exists()
    assert sorted(body["title"] for body in scene.bodies("bos")) == [
        "Push no longer reaches bo in Chrome on Android",
        "a failed",
    ]
    assert not EventRecord.objects.filter(kind="notify.delivery_failed").exists()
    assert "no browser has push switched on" in text_of(logged_in("bo").get("/profile/"))


def test_an_endpoint_does_not_get_past_the_guard(scene, service, settings):
    named = service.subscribe()["endpoint"].replace("127.0.0.1", "localhost")
    settings.TOCSIN_DENY_NETWORKS = [ip_network("127.0.0.0/8"), ip_network("::1")]
    assert b"denied by TOCSIN_DENY_NETWORKS" in switch_on(service)[1].content
    switch_on(service, endpoint=named)
    scene.send()
    assert "denied by TOCSIN_DENY_NETWORKS" in Delivery.objects.order_by("id").first().detail
    assert service.requests == []


def test_what_an_endpoint_answers_is_never_shown(scene, service):
    switch_on(service)
    service.always = (400, "the page of an inner service")
    scene.send()
    assert Delivery.objects.order_by("id").first().detail == "HTTP 400: the push service refused it"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"endpoint": "http://127.0.0.1:1/"}, "must start with https://"),
        ({"endpoint": "https://user:pw@127.0.0.1:1/"}, "hold no login"),
        ({"keys": {"p256dh": "AAAA", "auth": "A" * 22}}, "keys.p256dh: is not a P-256 key"),
        ({"keys": {"p256dh": "B" + "A" * 86, "auth": "AAAA"}}, "keys.auth: must be 16 bytes"),
        ({"keys": None}, "keys: must be a table"),
    ],
)
def test_a_bad_subscription_is_refused(service, changes, cause):
    _, reply = switch_on(service, **changes)
    assert reply.status_code == 400
    assert cause in reply.content.decode()
    assert not PushSubscription.objects.exists()


def test_a_browser_is_one_persons_at_a_time(scene, service):
    subscription, _ = switch_on(service)
    switch_on(service, "cy", **subscription)
    work()
    assert [each.user.username for each in PushSubscription.objects.all()] == ["cy"]
    assert "somebody else has switched push on there" in scene.bodies("bos")[0]["message"]


def test_subscriptions_outlive_a_new_secret_key(scene, service, settings, monkeypatch):
    switch_on(service)
    monkeypatch.setenv("TOCSIN_SECRET_KEY", "another key")
    settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = "another key", [settings.SECRET_KEY]
    rotation.rotate()
    settings.SECRET_KEY_FALLBACKS = []
    scene.send()
    assert len(service.messages) == 1


def test_a_start_without_the_key_is_refused_though_push_is_the_only_secret(
    scene, service, settings
):
    switch_on(service)
    scene.configure("", "notifiers.toml")
    settings.SECRET_KEY = "another key"
    with pytest.raises(ImproperlyConfigured, match="the secrets of Web Push cannot be read"):
        installation.require_key(print)


def test_a_test_does_not_say_what_listens_at_an_endpoint(scene, service):
    for url in ("https://127.0.0.1:1/", scene.receiver.url.replace("http:", "https:")):
        switch_on(service, endpoint=url)
    scene.send()
    assert {each.error for each in PushSubscription.objects.all()} == {
        "the push service cannot be reached: the log says why"
    }


def test_one_of_two_browsers_dies(scene, team, service):
    first, _ = switch_on(service)
    switch_on(service)
    service.expire(first)
    scene.send()
    scene.send("b")
    scene.wait("5m", step="1m")
    assert team.paged == []
    assert len(service.messages) == 3
    assert [it[0] for it in scene.waiting()] == ["bos:(bo)"]


def test_a_browser_that_is_removed_with_a_push_queued(scene, team, service):
    switch_on(service)
    service.always = (503, "busy")
    scene.send()
    browsers.remove(person("bo"), person("bo").browsers[0])
    service.always = None
    scene.wait("10s", step="5s")
    assert team.paged == ["bos"]
    switch_on(service)
    scene.wait("20m", step="5m")
    assert team.paged == ["bos"]


def test_a_start_does_not_take_the_place_of_a_page(scene, team, service):
    """The same tag replaces it on the screen, and the same topic at the push service."""
    team.route("person:bo", rest=route("person:bo", "run.started"))
    switch_on(service)
    scene.send(key="job")
    scene.wait("1m")
    scene.send(kind="run.started", key="job")
    page, start = service.messages
    assert (bool(page["ack_url"]), start["ack_url"]) == (True, "")
    assert [it["state"] for it in scene.api.items("notifications", kind="run.failed")] == ["open"]
    topics = {each.headers["Topic"] for each in service.accepted}
    assert (start["tag"] != page["tag"], len(topics)) == (True, 2)


def test_a_resolve_replaces_the_push_of_a_problem_whose_kind_has_changed(scene, team, service):
    team.route("person:bo", kind="run.*")
    switch_on(service)
    scene.send(key="job", kind="run.missed")
    scene.send(key="job", kind="run.failed")
    scene.act("resolve")
    on_screen = {it["tag"]: it for it in service.messages}
    assert [it["title"] for it in on_screen.values() if it["ack_url"]] == []
