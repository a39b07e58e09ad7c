"""`ack_url` acknowledges in one person's name, with no login."""

import pytest
from django.test import Client

from notifier.intake import taps
from notifier.intake.buttons import Button
from notifier.models import Action, Delivery, NotificationRecord
from tests.fakes.ntfy import Ntfy
from tests.helpers import text_of, work
from tests.people import logged_in, person, set_active, set_contacts


@pytest.fixture
def link(scene, team):
    team.route("rota:primary ops")
    scene.send(title="Disk <b>full</b>")
    return team.link("push")


def test_a_get_shows_a_button_and_a_post_acknowledges(scene, team, link):
    page = Client().get(link)
    assert "Disk <b>full</b>" in text_of(page)
    assert "Acknowledge as ada" in text_of(page)
    assert Client().head(link).status_code == 200
    assert scene.row()["state"] == "open"
    assert "Acknowledged." in text_of(Client().post(link, headers={"Accept": "text/html"}))
    assert ("acknowledge", "ada", "acknowledged it") in scene.timeline()
    assert team.tap("push") == "ada has acknowledged it already."
    assert Action.objects.count() == 1
    assert "ack_url" not in scene.bodies("ops")[0]


def test_a_forged_expired_foreign_or_disabled_link_changes_nothing(scene, link):
    def refusal(link, client=None):
        reply = (client or Client()).post(link)
        assert reply.status_code == 403
        assert scene.row()["state"] == "open"
        return reply.content.decode()

    button = Button.read(link.removeprefix("/ack/"))
    ids, issued, _, signature = link.split(".")
    assert "not one that Tocsin made" in refusal(f"{ids}.{issued}.{person('bo').id:x}.{signature}")
    assert "not one that Tocsin made" in refusal(link[:-1])
    assert "not one that Tocsin made" in refusal(f"/ack/{button._replace(person=0).signed()}")
    assert "somebody else's, and you are bo" in refusal(link, logged_in("bo"))
    set_active("ada", False)
    assert "the account ada is disabled" in refusal(link)
    set_active("ada", True)
    scene.clock.shift(24 * 3600 + 1)
    assert "has expired" in refusal(link)


def test_a_tap_just_after_the_recovery_does_not_undo_it(scene, team, link, monkeypatch):
    read = taps._rows_of

    def read_and_then_recover(button):
        rows = read(button)
        monkeypatch.undo()
        scene.send(kind="run.succeeded")
        return rows

    monkeypatch.setattr(taps, "_rows_of", read_and_then_recover)
    assert team.tap("push") == "It is over: it has been resolved."
    assert (scene.row()["state"], Action.objects.count()) == ("resolved", 0)


def test_a_stale_link_does_not_acknowledge_a_later_outage(scene, link):
    scene.send(kind="run.succeeded")
    scene.send()
    assert Client().post(link).content == b"It is over: it has been resolved."
    NotificationRecord.objects.filter(state="resolved").delete()
    assert Client().post(link).content == b"It is over, or too old to be acknowledged from here."
    assert scene.row()["state"] == "open"


def test_it_acknowledges_the_problem_though_that_has_a_newer_row(scene, link):
    scene.wait("2h")
    scene.send()
    Client().post(link)
    assert {row["state"] for row in scene.api.items("notifications")} == {"acknowledged"}


def test_a_receiver_that_repeats_the_link_does_not_show_it_to_everybody(scene, team):
    team.route()
    scene.receiver.always = lambda request: (200, request.json["ack_url"])
    scene.send()
    assert Delivery.objects.get().detail == "http://tocsin.example/ack/[secret]"


def test_people_who_share_a_lane_each_get_their_own_group_and_action(scene, team):
    with Ntfy() as ntfy:
        scene.configure(f'[[notifier]]\nid="n"\ntype="ntfy"\ntopic="t"\nurl="{ntfy.url}"', "n.toml")
        for name in ("ada", "bo"):
            set_contacts(name, {"notifier": "n", "address": f"to-{name}"})
        team.route("person:ada person:bo n:one n:two", 'group = { wait = "30s" }')
        scene.send("a")
        scene.send("b")
        scene.wait("30s")
    by_topic = {body["topic"]: body for body in ntfy.bodies}
    assert sorted(body["topic"] for body in ntfy.bodies) == ["one", "to-ada", "to-bo", "two"]
    assert "actions" not in by_topic["one"]
    [action] = by_topic["to-bo"]["actions"]
    assert (action["action"], action["label"]) == ("http", "Acknowledge all")
    Client().generic(action["method"], action["url"].removeprefix("http://tocsin.example"))
    work()
    assert [scene.row(task)["acknowledged_by"] for task in "ab"] == ["bo", "bo"]
    assert "to-bo" not in str(scene.api.items("deliveries"))
