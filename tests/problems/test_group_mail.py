"""A group's mail that only some of its readers take, or that is never confirmed."""

import pytest

from tests.fakes.http import DROP
from tests.fakes.smtp import Mailbox
from tests.problems.test_lasting_groups import (
    GROUP,
    RESOLVES,
    STEP,
    end,
    fire,
    heard,
    lasting,
)
from tests.toml import mailbox


@pytest.fixture
def relay(tls):
    with Mailbox(tls, "x", "none") as relay:
        relay.recipients["gone@example.com"] = "550 no such user"
        yield relay


def two_readers(relay, second="gone", more=""):
    both = f'["ops@example.com", "{second}@example.com"]\n{more}'
    return mailbox("ops", relay.port).replace('["ops@example.com"]', both)


@pytest.mark.parametrize("group", [GROUP, ""], ids=["grouped", "alone"])
@pytest.mark.parametrize("answer", ["550 no such user", "452 mailbox full"])
def test_one_bad_address_does_not_stop_the_others_reminders(scene, relay, answer, group):
    relay.recipients["gone@example.com"] = answer
    notifier = two_readers(relay, more='retry_budget = "10s"')
    scene.configure(notifier + lasting(more='remind = "20m"', group=group))
    fire(scene, "a")
    scene.wait("58m", "2m")
    assert len(relay.accepted) == 3


def test_a_resolve_that_one_reader_refused_goes_to_them_when_it_is_saved(scene, relay):
    scene.configure(two_readers(relay, "dba", RESOLVES) + lasting())
    fire(scene, "a")
    scene.wait("1m")
    relay.recipients["dba@example.com"] = "550 no such user"
    end(scene, "a")
    scene.wait("10m", "5m")
    relay.recipients.clear()
    scene.configure(two_readers(relay, "dba", f'{RESOLVES}\nretry_budget = "1h"') + lasting())
    scene.wait("5m")
    assert [it.to for it in relay.accepted[1:]] == [["ops@example.com"], ["dba@example.com"]]


def test_a_dead_address_is_not_tried_at_each_flush_and_its_correction_is_told(scene, relay):
    scene.configure(two_readers(relay) + lasting())
    fire(scene, "a")
    scene.wait("20m", "5m")
    assert len(relay.names) == 1
    scene.configure(two_readers(relay, "right") + lasting())
    scene.wait("5m")
    assert [it.to for it in relay.accepted] == [["ops@example.com"], ["right@example.com"]]


def test_a_dead_address_does_not_have_old_resolves_repeated(scene, relay):
    scene.configure(two_readers(relay, more=RESOLVES) + lasting())
    for change, host in [(fire, "first"), (end, "first"), (fire, "second"), (end, "second")]:
        change(scene, [host])
        scene.wait("10m", "5m")
    texts = [it.message.get_body(["plain"]).get_content() for it in relay.accepted]
    assert ["first" in text for text in texts] == [True, True, False, False]


def test_a_dead_address_does_not_lose_the_end_of_a_snooze(scene, relay):
    scene.configure(two_readers(relay) + scene.hook("phone") + lasting(more=STEP))
    fire(scene, "a")
    scene.wait("2m", "1m")
    scene.act("snooze", "HostDown", duration="20m")
    scene.wait("40m", "5m")
    assert (len(relay.accepted), heard(scene, "phone")) == (2, ["a"])


def test_a_mail_that_is_never_confirmed_is_written_four_times(scene, relay):
    relay.script += [DROP] * 10
    scene.configure(mailbox("ops", relay.port) + lasting())
    fire(scene, "a")
    scene.wait("40m", "5m")
    assert len(relay.script) == 6
