"""What the Insights page counts."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

from django.utils import timezone

from dashboard.views import insights
from notifier.config import editing, store
from notifier.config.document import Section
from notifier.insights.messages import messages_in
from notifier.insights.period import Period
from notifier.insights.problems import problems_since
from notifier.intake import actions
from notifier.models import HourlyCounter
from notifier.operations import retention
from tests.helpers import configure, send, text_of, work
from tests.toml import route, webhook

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)


def problems():
    return problems_since(timezone.now() - 7 * DAY, store.current().kinds)


def messages(name="week", zone="UTC"):
    return messages_in(Period.named(name, timezone.now(), ZoneInfo(zone)), store.current().engine)


def test_a_problem_counts_once_and_from_its_first_event(db, clock):
    send(task="too old")
    clock.shift(8 * DAY)
    send("monitor.message", task="no problem")
    first = send(task="long").notification_id
    send(task="short")
    send(task="open")
    clock.shift(2 * MINUTE)
    send("run.succeeded", task="short")
    clock.shift(5 * MINUTE)
    actions.snooze(first, "ada", timezone.now() + HOUR)
    actions.take_back(first, "ada")
    clock.shift(3 * HOUR)
    assert send(task="long").notification_id != first
    clock.shift(3 * MINUTE)
    send("run.succeeded", task="long")

    found = problems()
    assert (found.count, found.noisiest) == (3, [])
    assert (found.to_acknowledge.count, found.to_acknowledge.median) == (1, 7 * MINUTE)
    assert (found.to_resolve.median, found.to_resolve.nine_in_ten) == (2 * MINUTE, 190 * MINUTE)
    assert [band.problems for band in found.to_resolve.bands] == [1, 0, 0, 1, 0, 0]


def test_each_sort_of_noise_is_told_from_the_others(db, clock):
    def happen(task, lasts, pause, *, is_taken=True, is_ended_by_hand=False):
        for _ in range(4):
            id = send(task=task).notification_id
            if is_taken:
                actions.snooze(id, "ada", timezone.now() + DAY)
            clock.shift(lasts)
            actions.resolve(id, "ada") if is_ended_by_hand else send("run.succeeded", task=task)
            clock.shift(pause)

    happen("flaps", 20 * MINUTE, 20 * MINUTE)
    happen("brief", MINUTE, 2 * HOUR)
    happen("ignored", 20 * MINUTE, 2 * HOUR, is_taken=False)
    happen("handled", 20 * MINUTE, 2 * HOUR)
    happen("by hand", MINUTE, 2 * HOUR, is_taken=False, is_ended_by_hand=True)
    for _ in range(20):
        send(task="endless")
    noisiest = problems().noisiest
    assert {it.task: (it.flaps, it.is_brief, it.is_ignored) for it in noisiest} == {
        "flaps": (True, False, False),
        "brief": (False, True, False),
        "ignored": (False, False, True),
        "endless": (False, False, True),
    }
    assert (noisiest[0].task, noisiest[0].problems, noisiest[0].events) == ("endless", 1, 20)


def test_messages_are_counted_as_they_arrive_and_outlast_their_deliveries(
    transactional_db, clock, receiver
):
    grouped = route("b", more='group = { wait = "30s" }')
    hooks = webhook("a", receiver.url) + webhook("b", receiver.url)
    configure(hooks + route("a") + grouped + '[notify]\nretention = "1d"')
    send(task="one")
    send(task="two")
    clock.shift(31)
    work()
    item = store.current().notifiers["a"].item
    editing.put(Section.NOTIFIER, item.body | {"id": "renamed"}, "ada", "a", item.version)
    assert [(str(to), count) for to, count in messages().destinations] == [("renamed", 2), ("b", 1)]
    # It is 04:00 on the 2nd in UTC.
    assert messages().by_day[date(2026, 3, 2)] == 3
    assert list(messages(zone="America/Chicago").by_day.items())[-1] == (date(2026, 3, 1), 3)

    clock.shift(20 * DAY)
    list(retention.sweep())
    assert (messages().total, messages("month").total) == (0, 3)
    clock.shift(16 * DAY)
    list(retention.sweep())
    assert not HourlyCounter.objects.filter(topic=HourlyCounter.MESSAGES).exists()


def test_an_empty_page_says_so(admin):
    page = text_of(admin.get("/insights/?period=nonsense"))
    assert "No message was sent in this time" in page
    assert "No problem was acknowledged in this time" in page


def test_a_long_history_is_drawn_from_its_newest_part_and_then_whole(admin, clock, monkeypatch):
    monkeypatch.setattr(insights, "MOST_AT_FIRST", 2)
    for number in range(3):
        assert "being counted" not in admin.get("/insights/").text
        send(task=f"job-{number}")
        send("run.succeeded", task=f"job-{number}")
        clock.shift(HOUR)
    first, whole = admin.get("/insights/").text, admin.get("/insights/?whole=1").text
    assert "2 of 2 problems" in first
    assert 'hx-get="?period=week&amp;whole=1"' in first
    assert "3 of 3 problems" in whole
    assert "being counted" not in whole
