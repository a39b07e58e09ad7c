import pytest

from notifier.intake import triage
from notifier.models import (
    Attempt,
    Delivery,
    EventRecord,
    HourlyCounter,
    NotificationRecord,
    StateRecord,
)
from notifier.operations import retention
from tests.helpers import configure, send, work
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


def test_zero_keeps_everything_but_the_state_of_silent_tasks(clock):
    configure("[notify]\nretention = 0")
    send("task.failed", task="a")
    state = StateRecord.objects.exclude(name=StateRecord.REVIEW)
    assert state.exists()
    clock.shift(400 * DAY)
    work()
    assert (EventRecord.objects.count(), state.count()) == (2, 0)
