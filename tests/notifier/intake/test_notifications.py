import pytest
from django.contrib.auth.models import User
from django.utils import timezone

from notifier.intake import triage
from notifier.models import NotificationRecord
from tests.helpers import send

pytestmark = pytest.mark.django_db
rows = NotificationRecord.objects.order_by("id")


def unread(user):
    return list(rows.filter(~triage.seen_by(user)).values_list("task", flat=True))


def test_repeats_fold_while_each_comes_within_the_window_of_the_last(clock):
    for minutes in (0, 59, 59, 60):
        clock.shift(minutes * 60)
        send(task="a")
    assert [row.count for row in rows.all()] == [3, 1]


def test_other_tasks_environments_and_keys_are_other_rows():
    send(task="a")
    send(task="b")
    send(task="a", labels={"env": "prod"})
    send(task="a", labels={"host": "x"})
    send(task="a", key="disk")
    assert [row.count for row in rows.all()] == [2, 1, 1, 1]


def test_read_is_personal_and_a_repeat_undoes_it():
    one, other = (User.objects.create(username=name) for name in ("one", "other"))
    send(task="a")
    triage.mark_read(rows.all(), one)
    triage.mark_read(rows.all(), one)
    assert (unread(one), unread(other)) == ([], ["a"])
    send(task="a")
    assert unread(one) == ["a"]


def test_marking_all_read_leaves_what_came_after_the_page(clock):
    user = User.objects.create(username="one")
    send(task="old")
    drawn_at = timezone.now()
    clock.shift(1)
    send(task="new")
    triage.mark_read(rows.all(), user, drawn_at)
    assert unread(user) == ["new"]


def test_an_acknowledgement_is_the_first_persons_and_lasts_until_severity_rises():
    send(task="a")
    triage.acknowledge(rows.all(), "first")
    triage.acknowledge(rows.all(), "second")
    send(task="a")
    assert (rows.get().state, rows.get().acknowledged_by) == ("acknowledged", "first")
    send(task="a", severity="critical")
    assert (rows.get().state, rows.get().severity, rows.get().count) == ("open", "critical", 3)
