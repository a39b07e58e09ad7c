"""Lasting groups whose destination fails, wholly or for some of its readers."""

import pytest

from notifier.models import Delivery
from tests.fakes.http import DROP
from tests.fakes.smtp import Mailbox
from tests.problems.test_lasting_groups import BY_KIND, GROUP, RESOLVES, end, fire, heard, lasting
from tests.toml import mailbox

STEP = 'escalate = [{ after = "10m", notify = ["phone"] }]'
# Within the first, messages wait behind one another. With the second, each ends before the next.
budgets = pytest.mark.parametrize("budget", ['retry_budget = "1h"', 'retry_budget = "6m"'])


def last_word(scene, host):
    words = (word for message in heard(scene) for word in message.split("+"))
    return [word for word in words if word.endswith(host)][-1]


def recover(scene):
    scene.refuse("ops")
    scene.wait("30m", "5m")


@pytest.mark.parametrize("status", [404, 503])
def test_it_escalates_after_a_snooze_though_its_group_cannot_be_sent(scene, status):
    scene.configure(
        scene.hook("ops", 'retry_budget = "0"') + scene.hook("phone") + lasting(more=STEP)
    )
    scene.refuse("ops", status, "no")
    fire(scene, "a")
    scene.wait("2m", "1m")
    scene.act("snooze", "HostDown", duration="20m")
    scene.wait("40m", "5m")
    assert heard(scene, "phone") == ["a"]


def test_a_permanent_error_is_tried_once_at_each_flush(scene):
    scene.configure(scene.hook("ops", 'retry_budget = "5s"') + lasting())
    scene.refuse("ops", 410, "gone")
    fire(scene, "a")
    scene.wait("8m", "30s")
    assert len(scene.receiver.requests) == 2


def test_waiting_messages_do_not_say_resolved_of_what_is_open_again_and_held(scene):
    scene.configure(scene.hook("ops", f'{RESOLVES}\nretry_budget = "1h"') + lasting())
    fire(scene, "ab")
    scene.wait("1m")
    scene.refuse("ops", 503, "no")
    for change in (end, fire):
        change(scene, "a")
        scene.wait("5m")
    scene.silence("8h", labels={"host": "a"})
    fire(scene, "c")
    scene.wait("5m")
    recover(scene)
    assert last_word(scene, "a") == "a"


@budgets
def test_a_correction_outlasts_a_later_message(scene, budget):
    scene.configure(scene.hook("ops", f"{RESOLVES}\n{budget}") + lasting())
    fire(scene, "ab")
    scene.wait("1m")
    [row] = [it for it in scene.api.items("notifications") if it["labels"]["host"] == "a"]
    scene.silence("8h", labels={"host": "a"})
    scene.act("resolve", id=row["id"])
    scene.wait("5m")
    scene.refuse("ops", 503, "no")
    scene.undo()
    scene.wait("5m")
    fire(scene, "c")
    scene.wait("10m", "1m")
    recover(scene)
    assert last_word(scene, "a") == "a"


@budgets
def test_a_one_off_that_an_edit_moves_outlasts_a_later_message(scene, budget):
    parent = scene.hook("ops", budget) + lasting(group=BY_KIND, kind="run.failed")
    child = lasting(name="db", group=BY_KIND, kind="run.failed", where='team="db"', within="all")
    scene.configure(parent)
    scene.refuse("ops", 503, "no")
    scene.send("a", labels={"team": "db"})
    scene.wait("1m")
    scene.send("a", labels={"team": "db"})
    scene.configure(parent + child)
    scene.send("b")
    scene.wait("20m", "1m")
    recover(scene)
    assert sorted(scene.heard("ops")) == ["a", "b"]


def test_a_moved_one_off_is_not_merged_away_after_its_first_message_failed(scene):
    parent = scene.hook("ops", 'retry_budget = "1h"') + lasting(group=BY_KIND, kind="run.failed")
    child = lasting(name="db", group=BY_KIND, kind="run.failed", where='team="db"', within="all")
    scene.configure(parent)
    scene.refuse("ops", 404, "no")
    scene.send("a", labels={"team": "db"})
    scene.wait("1m")
    scene.refuse("ops", 503, "no")
    scene.send("b")
    scene.wait("5m")
    scene.configure(parent + child)
    scene.send("c")
    scene.wait("5m")
    recover(scene)
    assert scene.heard("ops") == ["b+a", "c+b"]


def test_waiting_messages_merge_though_their_problems_repeat(scene):
    route = lasting(group=BY_KIND, kind="run.failed")
    scene.configure(scene.hook("ops", 'retry_budget = "1h"') + route)
    scene.refuse("ops", 503, "no")
    for tasks in ("a", "ab", "bc"):
        for task in tasks:
            scene.send(task)
        scene.wait("5m")
    recover(scene)
    assert [sorted(it.split("+")) for it in scene.heard("ops")] == [["a", "b", "c"]]


def test_a_resolve_does_not_arrive_without_what_it_ends(scene):
    scene.configure(scene.hook("ops", f'{RESOLVES}\nretry_budget = "1h"') + lasting())
    scene.refuse("ops", 503, "no")
    fire(scene, "a")
    scene.wait("1m")
    end(scene, "a")
    scene.wait("5m")
    recover(scene)
    assert heard(scene) == ["a", "-a"]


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


@pytest.mark.parametrize("group", [GROUP, ""], ids=["to a group", "to a plain route"])
def test_a_former_groups_late_resolve_does_not_follow_a_new_announcement(scene, group):
    parent = scene.hook("ops", f'{RESOLVES}\nretry_budget = "1h"') + lasting()
    scene.configure(parent)
    fire(scene, "a")
    scene.wait("1m")
    scene.configure(parent + lasting(name="child", group=group, where='host="a"', within="all"))
    scene.wait("2m", "1m")
    scene.refuse("ops", 503, "no")
    end(scene, "a")
    scene.wait("3m")
    fire(scene, "a")
    scene.wait("5m")
    recover(scene)
    resolves = Delivery.objects.filter(action="resolve", group__isnull=False)
    assert ([it.state for it in resolves], last_word(scene, "a")) == (["cancelled"], "a")
