"""State that the release could store and its recorded data lacks, added before the upgrade."""

import json

import pytest
from django.db import connection

from tests.release.conftest import upgrading

PROD = {"env": "prod"}


def run(sql, *values):
    with connection.cursor() as cursor:
        cursor.execute(sql, values)
        return cursor.fetchall() if cursor.description else None


def give_their_senders_an_env():
    tasks = ("backup", "cron", "db")
    run(
        "UPDATE notifier_event SET labels = %s WHERE task IN (%s, %s, %s)", json.dumps(PROD), *tasks
    )


@pytest.fixture
def upgraded_after(tmp_path, django_db_blocker, settings, clock, fakes, notes, request):
    arguments = tmp_path, django_db_blocker, settings, clock, fakes, notes
    with upgrading(*arguments, before=request.param) as upgraded:
        yield upgraded


def after(change):
    return pytest.mark.parametrize("upgraded_after", [change], indirect=True)


@after(give_their_senders_an_env)
def test_a_subject_with_an_env_keeps_its_deadline_and_its_open_alert(upgraded_after):
    upgraded = upgraded_after
    upgraded.run_until(5)
    upgraded.send("backup", "heartbeat", labels=PROD)
    upgraded.send("cron", "heartbeat", labels=PROD, data={"interval": "1h"})
    upgraded.send("db", "service.health", labels={"env": "test"}, data={"healthy": True})
    upgraded.run_until(24)
    assert (upgraded.heard("backup"), upgraded.heard("db")) == ([], [])
    assert upgraded.heard("cron") == [(5, "hook", "alert.heartbeat_timeout", "resolved")]
    upgraded.send("db", "service.health", labels=PROD, data={"healthy": True})
    upgraded.run_until(25)
    assert upgraded.heard("backup") == [(25, "hook", "alert.heartbeat_timeout", "firing")]
    assert upgraded.heard("db") == [(24, "hook", "alert.service_unhealthy", "resolved")]


def leave_an_alert_untold():
    run("UPDATE notifier_notification SET told = '[]' WHERE task = 'Relayed'")


@after(leave_an_alert_untold)
def test_an_alert_that_the_release_dropped_is_not_sent_by_the_upgrade(upgraded_after):
    upgraded_after.post("v1/config/import", "[notify]\nretention = 0")
    upgraded_after.run_until(1)
    assert upgraded_after.heard("Relayed") == []


def give_the_pager_pilots_keys():
    [(id, body)] = run("SELECT id, body FROM notifier_entry WHERE name = 'pager'")
    changed = json.dumps(json.loads(body) | {"app": "pilot"})
    run("UPDATE notifier_entry SET body = %s WHERE id = %s", changed, id)


@after(give_the_pager_pilots_keys)
def test_an_open_incident_keeps_its_dedup_key_to_itself(upgraded_after, fakes):
    upgraded_after.run_until(0)
    upgraded_after.send("pager-acknowledged", labels=PROD)
    upgraded_after.send("pager-acknowledged", "run.succeeded")
    upgraded_after.run_until(0)
    keys = {body["event_action"]: body["dedup_key"] for body in fakes.pager.bodies[2:]}
    assert keys["resolve"] == "pilot-run.failed-task:pager-acknowledged" != keys["trigger"]


def lose_the_cause_of_an_alert_with_an_env():
    run("UPDATE notifier_notification SET labels = %s WHERE task = 'db'", json.dumps(PROD))
    states = run("SELECT id, value FROM notifier_memo WHERE name LIKE %s", "%service_unhealthy%")
    for id, value in states:
        if isinstance(stored := json.loads(value), dict) and "event" in stored:
            changed = json.dumps(stored | {"event": 10**9})
            run("UPDATE notifier_memo SET value = %s WHERE id = %s", changed, id)


@after(lose_the_cause_of_an_alert_with_an_env)
def test_an_alert_whose_cause_has_gone_keeps_its_env(upgraded_after):
    upgraded_after.send("db", "service.health", labels=PROD, data={"healthy": True})
    upgraded_after.run_until(1)
    assert [each[2:] for each in upgraded_after.heard("db")] == [
        ("alert.service_unhealthy", "resolved")
    ]
