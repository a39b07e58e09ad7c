from datetime import UTC, datetime

import pytest
from django.contrib.auth.models import User

from notifier.config import accounts, directory
from notifier.intake.buttons import Button
from notifier.models import ContactRecord, Profile
from notifier.transports import telegram_updates
from notifier.worker import listeners
from tests.installation import plain_client
from tests.people import add_person, person, set_active, set_contacts
from tests.taps.conftest import connected, failing, held, soon
from tests.toml import route


def start(telegram, code, account):
    """Returns what the bot answers."""
    before = len(telegram.fake.shown)
    telegram.fake.write(f"/start {code}", account)
    return soon(lambda: list(telegram.fake.shown.values())[before:])[0]


def account_of(name):
    return directory.current().people[name].telegram_id


def test_a_code_links_one_account_once(scene, telegram):
    telegram.fake.known = set()
    code = accounts.new_telegram_code(add_person("bo"))
    offered = telegram.notifier(more="personal = true").replace("buttons = true", "")
    scene.configure(offered + route("person:bo"))
    assert connected().bot == "tocsin_bot"
    assert code not in str(list(Profile.objects.values()))
    assert start(telegram, code, 77) == "This account is now linked to bo in Tocsin."
    assert "used, expired or unknown" in start(telegram, code, 78)
    set_contacts("bo", {"notifier": "chat", "address": account_of("bo")})
    scene.send()
    tap = telegram.fake.tap(telegram.button(), 77)
    assert soon(lambda: tap.answer) == "Acknowledged."
    assert scene.row()["acknowledged_by"] == "bo"

    # A new phone takes the contact with it.
    start(telegram, accounts.new_telegram_code(person("bo")), 79)
    assert (account_of("bo"), ContactRecord.objects.get().address) == ("79", "79")


def test_a_code_links_nothing_when_it_should_not(scene, telegram):
    telegram.configure()
    bo = add_person("bo")
    replaced, code = accounts.new_telegram_code(bo), accounts.new_telegram_code(bo)
    telegram.fake.write(f"/start {code}", 77, group=-100)
    telegram.fake.write("hello", 77)
    for wrong in (replaced, "", "\0\ud800"):
        assert "used, expired or unknown" in start(telegram, wrong, 77)
    assert "linked to somebody else" in start(telegram, code, telegram.account("ada"))
    User.objects.filter(username="bo").update(is_active=False)
    assert "used, expired or unknown" in start(telegram, code, 77)
    User.objects.filter(username="bo").update(is_active=True)
    scene.clock.shift(accounts.CODE_GOOD_FOR)
    assert "used, expired or unknown" in start(telegram, code, 77)
    assert (account_of("ada"), account_of("bo")) == (telegram.account("ada"), "")
    assert len(telegram.fake.shown) == 6


def test_a_bot_cannot_open_a_chat(scene, telegram):
    telegram.fake.known = set()
    telegram.configure(route("person:ada"))
    set_contacts("ada", {"notifier": "chat", "address": "77"})
    scene.send()
    assert "can't initiate conversation" in ContactRecord.objects.get().error


def test_updates_are_confirmed_and_their_ids_may_start_again(scene, telegram, monkeypatch):
    monkeypatch.setattr(telegram_updates, "POLL_SECONDS", 0.05)
    telegram.configure()
    scene.send()
    taps = [telegram.fake.tap(telegram.button(), telegram.account("ada")) for _ in range(22)]
    soon(lambda: all(each.answer for each in taps) and not telegram.fake.updates.pending)
    assert [each.answer for each in taps].count("Acknowledged.") == 1
    assert len(telegram.fake.calls("answerCallbackQuery")) == 22
    soon(lambda: "offset" not in telegram.fake.calls("getUpdates")[-1].json)
    telegram.fake.updates.next_id = 3
    assert "already" in telegram.tap()


def test_a_tap_that_waited_counts_though_its_answer_is_too_late(scene, telegram):
    telegram.fake.revoked.add(telegram.token)
    scene.configure(telegram.notifier() + route("chat"))
    failing("401")
    scene.send()
    tap = telegram.fake.tap(
        {"callback_data": Button(scene.row()["id"], None, scene.start).signed()},
        telegram.account("ada"),
    )
    scene.clock.shift(100)
    telegram.fake.revoked.clear()
    soon(lambda: not telegram.fake.updates.pending)
    assert (scene.row()["acknowledged_by"], tap.answer) == ("ada", None)


def test_an_answer_and_a_button_fit(scene, telegram):
    longest = Button(2**55, 2**55, datetime(2200, 1, 1, tzinfo=UTC)).signed()
    assert len(longest.encode()) <= 64
    telegram.configure()
    User.objects.filter(username="ada").update(username="a" * 150, is_active=False)
    directory.mark_changed()
    assert len(telegram.tap(button={"callback_data": longest})) == 200


def test_a_webhook_is_reported_and_left_alone(scene, telegram):
    telegram.fake.updates.webhook = "https://example.com/hook"
    scene.configure(telegram.notifier())
    assert failing("has a webhook").failing_since
    assert {it.path.rpartition("/")[2] for it in telegram.fake.requests} == {"getMe", "getUpdates"}
    telegram.fake.updates.webhook = ""
    assert connected().failing_since is None


def test_another_program_that_polls_is_one_lasting_failure(scene, telegram, monkeypatch, caplog):
    monkeypatch.setattr(listeners, "STEADY_SECONDS", 60)
    telegram.configure()

    def displace():
        soon(lambda: telegram.fake.updates.is_polled)
        errors = [each.error for each in held()]
        with plain_client() as client:
            client.post(f"{telegram.fake.url}/bot{telegram.token}/getUpdates", json={})
        return errors

    for _ in range(listeners.MOST_DROPS + 1):
        displace()
    since, lines = failing("another program").failing_since, len(caplog.records)
    scene.clock.shift(5)
    assert all("another program" in error for _ in range(3) for error in displace())
    assert (held()[0].failing_since, len(caplog.records)) == (since, lines)
    soon(lambda: telegram.fake.updates.is_polled)
    monkeypatch.setattr(listeners, "STEADY_SECONDS", 0.05)
    displace()
    assert connected().bot == "tocsin_bot"


@pytest.mark.parametrize("setting", ["text", "template"])
def test_a_layout_keeps_its_own_and_gets_the_button(scene, telegram, settings, setting):
    settings.TOCSIN_BASE_URL = "https://tocsin.example.com"
    telegram.configure(more=f'{setting} = "own {{{{ task }}}}"')
    scene.send()
    assert "own a" in telegram.fake.shown[telegram.last]
    assert "https://tocsin.example.com/inbox/" in str(telegram.fake.messages[telegram.last])
    assert (telegram.tap(), telegram.fake.refused) == ("Acknowledged.", [])


def test_the_account_of_somebody_who_is_disabled_can_be_linked_anew(scene, telegram):
    telegram.configure()
    set_active("ada", False)
    code = accounts.new_telegram_code(add_person("bo"))
    assert "now linked to bo" in start(telegram, code, telegram.account("ada"))
    assert (account_of("ada"), account_of("bo")) == ("", telegram.account("ada"))
