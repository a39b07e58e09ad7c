"""The changes that Insights offers: their drafts, what replay says of them, and applying one."""

import html
import re
from datetime import timedelta

import pytest

from notifier.config import store
from notifier.insights.offers import OFFERS, Noise
from notifier.models import Delivery
from tests.helpers import configure, send, text_of, told
from tests.notifier.checks.found import said
from tests.toml import branch, route, rule, webhook

MINUTE = timedelta(minutes=1)
HOOKS = webhook("a") + webhook("b")
JOBS = route("a", more='name = "jobs"')


def fail_and_pass(clock, *streaks, task="sync"):
    """A failure a minute, then a success, then five quiet minutes."""
    for streak in streaks:
        for _ in range(streak):
            id = send(task=task).notification_id
            clock.shift(MINUTE)
        send("run.succeeded", task=task)
        clock.shift(5 * MINUTE)
    return id


def replay(admin, id, query):
    return text_of(admin.post(f"/insights/{id}/?change={query}", {"action": "replay"}))


def apply(admin, id, query):
    fields = {"action": "apply", "revision": store.current().revision}
    return admin.post(f"/insights/{id}/?change={query}", fields)


def test_a_rate_limit_that_drops_only_repeats_leaves_no_problem_unheard(admin, clock):
    configure(HOOKS + JOBS)
    id = fail_and_pass(clock, 25)
    assert "25 → 1 message, no problem goes unheard" in replay(admin, id, "rate-limit")


def test_one_that_ends_inside_the_window_goes_unheard_and_one_that_is_owed_does_not(admin, clock):
    configure(HOOKS + JOBS)
    fail_and_pass(clock, 1, 1, 2)
    id = send(task="sync").notification_id
    page = replay(admin, id, "rate-limit")
    assert "5 → 1 message, 2 problems go unheard" in page
    assert "Of 4 that reached a notifier, 2 would now reach none" in page
    clock.shift(60 * MINUTE)
    assert "5 → 2 messages, 2 problems go unheard" in replay(admin, id, "rate-limit")


def test_another_destination_does_not_hide_what_one_would_miss(admin, clock):
    configure(HOOKS + JOBS + route("b", more='name = "audit"'))
    page = replay(admin, fail_and_pass(clock, 1, 1, 1), "rate-limit&amount=1h&route=jobs")
    assert "3 → 1 message, no problem goes unheard" in page
    assert "`a` would miss 2 problems that another destination still hears of" in page


def test_a_problem_that_starts_anew_after_an_acknowledgement_must_be_heard_anew(admin, clock):
    configure(HOOKS + JOBS)
    id = send(task="sync").notification_id
    admin.post("/inbox/act/", {"all": "acknowledge"})
    clock.shift(120 * MINUTE)
    fail_and_pass(clock, 1)
    assert "1 problem goes unheard" in replay(admin, id, "rate-limit&amount=4h&route=jobs")


def test_an_alert_about_no_problem_is_a_problem_itself(admin, clock):
    queue = rule("service_unhealthy", "service_unhealthy", "cooldown = 0")
    configure(HOOKS + queue + route("a", "alert.service_unhealthy"))
    for healthy in (False, True) * 3:
        send("service.health", task="db", data={"healthy": healthy})
        clock.shift(MINUTE)
    id = re.search(r"/insights/(\d+)/", admin.get("/insights/").text)[1]
    assert "3 → 1 message, 2 problems go unheard" in replay(admin, id, "rate-limit")


@pytest.mark.parametrize("more", ["enabled = false", 'secret = "${NOT_SET_ANYWHERE}"'])
def test_a_notifier_that_cannot_send_does_not_count_as_hearing(admin, clock, more):
    configure(webhook("a") + webhook("b", more=more) + JOBS + route("b", more='name = "log"'))
    fail_and_pass(clock, 1, 1)
    page = replay(admin, send(task="sync").notification_id, "streak&amount=3&route=jobs")
    assert "3 → 0 messages, 3 problems go unheard" in page
    assert "another destination" not in page


@pytest.mark.parametrize(("on_success", "is_offered"), [({}, False), ({"team": "db"}, True)])
def test_a_streak_is_offered_only_where_a_success_would_end_it(
    admin, clock, on_success, is_offered
):
    configure(HOOKS + route("a", match='labels = { team = "db" }'))
    for _ in range(4):
        send(task="sync", labels={"team": "db"})
        send("run.succeeded", task="sync", labels=on_success)
        clock.shift(MINUTE)
    assert ("Streak rule for sync" in admin.get("/insights/").text) == is_offered


def test_the_page_says_when_problems_may_not_have_rung(admin):
    assert "did not ring it are missing" not in admin.get("/insights/").text
    configure(HOOKS + '[notify]\ndefault_notifiers = ["a"]')
    assert "did not ring it are missing" in admin.get("/insights/").text


def test_a_group_loses_nothing(admin, clock):
    configure(HOOKS + JOBS)
    for number in range(5):
        id = send(task="sync", key=f"shard-{number}").notification_id
    assert "Group for sync" in admin.get("/insights/").text
    assert "5 → 1 message, no problem goes unheard" in replay(admin, id, "group")


def test_a_streak_speaks_for_its_problem_and_passes_over_the_shorter(admin, clock):
    configure(HOOKS + JOBS)
    fail_and_pass(clock, 1, 5, 2)
    page = replay(admin, send(task="sync").notification_id, "streak")
    assert "9 → 1 message, 3 problems go unheard" in page
    assert "1 is not resolved. Of those that ended, the longest lasted 2 min" in page


@pytest.mark.parametrize(("kind", "success"), [("run.failed", []), ("run.*", ["a"])])
def test_an_applied_streak_does_what_its_replay_said(admin, clock, kind, success):
    configure(HOOKS + route("a", kind, 'task = "sy*"', 'name = "jobs [eu]"'))
    assert apply(admin, fail_and_pass(clock, 1), "streak").status_code == 302
    assert [told(task="sync") for _ in range(3)] == [["inapp"]] * 3
    assert Delivery.objects.latest("id").event.kind == "alert.consecutive_failures"
    assert told("run.succeeded", task="sync") == success
    assert said("route", "rule") == ""


def test_a_change_is_applied_only_as_it_was_seen(admin, clock):
    configure(HOOKS + JOBS)
    fail_and_pass(clock, 1, 1, 1, task="<b>sync</b>")
    page = admin.get("/insights/").text
    link = html.unescape(re.search(r'"(/insights/\d+/\?change=rate[^"]*)', page)[1])
    draft = admin.get(link)
    assert "<b>" not in page + draft.text
    assert '+ rate_limit = "1h"' in text_of(draft)
    assert "came from `test.toml`" in text_of(draft)

    seen = {"action": "apply", "revision": store.current().revision}
    configure(webhook("c"), "other.toml")
    assert "somebody changed the configuration meanwhile" in text_of(admin.post(link, seen))
    assert not store.current().engine.routes["jobs"].rate_limit
    done = admin.post(link, seen | {"revision": store.current().revision}, follow=True)
    assert "Added a rate limit for `<b>sync</b>`" in text_of(done)
    assert store.current().engine.routes["jobs"].rate_limit == 60 * MINUTE
    assert "Rate limit for" not in done.text


def test_what_no_route_sends_has_no_change_to_offer(admin, clock):
    id = fail_and_pass(clock, 1, 1, 1)
    assert "Only the bell hears of it" in admin.get("/insights/").text
    configure(HOOKS + '[notify]\ndefault_notifiers = ["a", "inapp"]')
    assert "Sent by the defaults" in admin.get("/insights/").text
    assert "No route that tells of it" in text_of(apply(admin, id, "streak"))
    assert admin.get(f"/insights/{id}/?change=other").status_code == 404


def test_one_resolve_ends_a_problem_that_was_acknowledged_and_came_back(admin, clock):
    configure(HOOKS + JOBS)
    admin.post("/inbox/act/", {"action": "acknowledge", "id": send(task="sync").notification_id})
    clock.shift(3 * 3600)
    id = send(task="sync").notification_id
    send("run.succeeded", task="sync")
    page = replay(admin, id, "streak")
    assert "2 problems go unheard" in page
    assert "not resolved" not in page


@pytest.mark.parametrize(
    ("others", "more", "routes", "offered"),
    [
        ("", "", ["jobs"], ["rate-limit", "streak", "group"]),
        ("", 'group = { interval = "5m" }', ["jobs"], []),
        (branch("all", "b", kind="*"), 'within = "all"', ["jobs"], ["rate-limit", "group"]),
        (branch("rare", "b", 'a="1"', "jobs", kind="*"), "", ["jobs"], ["rate-limit", "group"]),
        (branch("none", "", within="jobs", kind="*"), "", [], []),
    ],
)
def test_only_what_suits_the_route_that_takes_it_is_offered(db, others, more, routes, offered):
    id = send(task="sync").notification_id
    defaults = '[notify]\ndefault_notifiers = ["b"]\n'
    configure(defaults + HOOKS + others + route("a", more=f'name = "jobs"\n{more}'))
    config = store.current()
    noise = Noise.of(id, config)
    assert [each.name for each in noise.routes] == routes
    assert noise.is_told_unrouted == bool(routes)
    assert [name for name, it in OFFERS.items() if it.routes_for(config, noise)] == offered
