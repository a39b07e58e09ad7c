"""What a tap does, which is the same at Slack and at Telegram."""

import pytest
from django.contrib.auth.models import User
from django.utils import timezone

from notifier.config import directory
from notifier.intake import actions, taps, triage
from notifier.intake.buttons import Button
from notifier.models import Action, ContactRecord, NotificationRecord
from notifier.operations import retention
from tests.helpers import work
from tests.people import add_person, person, set_contacts
from tests.toml import branch, route


def takers():
    rows = NotificationRecord.objects.exclude(kind__startswith="notify.").order_by("id")
    return [(each.task, each.acknowledged_by) for each in rows]


def test_a_tap_in_a_channel_acknowledges_and_the_message_follows(scene, chat):
    chat.link("bo")
    later = 'escalate = [{ after = "10m", notify = ["phone"] }]'
    chat.configure(scene.hook("phone") + route("chat", more=later))
    scene.send()
    first, button = chat.last, chat.button()
    assert chat.tap("ada") == "Acknowledged."
    assert chat.tap("bo", button) == "ada has acknowledged it already."
    assert [by for type, by, _ in scene.timeline() if by] == ["ada"]
    scene.wait("11m")
    assert "Acknowledged by ada" in chat.fake.shown[first]
    assert (chat.fake.buttons(first), scene.heard("phone")) == ([], [])

    scene.act("unack")
    scene.wait("4s", step="2s")
    assert chat.tap("bo", chat.button(first)) == "Acknowledged."
    assert (takers(), chat.fake.refused) == ([("a", "bo")], [])


def test_a_tap_in_a_direct_message_stops_every_ladder(scene, chat):
    address = chat.link("bo")
    chat.configure(scene.hook("phone") + route("person:bo person:ada"))
    set_contacts(
        "bo", {"notifier": "chat", "address": address}, {"notifier": "phone", "after": "5m"}
    )
    set_contacts("ada", {"notifier": "phone", "after": "2m"})
    scene.send()
    [(id, message)] = chat.fake.messages.items()
    assert str(message.get("channel") or message["chat_id"]) in ("DBO0000000", address)
    assert "/ack/" not in str(message)
    assert chat.tap("bo") == "Acknowledged."
    scene.wait("6m", step="3m")
    assert (takers(), scene.heard("phone")) == ([("a", "bo")], [])
    assert ("Acknowledged by bo" in chat.fake.shown[id], chat.fake.buttons(id)) == (True, [])
    assert chat.fake.refused == []


def test_only_one_linked_and_active_person_counts(scene, chat):
    chat.link("bo")
    chat.configure()
    scene.send()
    assert "account is not linked" in chat.tap("eve")

    User.objects.filter(username="bo").update(is_active=False)
    assert chat.tap("bo") == "Nothing was changed: the account bo is disabled in Tocsin."

    # Saving a contact refuses this, but a mail address can come from single sign-on.
    cy = add_person("cy")
    ContactRecord.objects.create(user_id=cy.id, notifier="chat", address=chat.account("ada"))
    directory.mark_changed()
    assert "linked to several people" in chat.tap("ada")
    assert takers() == [("a", "")]


def test_a_button_that_tocsin_did_not_make_changes_nothing(scene, chat):
    chat.configure()
    scene.send("a")
    real = chat.button()
    scene.send("b")
    other = Button(scene.row("b")["id"], None, timezone.now())
    ada = person("ada")
    for value in (
        f"{other.first:x}.{real[chat.value].partition('.')[2]}",
        real[chat.value][:-1],
        other._replace(person=ada.id).signed(),
        "\0 é",
    ):
        assert "not one that this Tocsin made" in chat.tap(button=real | {chat.value: value})
    assert takers() == [("a", ""), ("b", "")]


def test_a_stale_button_says_that_it_is_over(scene, chat):
    chat.configure()
    scene.send()
    button = chat.button()
    scene.send(kind="run.succeeded")
    assert chat.tap(button=button) == "It is over: it has been resolved."

    scene.wait("2s")
    scene.send()
    assert chat.tap(button=button) == "It is over: it has been resolved."
    assert scene.row()["state"] == "open"

    scene.act("resolve")
    scene.clock.shift(400 * 86400)
    list(retention.sweep())
    scene.send()
    assert chat.tap(button=button) == "It is over, or too old to be acknowledged from here."
    assert takers() == [("a", "")]


def test_a_tap_that_loses_to_a_resolve_does_not_undo_it(scene, chat, monkeypatch):
    chat.configure()
    scene.send()
    acknowledge = triage.acknowledge

    def just_too_late(rows, *who):
        actions.resolve(rows.get().id, "bo")
        return acknowledge(rows, *who)

    monkeypatch.setattr(taps.triage, "acknowledge", just_too_late)
    assert chat.tap() == "It is over: it has been resolved."
    assert list(NotificationRecord.objects.values_list("state", "acknowledged_by")) == [
        ("resolved", "")
    ]
    assert not Action.objects.filter(type=Action.Type.ACKNOWLEDGE).exists()


def test_a_groups_button_takes_its_open_members_and_no_others(scene, chat):
    chat.configure(route("chat", more='group = { by = ["team"], wait = "1m" }'))
    for task, team in ("ax", "by", "cx", "dx"):
        scene.send(task, labels={"team": team})
        scene.clock.shift(1)
    scene.wait("56s")
    button = chat.button()
    scene.wait("4s", step="2s")
    scene.act("resolve", "d")
    assert "Acknowledge all" in str(button)
    assert chat.tap(button=button) == "Acknowledged 2 problems."
    assert takers() == [("a", "ada"), ("b", ""), ("c", "ada"), ("d", "")]


def test_a_lasting_groups_button_takes_what_its_message_listed(scene, chat):
    group = 'group = { by = ["kind"], wait = "1m", interval = "5m" }'
    chat.configure(branch("all", "chat", more=group, kind="run.failed"))
    scene.send("a")
    scene.send("b")
    scene.wait("1m")
    first = chat.button()
    scene.send("c")
    scene.wait("5m")
    scene.send("d")
    assert chat.tap(button=first) == "Acknowledged 2 problems."
    assert takers() == [("a", "ada"), ("b", "ada"), ("c", ""), ("d", "")]
    assert chat.tap() == "Acknowledged 1 problem."
    assert takers()[2:] == [("c", "ada"), ("d", "")]


def test_a_groups_button_outlives_the_first_of_its_members(scene, telegram):
    telegram.configure(route("chat", more='group = { by = ["kind"], wait = "1m" }'))
    for task in "abc":
        scene.send(task)
    scene.wait("1m")
    button = telegram.button()
    scene.act("resolve", "a")
    scene.clock.shift(40 * 86400)
    list(retention.sweep())
    assert telegram.tap(button=button) == "Acknowledged 2 problems."
    scene.clock.shift(40 * 86400)
    list(retention.sweep())
    assert "too old to be acknowledged" in telegram.tap(button=button)


@pytest.mark.parametrize("is_written_down", [True, False])
def test_a_storm_summarys_button_takes_what_it_summed_up(scene, slack, is_written_down):
    slack.configure()
    events = [
        {"kind": "run.failed", "task": f"t{n}", "severity": "warning" if n % 10 == 5 else "error"}
        for n in range(80)
    ]
    if not is_written_down:
        # Slack shows the message, but its answer is lost.
        def show_and_fail(request):
            slack.fake.take(request)
            return 500, "lost"

        slack.fake.script.append(show_and_fail)
    assert scene.api.post("/api/v1/events", events).status_code == 202
    work()
    button = slack.button(next(iter(slack.fake.messages)))
    assert slack.tap(button=button) == "Acknowledged 72 problems."
    assert [task for task, by in takers() if not by] == [f"t{n}" for n in range(5, 80, 10)]


def test_a_success_and_a_resolve_have_no_button(scene, chat):
    chat.configure(route("chat", "run.*"), more="send_resolved = true")
    scene.send("a", "run.succeeded")
    scene.wait("2s")
    scene.send("b")
    scene.act("resolve", "b")
    scene.wait("6s", step="2s")
    assert [chat.fake.buttons(each) for each in chat.fake.messages] == [[], [], []]
