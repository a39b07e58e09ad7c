import asyncio
from itertools import pairwise
from random import Random

import pytest
from asgiref.sync import sync_to_async
from django.db import connections
from django.utils import timezone

from notifier.delivery import manual
from notifier.delivery.jobs import Finished
from notifier.delivery.queue import LEASE
from notifier.delivery.sender import Result
from notifier.models import Attempt, Delivery, EventRecord, Lane, NotificationRecord
from notifier.worker.cycle import Cycle, Work
from notifier.worker.loop import Worker
from tests.fakes.http import HANG, Receiver
from tests.fakes.slack import Slack
from tests.helpers import configure, send, trace_of, work, work_for
from tests.toml import route, webhook

pytestmark = pytest.mark.django_db(transaction=True)
DOWN = (503, "down")


def states():
    return list(Delivery.objects.order_by("id").values_list("state", flat=True))


def work_until_done(clock):
    work()
    while due := Delivery.objects.exclude(due_at=None).order_by("due_at").first():
        clock.move_to(due.due_at)
        clock.shift(0.05)
        work()


def test_backs_off_until_the_budget_is_spent_and_then_rings_the_bell(receiver, clock):
    configure(webhook("hook", receiver.url, 'retry_budget = "5m"') + route("hook"))
    receiver.always = DOWN
    send()
    clock.shift(3600)  # With no worker running, the budget is untouched.
    work_until_done(clock)
    waits = [later.at - each.at for each, later in pairwise(receiver.requests)]
    assert 1 <= waits[0] <= 1.6
    assert waits[:6] == sorted(waits[:6])
    assert 40 <= max(waits) <= 60.1
    assert 295 <= sum(waits) <= 302
    assert states() == ["failed"]
    assert Attempt.objects.count() == len(receiver.requests)
    assert len({each.headers["webhook-id"] for each in receiver.requests}) == 1
    assert NotificationRecord.objects.filter(title="Delivery to hook failed").exists()


def test_a_failing_destination_causes_no_second_message_to_another(receiver, clock):
    with Receiver() as flaky:
        configure(webhook("a", receiver.url) + webhook("b", flaky.url) + route("a b"))
        flaky.script.extend([DOWN, DOWN])
        send()
        work_until_done(clock)
    assert (len(receiver.requests), len(flaky.requests), states()) == (1, 3, ["sent", "sent"])


def test_one_key_keeps_its_order_and_holds_up_no_other(receiver, clock):
    configure(webhook("hook", receiver.url) + route("hook"))
    receiver.script.append(DOWN)
    send(task="a", title="first")
    work()
    send(task="a", title="second")
    send(task="b", title="other")
    clock.shift(0.1)
    work_until_done(clock)
    assert [body["title"] for body in receiver.bodies] == ["other", "first", "second"]


def test_retry_after_pauses_the_whole_destination_and_costs_no_budget(receiver, clock):
    with Slack() as slack:
        chat = f'[[notifier]]\nid = "chat"\ntype = "slack"\nwebhook_url = "{slack.url}/x"\n'
        configure(
            chat + 'retry_budget = "2s"\n' + webhook("hook", receiver.url) + route("chat hook")
        )
        slack.script.append((429, "", {"Retry-After": "7"}))
        for number in range(30):
            send(task=f"task-{number}")
        work_for(clock, 6)
        assert (len(slack.requests), len(receiver.requests)) == (1, 30)
        work_for(clock, 31)
    assert len(slack.accepted) == 30
    assert not slack.refused


def test_a_hung_destination_delays_no_other(receiver):
    with Receiver() as hung:
        hung.always = HANG
        configure(webhook("a", hung.url) + webhook("b", receiver.url) + route("a b"))
        for number in range(100):
            send(task=f"task-{number}")

        async def run():
            async with Worker() as worker:
                running = asyncio.create_task(worker.run())
                while len(receiver.accepted) < 100:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
                ended = await Attempt.objects.filter(delivery__notifier="a").acount()
                await sync_to_async(connections.close_all)()
                worker.stop()
                hung.released.set()
                await running
                return ended

        assert asyncio.run(run()) == 0
        assert len(hung.requests) == 16


def test_no_lane_waits_for_its_work_because_it_was_slow(clock):
    slow = [f"slow{number}" for number in range(5)]
    configure("".join(map(webhook, [*slow, "quick"])) + route(" ".join([*slow, "quick"])))
    cycle = Cycle("a worker", Random(1))

    def after(earlier):
        finished = [
            Finished(job, Result(True, timezone.now(), 0.01 if lane == "quick" else 1, 200, ""))
            for lane, jobs in earlier.jobs.items()
            for job in jobs
        ]
        send()
        return cycle.run(finished, {})

    claimed = Work()
    for _ in range(4):
        claimed = after(claimed)
        assert claimed.jobs.keys() == {*slow, "quick"}


def test_a_dead_workers_lane_is_taken_up_when_its_lease_ends(receiver, clock):
    configure(webhook("hook", receiver.url) + route("hook"))
    send()
    Lane.objects.update(holder="a dead worker", held_until=timezone.now() + LEASE)
    work()
    assert states() == ["pending"]
    clock.shift(30)
    work()
    assert states() == ["sent"]


def test_news_of_a_failure_does_not_loop_or_flood(receiver, clock):
    with Receiver() as backup:
        receiver.always = backup.always = (404, "gone")
        watch = route("a b", "notify.delivery_failed")
        configure(webhook("a", receiver.url) + webhook("b", backup.url) + route("a") + watch)
        for seconds in (0, 299, 1):
            clock.shift(seconds)
            send()
            work()
    assert [each.json["kind"] for each in receiver.requests] == ["run.failed"] * 3
    assert [each.json["data"]["notifier"] for each in backup.requests] == ["a", "a"]
    rows = NotificationRecord.objects.filter(kind="notify.delivery_failed").order_by("id")
    assert [row.count for row in rows] == [3, 2]
    second_hand = EventRecord.objects.filter(title="Delivery to b failed").first()
    assert "itself news of a failure" in trace_of(second_hand)


def test_what_is_queued_for_a_deleted_notifier_is_cancelled_with_the_reason(receiver):
    configure(webhook("hook", receiver.url) + route("hook"))
    send()
    configure("# nothing now")
    work()
    assert (states(), Delivery.objects.get().detail) == (["cancelled"], "its notifier was deleted")


def test_a_person_can_cancel_and_retry(receiver):
    configure(webhook("hook", receiver.url) + route("hook"))
    send()
    send()
    manual.cancel(Delivery.objects.filter(id=Delivery.objects.earliest("id").id), "by hand")
    work()
    assert states() == ["cancelled", "sent"]
    assert manual.retry(Delivery.objects.all()) == 1
    work()
    assert states() == ["sent", "sent"]
