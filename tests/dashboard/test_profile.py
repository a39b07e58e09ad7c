"""Anybody edits their own profile, within what an admin offers."""

from datetime import timedelta

import pytest
from django.utils import timezone

from notifier.config import contacts
from notifier.engine.people.directory import Contact
from notifier.engine.severity import Severity
from notifier.models import Delivery, Profile
from tests.dashboard.pages import HTMX, fields_of, resend
from tests.fakes.smtp import Mailbox
from tests.helpers import configure, send, text_of, work
from tests.people import add_person, logged_in, person, set_contacts
from tests.toml import mailbox, pagerduty, route, slack_bot, webhook
from tocsin.durations import format_duration

NOWHERE = "http://127.0.0.1:1"
OFFERED = "personal = true"
HOUR = timedelta(hours=1)


@pytest.fixture
def ada(transactional_db, receiver):
    add_person("ada")
    add_person("bo", email="bo@example.com")
    telegram = f'id = "tg"\ntype = "telegram"\nbot_token = "1:a"\nchat_id = "-5"\n{OFFERED}'
    ntfy = f'id = "ntfy"\ntype = "ntfy"\ntopic = "ops"\nurl = "{receiver.url}"\n{OFFERED}'
    configure(
        webhook("sms", f"{receiver.url}/secret-path", OFFERED)
        + webhook("inner", receiver.url)
        + slack_bot("slack", NOWHERE, OFFERED)
        + pagerduty("pager", NOWHERE)
        + f"[[notifier]]\n{telegram}\n[[notifier]]\n{ntfy}\n"
    )
    set_contacts("bo", {"notifier": "ntfy", "address": "bos-topic"})
    return logged_in("ada")


def rows(*given):
    """Each is a notifier, an address, minutes and a severity, or the first of these."""
    fields = {"contacts-row": list(map(str, range(len(given))))}
    for key, row in enumerate(given):
        cells = zip(("notifier", "address", "after", "severity"), row, strict=False)
        fields |= {f"contacts-{key}-{cell}": value for cell, value in cells}
        fields[f"contacts-{key}-after-unit"] = "m"
    return fields


def ladder(name="ada"):
    found = person(name).contacts
    return [(it.notifier, it.address, format_duration(it.after), it.severity) for it in found]


def test_a_viewer_saves_a_ladder_with_their_own_addresses(ada):
    Profile.objects.filter(user__username="ada").update(telegram_id="77")
    set_contacts("ada")
    given = rows(("ntfy", "ada-1", "5", "critical"), ("web/push",), ("tg", "", "2"), ("slack",))
    reply = resend(ada, "/profile/", given, timezone="europe/berlin", email="ada@example.com")
    assert reply["HX-Redirect"] == "/profile/"
    saved = [
        ("web/push", "", "0", "info"),
        ("slack", "ada@example.com", "0", "info"),
        ("tg", "77", "2m", "info"),
        ("ntfy", "ada-1", "5m", "critical"),
    ]
    assert (ladder(), person("ada").timezone) == (saved, "Europe/Berlin")
    resend(ada, "/profile/")
    assert ladder() == saved
    ada.post("/profile/telegram/unlink/")
    assert ladder() == [each for each in saved if each[0] != "tg"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (rows(("inner",)), "`inner` is not offered"),
        (rows(("pager",)), "has an on-call of its own"),
        (rows(("sms", f"{NOWHERE}/other")), "has one address only"),
        (rows(("ntfy", "${HOME}")), "no `${`"),
        (rows(("ntfy", "../x")), "an ntfy topic is"),
        (rows(("ntfy", "OPS")), "where the notifier sends for everybody"),
        (rows(("ntfy", "bos-topic")), "somebody else has this address"),
        (rows(("ntfy",)), "Topic is required"),
        (rows(("slack", "#general")), "the mail address of your Slack account"),
        (rows(("slack", "BO@example.com")), "somebody else has this address"),
        (rows(("tg", "12345")), "link Telegram first"),
        (rows(("sms", "", "-1")), "is negative"),
        (rows(("sms", "", "9999")), "longer than the limit"),
        (rows(*[("sms",)] * 21), "at most 20"),
        ({"timezone": "CEST"}, "did you mean `Europe/Berlin`?"),
        ({"email": "bo@example.com"}, "somebody else has this address"),
        ({"email": "a@b.c, d@e.f"}, "is not one mail address"),
    ],
)
@pytest.mark.parametrize("button", [{}, {"action": "", "test": "0"}])
def test_what_a_viewer_may_not_have_is_neither_saved_nor_tested(
    ada, receiver, changes, cause, button
):
    assert cause in text_of(resend(ada, "/profile/", changes, **button))
    assert (ladder(), person("ada").email, receiver.requests) == ([], "", [])


def test_a_contact_that_an_admin_gave_can_be_kept_and_moved(ada, admin):
    resend(admin, f"/settings/people/{person('ada').id}/contacts/", rows(("inner",)))
    resend(ada, "/profile/", {"contacts-0-after": "3"})
    assert ladder() == [("inner", "", "3m", "info")]


def test_a_test_goes_to_that_row_and_shows_no_secret(ada, receiver):
    def tested(key):
        fields = fields_of(ada.get("/profile/")) | {"test": key}
        return text_of(ada.post("/profile/", fields, headers=HTMX))

    set_contacts("ada", "sms 0 critical", "push 1m")
    assert tested("0").endswith(" Sent.")
    assert (receiver.bodies[0]["person"], receiver.bodies[0]["severity"]) == ("ada", "critical")
    receiver.always = lambda request: (404, f"no {request.path}")
    assert "Not sent: HTTP 404: no [secret]" in tested("0")
    assert "its last message failed: HTTP 404" in text_of(ada.get("/profile/"))
    assert "Not sent: no browser has push switched on." in tested("1")


@pytest.mark.parametrize("layout", ["", 'text = "own"\nhtml = "<p>own</p>"'])
def test_a_mail_has_the_link_whatever_its_layout(ada, settings, layout):
    settings.TOCSIN_BASE_URL = "http://tocsin.example"
    with Mailbox(None, "", "none") as server:
        configure(
            mailbox("mail", server.port, f"{OFFERED}\n{layout}") + route("person:bo"), "m.toml"
        )
        resend(logged_in("bo"), "/profile/", rows(("mail", "")))
        send()
        work()
    [(recipients, mail, _)] = server.accepted
    assert recipients == ["bo@example.com"]
    for kind in ("plain", "html"):
        assert "http://tocsin.example/ack/" in mail.get_body(kind).get_content()


def test_pages_are_in_the_zone_of_the_profile(ada):
    configure(route("sms", more='escalate = [{ after = "1h", notify = ["inner"] }]'), "r.toml")
    page = f"/events/{send().id}/"
    ada.cookies["tz"] = "Asia/Tokyo"
    assert " JST" in text_of(ada.get(page))
    resend(ada, "/profile/", timezone="Asia/Kolkata")
    assert " IST" in text_of(ada.get(page))
    assert timezone.get_current_timezone_name() == "UTC"


def test_a_form_that_was_left_open_does_not_take_away_a_newer_contact(ada):
    fields = fields_of(ada.get("/profile/")) | {"action": "save"}
    set_contacts("ada", "sms")
    assert "have changed since" in text_of(ada.post("/profile/", fields, headers=HTMX))
    assert ladder() == [("sms", "", "0", "info")]


def test_tests_cannot_use_up_what_a_provider_allows(ada, receiver, clock):
    def test():
        return text_of(resend(ada, "/profile/", rows(("sms",)), action="", test="0"))

    assert [test() for _ in range(11)][9:] == [
        "Sent.",
        "Not sent: you have made 10 tests in five minutes.",
    ]
    assert len(receiver.requests) == 10
    clock.shift(300)
    assert test() == "Sent."


def test_a_relay_that_repeats_an_address_does_not_show_it_to_everybody(ada):
    with Mailbox(None, "", "none") as server:
        configure(mailbox("mail", server.port, OFFERED) + route("person:ada"), "m.toml")
        resend(ada, "/profile/", rows(("mail", "Ada <home@münchen.example>")))
        server.recipients["home@xn--mnchen-3ya.example"] = "550 no such user"
        send()
        work()
    assert Delivery.objects.get().detail.startswith("[secret]: SMTP 550")


@pytest.mark.parametrize("becomes", [webhook("ntfy"), mailbox("ntfy", 1)])
def test_an_address_is_not_used_at_a_notifier_that_has_become_another_type(ada, receiver, becomes):
    configure(becomes + webhook("sms", receiver.url) + route("person:bo"))
    contacts.save(person("bo"), [*person("bo").contacts, Contact("sms", "", HOUR, Severity.INFO)])
    send()
    work()
    assert [body["person"] for body in receiver.bodies] == ["bo"]
