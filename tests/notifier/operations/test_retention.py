import pytest

from notifier.database import bulk
from notifier.intake import triage
from notifier.intake.accept import accept_own
from notifier.models import (
    Attempt,
    Delivery,
    EventRecord,
    HourlyCounter,
    NotificationRecord,
    StateRecord,
)
from notifier.operations import retention
from tests.helpers import configure, event, send, work, work_for
from tests.toml import route, webhook

pytestmark = pytest.mark.django_db(transaction=True)
DAY = 86_400


def tasks(model):
    return sorted(model.objects.values_list("task", flat=True))


def test_what_is_old_and_finished_goes_and_nothing_pending_or_open(receiver, clock, monkeypatch):
    monkeypatch.setattr(retention, "BATCH", 2)
    routes = route("hook", "run.*") + route("pager", match='task = "paged"')
    configure(
        webhook("hook", receiver.url)
        + webhook("pager", receiver.url, "send_resolved = true")
        + routes
    )
    for task in ("open", "open", "resolved", "acknowledged", "paged"):
        send(task=task)
    send("run.succeeded", task="resolved")
    triage.acknowledge(NotificationRecord.objects.filter(task__in=["acknowledged", "paged"]), "x")
    work()
    send("run.succeeded", task="pending")

    clock.shift(30 * DAY - 1)
    list(retention.sweep())
    assert EventRecord.objects.count() == 7
    clock.shift(2)
    assert len(list(retention.sweep())) > 2
    assert tasks(NotificationRecord) == ["open", "paged"]
    assert tasks(EventRecord) == ["open", "paged", "pending"]
    assert (Delivery.objects.count(), Attempt.objects.count()) == (4, 3)
    assert sum(HourlyCounter.totals("events").values()) == 7
    assert send("run.succeeded", task="paged").notify == ["hook", "pager"]


def test_events_that_came_at_the_same_moment_go_together(clock):
    for task in "abc":
        send("run.succeeded", task=task)
    # With statistics, PostgreSQL sorts so small a table, and ties come in another order.
    bulk.run(f"ANALYZE {EventRecord._meta.db_table}")
    clock.shift(31 * DAY)
    list(retention.sweep())
    assert tasks(EventRecord) == []


def test_zero_keeps_everything_but_the_state_of_silent_tasks(clock):
    configure("[notify]\nretention = 0")
    send("task.failed", task="a")
    state = StateRecord.objects.exclude(name=StateRecord.REVIEW)
    assert state.exists()
    clock.shift(400 * DAY)
    work()
    assert (EventRecord.objects.count(), state.count()) == (2, 0)


def test_one_offs_are_forgotten_only_when_nothing_is_due_for_them(receiver, clock):
    routes = [
        route("hook", match='task = "forgotten"'),
        route("hook", match='task = "reminded"', more='remind = "90d"'),
        route("pager", match='task = "paged"'),
        route("hook", match='task = "pending"'),
    ]
    notifiers = webhook("hook", receiver.url) + webhook(
        "pager", receiver.url, "send_resolved = true"
    )
    configure("[notify]\nforget_one_offs = true\n" + notifiers + "".join(routes))
    for task in ("forgotten", "reminded", "paged"):
        send(task=task)
    standing = event("monitor.alert", task="standing")
    standing.is_standing = True
    accept_own([standing])
    work()
    send(task="pending")
    clock.shift(31 * DAY)
    list(retention.sweep())
    assert tasks(NotificationRecord) == ["paged", "pending", "reminded", "standing"]


def test_a_one_off_that_was_refused_stays_while_its_notifier_could_be_mended(receiver, clock):
    def save(path, *names):
        tables = (
            webhook(it, receiver.url + path) + route(it, match=f'task = "{it}"') for it in names
        )
        configure("[notify]\nforget_one_offs = true\n" + "".join(tables))

    receiver.script += [(403, "no")] * 2
    save("/wrong", "mended", "deleted")
    for task in ("mended", "deleted"):
        send(task=task)
    work()
    save("/wrong", "mended")
    work()
    clock.shift(31 * DAY)
    list(retention.sweep())
    assert tasks(NotificationRecord) == ["mended"]
    save("/right", "mended")
    work()
    assert [body["task"] for body in receiver.bodies] == ["mended"]


def test_of_old_reminders_the_last_stays_with_the_first_message(receiver, clock):
    pager = webhook("pager", receiver.url, "send_resolved = true")
    configure(pager + route("pager", more='remind = "1d"'))
    send(task="a")
    work_for(clock, 4 * DAY, DAY)
    first, *between, last = Delivery.objects.order_by("id")
    assert len(between) == 3
    clock.shift(31 * DAY)
    list(retention.sweep())
    assert list(Delivery.objects.order_by("id")) == [first, last]
    send("run.succeeded", task="a")
    work()
    assert Delivery.objects.get(action="resolve").state == "sent"


def test_a_cause_stays_filed_when_an_earlier_problem_of_its_key_goes(clock):
    rule = 'name = "r"\nsource = { task = "cause" }\ntarget = { task = "symptom" }'
    configure(f"[[inhibit]]\n{rule}")
    send(task="cause")
    send("run.succeeded", task="cause")
    clock.shift(31 * DAY)
    send(task="cause")
    list(retention.sweep())
    assert tasks(NotificationRecord) == ["cause"]
    assert send(task="symptom").notify == []
