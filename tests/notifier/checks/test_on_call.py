"""Gaps, people who cannot be reached, and listeners. The clock starts on a Monday, at 04:00."""

import pytest
from django.utils import timezone

from notifier.checks.findings import About, Label
from notifier.config import store
from notifier.config.warnings import warnings_about
from notifier.delivery import listening
from notifier.models import ContactRecord, WorkerBeat
from tests.helpers import configure, send
from tests.notifier.checks.found import findings, said
from tests.people import add_person, rota, set_active, set_contacts
from tests.toml import route, slack_bot, webhook

OFFICE = """[[schedule]]
name = "office"
timezone = "UTC"
windows = [{ days = ["mon-fri"], from = "09:00", to = "17:00" }]
"""
HOURS, SMS = 'schedule = "office"', webhook("sms")
PAGING = route("rota:primary", more='name = "page"')


@pytest.fixture(autouse=True)
def _team(db, clock):
    configure(SMS)
    for name in ("ada", "bo"):
        add_person(name)
        set_contacts(name, "sms")


def test_a_sound_rota_has_no_finding_and_is_more_than_the_bell():
    configure(SMS + rota("ada bo") + PAGING)
    send()
    assert [(each.name, each.label) for each in findings()] == [("sms", Label.UNTESTED)]


def test_a_rota_in_use_that_has_not_started_or_has_nobody_left():
    configure(SMS + rota("ada", starts="2026-03-04 09:00"))
    assert said(About.ROTA) == ""
    configure(SMS + rota("ada", starts="2026-03-04 09:00") + PAGING)
    assert "error: rota `primary`: Nobody is on call from now until 2026-03-04 09:00" in said()
    set_active("ada", False)
    assert "from now on, so only the bell is told. Add somebody who is not disabled" in said()


@pytest.mark.parametrize(
    ("fallback", "hours", "is_gap"),
    [("inapp", "", True), ("sms", "", False), ("inapp", HOURS, False)],
)
def test_hours_outside_its_schedule(fallback, hours, is_gap):
    own = rota("ada", f'{HOURS}\nfallback = ["{fallback}"]')
    configure(SMS + OFFICE + own + route("rota:primary", more=hours))
    assert ("Nobody is on call outside its schedule" in said(About.ROTA)) is is_gap


def test_each_way_of_being_unreachable():
    configure(SMS + rota("ada") + PAGING + route("person:bo", "probe.failed"))
    ContactRecord.objects.filter(user__username="ada").update(error="no such-address")
    assert "`ada` has only contacts whose last message or test failed" in said(About.PERSON)
    assert "such-address" not in said()
    set_contacts("ada", "push")
    assert "error: person `ada`: `ada` has no contact that can be used (no browser" in said()
    set_contacts("ada", "sms 0 critical")
    assert "no contact that takes error, which they are told of for route `page`" in said()
    set_active("bo", False)
    assert "error: person `bo`: `bo` is disabled" in said()


def test_a_notifier_is_in_use_by_contacts_and_by_fallbacks():
    off = webhook("sms", more="enabled = false") + webhook("ops", more="enabled = false")
    first = rota("ada", 'fallback = ["rota:second"]')
    configure(off + first + rota("bo", 'fallback = ["rota:primary"]', "second") + PAGING)
    assert "error: notifier `sms`: While `sms` is off, `ada` and `bo` cannot be reached" in said()
    assert "notifier `ops`" not in said()
    configure(off + first + rota("bo", 'fallback = ["ops"]', "second") + PAGING)
    assert "no notifier hears of what rota `second` passes to its fallback" in said()


def test_a_listener_that_cannot_connect(clock):
    def report(error):
        [name] = listening.wanted(store.current())
        listening.hold("w", {name: listening.Condition(error)}, timezone.now())
        WorkerBeat.beat("w", timezone.now())

    def messages():
        return [each.message for each in findings() if each.label is Label.NOT_LISTENING]

    configure(slack_bot("chat", "http://127.0.0.1:1", 'app_token = "xapp-1"'))
    report("invalid_auth")
    assert messages() == []
    clock.shift(11)
    assert "no connection for 11 s: invalid_auth" in messages()[0]
    clock.shift(60)
    assert messages() == []
    WorkerBeat.beat("w", timezone.now())
    assert "No worker has listened" in messages()[0]
    report("")
    assert messages() == []


def test_a_notifier_with_the_id_rota_is_warned_of():
    configure(webhook("rota") + route("rota"))
    config = store.current()
    [warning] = warnings_about(config.notifiers["rota"].item, config)
    assert "`rota:NAME` means this notifier" in warning.message
