"""What the first release stored opens whole, and its pending work goes on.

These tests look through the API, the pages and the destinations, so they hold whatever
becomes of the tables. `format_1/history.py` tells how each thing came to be.
"""

import hmac
import tomllib
from datetime import datetime

import pytest
from django.contrib.auth.models import User
from django.test import Client
from prometheus_client.parser import text_string_to_metric_families

from notifier.inbox import counts
from tests.helpers import text_of
from tests.installation import Installation, eventually
from tests.release.conftest import put_in_place, recorded
from tests.release.format_1.given import (
    ALERTMANAGER_BODY,
    FAILED_PROBE,
    PASSWORD,
    SECRET_KEY,
    alert,
    minute,
)
from tests.toml import route

FAILED = ("run.failed", "firing")
SUCCEEDED = ("run.succeeded", "resolved")


def only_what_was_in(released, now):
    """Today's answer without the fields that have been added since."""
    if isinstance(released, dict) and isinstance(now, dict):
        return {key: only_what_was_in(released[key], now[key]) for key in released if key in now}
    if isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        return [only_what_was_in(*pair) for pair in zip(released, now, strict=True)]
    return now


def without_near_misses(answer):
    """They are worked out on request, and their wording is not promised."""
    steps = answer.get("trace", [])
    stored = [step for step in steps if (step["stage"], step["outcome"]) != ("routes", "skipped")]
    return answer | {"trace": stored}


def samples(metrics):
    families = text_string_to_metric_families(metrics)
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
        if sample.name not in ("tocsin_queue_age_seconds", "tocsin_workers")
    }


def logged_in(name):
    browser = Client()
    browser.post("/accounts/login/", {"username": name, "password": PASSWORD})
    return browser


def test_the_api_says_of_every_row_what_the_release_said(upgraded, notes):
    for path, answer in notes["answers"].items():
        released = without_near_misses(answer)
        now = without_near_misses(upgraded.api.get(path).json())
        assert only_what_was_in(released, now) == released, path
    assert samples(notes["metrics"]).items() <= samples(upgraded.api.get("/metrics").text).items()


def test_the_configuration_is_the_same_and_its_file_changes_nothing(upgraded, notes):
    released = tomllib.loads(notes["export"])
    now = tomllib.loads(upgraded.api.get("/api/v1/config").text)
    assert only_what_was_in(released, now) == released
    again = upgraded.post("v1/config/import?source=tocsin.toml", notes["export"])
    assert again.json()["changes"] == []


def test_people_keep_their_passwords_roles_logins_and_views(upgraded, notes):
    pages = ["/inbox/", "/routes/new/", "/settings/tokens/"]
    for name, statuses in {
        "admin": [200, 200, 200],
        "editor": [200, 200, 403],
        "viewer": [200, 403, 403],
        "disabled": [302, 302, 302],
    }.items():
        browser = logged_in(name)
        assert [browser.get(page).status_code for page in pages] == statuses, name

    viewer = Client(headers={"Cookie": f"sessionid={notes['session']}"})
    assert "only criticals" in text_of(viewer.get("/inbox/"))
    unread = text_of(viewer.get("/inbox/?unread=on&task=plain-*"))
    assert "plain-queued" in unread
    assert "Größe" not in unread
    assert "Größe: 日本語 🚨 <b>" in text_of(viewer.get("/inbox/?q=quoted"))


def test_tokens_keep_their_scopes_and_idempotency_keys(upgraded, notes):
    def statuses(secret):
        api = Client(headers={"Authorization": f"Bearer {secret}"})
        sent = api.post("/api/v1/events", {"kind": "run.started"}, "application/json")
        return sent.status_code, api.get("/api/v1/events").status_code

    assert {name: statuses(secret) for name, secret in notes["tokens"].items()} == {
        "send": (202, 403),
        "read": (403, 200),
        "manage": (202, 200),
        "revoked": (401, 401),
    }
    [first] = upgraded.api.get("/api/v1/events?task=plain-deploy").json()["items"]
    again = upgraded.send("plain-deploy", "deploy.failed", idempotency_key="sent-twice")
    assert (again["id"], again["duplicate"]) == (first["id"], True)


def test_every_stored_notification_and_event_has_its_page(upgraded, notes):
    admin = logged_in("admin")
    pages = ["/", "/routes/", "/rules/", "/notifiers/", "/deliveries/", "/silences/", "/senders/"]
    for name, page in (("notifications", "inbox"), ("events", "events")):
        rows = notes["answers"][f"/api/v1/{name}?limit=1000"]["items"]
        pages += [f"/{page}/{row['id']}/" for row in rows]
    assert [page for page in pages if admin.get(page).status_code != 200] == []


def test_the_pages_remember_senders_authors_and_how_rules_stand(upgraded):
    admin = logged_in("admin")
    assert "with the token “manage token”" in text_of(admin.get("/senders/"))
    assert "manage token" in text_of(admin.get("/settings/history/"))
    assert "shop" in text_of(admin.get("/rules/edit/?name=consecutive_failures"))


def test_the_inbox_counts_and_finds_what_comes_afterwards(upgraded):
    """On SQLite that takes triggers, which a migration drops if it rebuilds their table."""
    viewer, reader = logged_in("viewer"), User.objects.get(username="viewer").id
    upgraded.send("plain-new", title="A zebra got out")
    upgraded.run_until(2)
    [row] = upgraded.api.get("/api/v1/notifications?task=plain-new").json()["items"]
    viewer.post("/inbox/act/", {"action": "read", "id": row["id"]})

    assert "plain-new" in text_of(viewer.get("/inbox/?q=zebra"))
    listed = upgraded.api.get("/api/v1/notifications?limit=1000").json()["items"]
    assert counts.totals().rung == sum(each["state"] != "resolved" for each in listed)
    assert counts.read_by([reader]) == {reader: 2}


def test_sealed_secrets_open_and_so_do_those_of_a_past_revision(upgraded, fakes):
    upgraded.run_until(0)
    [queued] = [request for request in fakes.receiver.accepted if request.path == "/hook"]
    signature = hmac.digest(b"a signing secret", queued.body, "sha256").hex()
    assert queued.headers["X-Signature-256"] == f"sha256={signature}"
    assert queued.headers["Authorization"] == "Bearer the-second-secret"

    logged_in("admin").post("/settings/history/1/", {"action": "restore"})
    upgraded.post("v1/notifiers/hook/test")
    assert fakes.receiver.accepted[-1].headers["Authorization"] == "Bearer the-first-secret"


def test_pending_deliveries_go_in_order_and_under_their_first_ids(upgraded, fakes, notes):
    upgraded.send("group-c")
    upgraded.run_until(5)
    assert upgraded.heard("plain-queued") == [(0, "hook", *FAILED)]
    assert upgraded.heard("down-job") == [(0, "down", *FAILED), (0, "down", *SUCCEEDED)]
    assert upgraded.heard("busy-job") == [(4, "busy", *FAILED)]
    assert sorted(fakes.pager.incidents.values()) == ["acknowledged", "resolved"]

    assert upgraded.heard("group-a") == [(4, "hook", *FAILED)]
    [group] = [body["events"] for body in fakes.receiver.bodies if "events" in body]
    assert [event["task"] for event in group] == ["group-a", "group-b", "group-c"]

    for path in ("/down", "/busy"):
        first = next(request for request in fakes.receiver.accepted if request.path == path)
        assert first.headers["webhook-id"] == notes["message_ids"][path]


def test_a_failed_delivery_can_be_retried(upgraded):
    [failed] = upgraded.api.get("/api/v1/deliveries?state=failed").json()["items"]
    upgraded.post(f"v1/deliveries/{failed['id']}/retry")
    upgraded.run_until(0)
    assert upgraded.heard("gone-job") == [(0, "gone", *FAILED)]


def test_every_timer_fires_at_its_time_and_nothing_else_is_sent(upgraded, fakes):
    upgraded.run_until(70)
    on_time = {
        "escalation-new": [(7, "phone", *FAILED), (27, "manager", *FAILED)],
        "escalation-repeating": [(50, "manager", *FAILED)],
        "escalation-silenced": [(20, "phone", *FAILED), (40, "manager", *FAILED)],
        "plain-silenced": [(15, "hook", *FAILED)],
        "limit-flapping": [(18, "hook", *FAILED)],
        "cache": [(12, "hook", "alert.service_unhealthy", "firing")],
    }
    assert {task: upgraded.heard(task) for task in on_time} == on_time

    # Their senders could not reach Tocsin during the upgrade, so these may be given longer.
    deadlines = {
        "Expiring": (6, "monitor.alert", "resolved"),
        "build": (7, "alert.task_stuck", "firing"),
        "pr-7": (12, "alert.pr_stuck_waiting_ci", "firing"),
        "backup": (17, "alert.heartbeat_timeout", "firing"),
        "autopilot": (57, "alert.deadlock", "firing"),
    }
    for task, (deadline, *expected) in deadlines.items():
        [(at, _, *said)] = upgraded.heard(task)
        assert said == expected
        assert deadline <= at <= max(deadline, 11), task

    pending = {"plain-queued", "down-job", "busy-job", "group-a"}
    assert {body["task"] for body in fakes.receiver.bodies} == {*on_time, *deadlines, *pending}
    assert (len(fakes.pager.requests), fakes.slack.requests) == (2, [])


def test_a_rule_that_held_a_subject_has_its_page_and_can_be_switched_off(upgraded):
    """The release stored that subject without a key that it then read."""
    admin = logged_in("admin")
    assert "`cache` unhealthy" in text_of(admin.get("/rules/edit/?name=service_unhealthy"))
    admin.post("/rules/switch/?name=service_unhealthy")
    upgraded.run_until(12)
    assert upgraded.heard("db") == [(0, "hook", "alert.service_unhealthy", "resolved")]
    assert (upgraded.heard("cache"), len(upgraded.heard("escalation-new"))) == ([], 1)


def test_an_edit_tells_only_whom_it_names_of_the_alerts_that_stood_before(upgraded, fakes):
    text = route("manager", 'monitor.alert", "run.failed', 'task = ["Relayed", "escalated"]')
    assert upgraded.post("v1/config/import", text).json()["messages"] == {"send": 1, "cancel": 0}
    upgraded.run_until(1)
    assert upgraded.heard("Relayed") == [(0, "manager", "monitor.alert", "firing")]
    pending = {"plain-queued", "down-job"}
    assert {body["task"] for body in fakes.receiver.bodies} == {"Relayed", *pending}


def test_what_is_still_to_come_is_foretold(upgraded):
    def waiting(task, query=""):
        row = upgraded.api.get(f"/api/v1/notifications?task={task}{query}").json()["items"][0]
        found = upgraded.api.get(f"/api/v1/notifications/{row['id']}").json()["waiting"]
        return [(each["notify"], datetime.fromisoformat(each["until"])) for each in found]

    assert waiting("escalation-new") == [("phone", minute(7)), ("manager", minute(27))]
    assert waiting("escalation-repeating") == [("manager", minute(50))]
    assert waiting("limit-flapping") == [("hook", minute(18))]
    assert ("hook", minute(15)) in waiting("plain-silenced", "&silenced=true")


def test_ending_a_silence_early_lets_go_what_it_held(upgraded):
    for silence in upgraded.api.get("/api/v1/silences").json()["items"]:
        upgraded.api.delete(f"/api/v1/silences/{silence['id']}")
    upgraded.run_until(0)
    assert upgraded.heard("plain-silenced") == [(0, "hook", *FAILED)]
    assert upgraded.heard("escalation-silenced") == [(0, "phone", *FAILED)]


def test_whoever_heard_of_a_problem_hears_that_it_is_over(upgraded, fakes):
    upgraded.run_until(0)
    for task in ("escalation-acknowledged", "chat-open", "pager-acknowledged"):
        upgraded.send(task, "run.succeeded")
    upgraded.send("db", "service.health", data={"healthy": True})
    upgraded.send("cron", "heartbeat")
    upgraded.send("", "cost.update", labels={"project": "shop"}, data={"total_spend": 1})
    upgraded.post("v2/alerts", [alert("Resent", -3, 0)])
    upgraded.run_until(0)

    assert upgraded.heard("escalation-acknowledged") == [(0, "hook", *SUCCEEDED)]
    assert upgraded.heard("db") == [(0, "hook", "alert.service_unhealthy", "resolved")]
    assert upgraded.heard("cron") == [(0, "hook", "alert.heartbeat_timeout", "resolved")]
    assert upgraded.heard("shop") == [(0, "hook", "alert.budget_depleted", "resolved")]
    assert upgraded.heard("Resent") == [(0, "hook", "monitor.alert", "resolved")]
    assert set(fakes.pager.incidents.values()) == {"resolved"}
    assert [body.get("thread_ts") for body in fakes.slack.bodies] == ["1700000000.000001"]


def test_an_old_acknowledgement_is_named_and_stays_in_the_timeline(upgraded):
    [row] = upgraded.api.get("/api/v1/notifications?task=escalation-acknowledged").json()["items"]
    url, who = f"/api/v1/notifications/{row['id']}", row["acknowledged_by"]
    warnings = upgraded.api.post(f"{url}/ack").json()["warnings"]
    assert warnings == [f"nothing changed: {who} acknowledged it"]
    upgraded.api.post(f"{url}/unack")
    done = [(it["type"], it["by"]) for it in upgraded.api.get(url).json()["timeline"] if it["by"]]
    assert done[0] == ("acknowledge", who)
    assert len(done) == 2


def test_what_a_sender_has_said_before_is_no_news(upgraded):
    newest = upgraded.api.get("/api/v1/events?limit=1").json()["items"]
    upgraded.post("v2/alerts", [alert("Resent", -3, 100), alert("Ended", -15, -10)])
    upgraded.post("v1/intake/alertmanager", ALERTMANAGER_BODY)
    upgraded.post("v1/intake/lace?probe=shop", FAILED_PROBE)
    assert upgraded.api.get("/api/v1/events?limit=1").json()["items"] == newest


def test_limits_silences_and_finished_escalations_still_hold(upgraded, fakes):
    fakes.receiver.always = lambda request: (404, "gone") if request.path == "/gone" else None
    for task in ("limit-repeating", "escalated", "gone-again"):
        upgraded.send(task)
    upgraded.run_until(0)
    assert upgraded.heard("gone-again") == []  # Routes heard of this notifier a minute ago.

    upgraded.run_until(20)
    upgraded.send("plain-later")
    upgraded.send("limit-repeating")
    upgraded.run_until(20)
    assert upgraded.heard("plain-later") == []
    assert upgraded.heard("escalated") == [(0, "hook", *FAILED)]
    limited = [body for body in fakes.receiver.bodies if body["task"] == "limit-repeating"]
    assert [body["held"] for body in limited] == [3]


def test_who_was_told_it_is_over_hears_of_its_return_when_a_limit_ends(upgraded):
    upgraded.send("limit-repeating", key="run.failed:plain-over")
    upgraded.run_until(20)
    assert upgraded.heard("limit-repeating") == [(18, "hook", *FAILED)]


def test_the_months_spend_adds_up_and_its_alert_waits_for_the_cooldown(upgraded):
    upgraded.send("", "cost.update", data={"amount": 471})  # With the 30 before it, over 500.
    upgraded.run_until(5)
    alerts = [heard for heard in upgraded.heard("") if "alert.budget_depleted" in heard]
    assert alerts == [(2, "hook", "alert.budget_depleted", "firing")]


def test_rules_count_on_from_where_they_were(upgraded, fakes):
    upgraded.send("import", "task.failed", labels={"project": "shop"})
    upgraded.send("autopilot", "autopilot.metrics", data={"circuit_breaker_trips": 3})
    upgraded.send("gateway", "api.error")
    upgraded.send("", "cost.update", data={"amount": 21, "usage": 31})
    # One rule is in its cooldown, and the other would say what the first has said.
    upgraded.send("db", "service.health", labels={"tier": "gold"}, data={"healthy": False})
    upgraded.run_until(0)
    alerts = [body["kind"] for body in fakes.receiver.bodies if body["kind"].startswith("alert.")]
    assert sorted(alerts) == [
        "alert.api_error_rate_high",
        "alert.circuit_breaker_trip",
        "alert.consecutive_failures",
        "alert.daily_spend_exceeded",
        "alert.escalation",
        "alert.task_failed",
        "alert.usage_spike",
    ]


def restore_the_backup(tocsin):
    (tocsin.folder / "backup").write_bytes(recorded("backup"))
    tocsin.run("export_config")  # The new installation has today's tables by now.
    assert tocsin.run("restore", "backup").stderr == ""


def copy_the_database(tocsin):
    put_in_place(tocsin)
    url = f"sqlite:///{tocsin.folder}/copy.sqlite3"
    assert "bring the copy up to this version" in tocsin.run("copy_database", url).stdout
    tocsin.env["DATABASE_URL"] = url


@pytest.mark.parametrize("bring_in", [put_in_place, restore_the_backup, copy_the_database])
def test_real_processes_start_on_it_long_afterwards(tmp_path, fakes, notes, bring_in):
    with Installation(tmp_path) as tocsin:
        (tmp_path / "data").mkdir()
        (tmp_path / "data/secret_key").write_text(SECRET_KEY)
        bring_in(tocsin)
        tocsin.token = notes["tokens"]["manage"]
        tocsin.serve()
        tasks = {"plain-queued", "down-job", "busy-job", "group-a", "escalation-new"}
        eventually(lambda: tasks <= {body["task"] for body in fakes.receiver.bodies})
        eventually(lambda: sorted(fakes.pager.incidents.values()) == ["acknowledged", "resolved"])
        assert tocsin.log_in("editor").get("/inbox/").status_code == 200
        assert "Traceback" not in tocsin.log, tocsin.log
