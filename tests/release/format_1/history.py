"""Three hours in the life of an installation, which end with work of every sort pending.

`tests.release.record` runs this inside a copy of the release, so it imports that code and not
today's.
"""

import json
import os
from contextlib import ExitStack
from pathlib import Path
from random import Random

import time_machine
from django.contrib.auth.models import User
from django.db import connection
from django.test import Client

from dashboard import people
from dashboard.api.intake import writer
from notifier.delivery.cycle import Cycle
from notifier.models import Token
from tests.fakes.http import Receiver
from tests.fakes.pagerduty import PagerDuty
from tests.fakes.slack import Slack
from tests.helpers import work
from tests.release.format_1.given import ALERTMANAGER_BODY, FAILED_PROBE, PASSWORD, alert, minute

CONFIG = Path(__file__).with_name("tocsin.toml").read_text()
REFUSALS = {
    "/down": (503, "down"),
    "/busy": (429, "later", {"Retry-After": "300"}),
    "/gone": (404, "gone"),
}
# What comes before the colon in the name of a stored timer or value.
STATE_PREFIXES = {
    *("cooldown", "delivery-failed", "duplicate", "escalation", "group", "lease", "limit"),
    *("probe", "resolved", "rule", "silenced"),
}
LISTS = ("events", "notifications", "deliveries", "silences", "notifiers")


class History:
    def __init__(self, clock):
        self.clock, self.now = clock, -180
        self.tokens = {scope: Token.issue(f"{scope} token", scope)[1] for scope in Token.Scope}
        self.api = Client(headers={"Authorization": f"Bearer {self.tokens['manage']}"})
        self.browsers = {}

    def wait_until(self, number):
        while self.now < number:
            work()
            self.now += 1
            self.clock.move_to(minute(self.now))

    def post(self, route, body=""):
        reply = self.api.post(f"/api/{route}", body, "application/json")
        assert reply.status_code < 300, reply.content
        return reply

    def send(self, task, kind="run.failed", **fields):
        self.post("v1/events", {"kind": kind, "task": task, **fields})

    def silence(self, task, **times):
        return self.post("v1/silences", {"match": {"task": task}, "comment": "planned", **times})

    def act(self, role, action, task):
        [row] = self.api.get("/api/v1/notifications", {"task": task}).json()["items"]
        self.browsers[role].post("/inbox/act/", {"action": action, "id": row["id"]})

    def add_people(self):
        for role in people.ROLES:
            people.set_role(User.objects.create_user(role, password=PASSWORD), role)
            self.browsers[role] = Client()
            self.browsers[role].post("/accounts/login/", {"username": role, "password": PASSWORD})
        User.objects.create_user("disabled", password=PASSWORD, is_active=False)
        revoked, self.tokens["revoked"] = Token.issue("revoked token", "manage")
        self.browsers["admin"].post(f"/settings/tokens/{revoked.id}/revoke/")
        self.browsers["viewer"].post("/inbox/views/?severity=critical", {"name": "only criticals"})

    def configure(self):
        first = CONFIG.replace("the-second-secret", "the-first-secret")
        for text in (first, CONFIG):
            self.post("v1/config/import?source=tocsin.toml", text)

    def live(self):
        self.send("plain-over")
        self.silence("plain-over", duration="5m")
        for hour in (-180, -120, -60):
            self.wait_until(hour)
            self.send("", "cost.update", data={"amount": 10, "usage": 10})
        self.send("plain-over", "run.succeeded")
        self.send("cron", "heartbeat", data={"interval": "10m", "grace": 0})

        self.wait_until(-40)
        self.send("escalation-repeating")
        self.send("escalated")

        self.wait_until(-15)
        self.send("escalation-silenced")
        self.send("chat-open")
        self.send("pager-acknowledged")
        self.send("pager-resolved")
        self.post("v1/intake/alertmanager", ALERTMANAGER_BODY)
        self.post("v1/intake/lace?probe=shop", FAILED_PROBE)
        self.post("v2/alerts", [alert("Ended", -15, 0)])
        self.send(
            "plain-deploy",
            "deploy.failed",
            title="Größe: 日本語 🚨 <b>",
            message='A "quoted" line,\nand a back\\slash.',
            labels={"env": "prod"},
            data={"nested": {"list": [1, 2.5, None, True]}},
            url="https://ci.example/7",
            run="7",
            idempotency_key="sent-twice",
        )
        self.act("viewer", "read", "plain-deploy")

        self.wait_until(-12)
        self.silence("escalation-silenced", ends_at=minute(20).isoformat())
        self.silence("plain-silenced", ends_at=minute(15).isoformat())
        self.silence("plain-later", starts_at=minute(10).isoformat(), duration="1h")
        self.send("plain-silenced")
        for _ in range(3):
            self.send("limit-repeating")
        self.send("limit-flapping")

        self.wait_until(-10)
        self.send("limit-flapping", "run.succeeded")
        self.send("limit-flapping")
        self.post("v2/alerts", [alert("Ended", -15, -10)])

        self.wait_until(-3)
        self.send("escalation-new")
        self.send("escalation-acknowledged")
        self.act("editor", "acknowledge", "escalation-acknowledged")
        self.post("v2/alerts", [alert("Expiring", -3, 6), alert("Resent", -3, 100)])
        self.feed_the_rules()

        self.wait_until(-1)
        for task in ("group-a", "group-b", "down-job", "busy-job", "gone-job"):
            self.send(task)
        self.send("down-job", "run.succeeded")

        # From here on, nothing is sent.
        self.wait_until(0)
        self.act("editor", "acknowledge", "pager-acknowledged")
        self.send("pager-resolved", "run.succeeded")
        Cycle("a worker that was killed", Random(1)).run([], {})
        self.send("plain-queued")
        self.post("v1/events", [{"kind": "api.error", "task": "gateway"}] * 10)

    def feed_the_rules(self):
        self.send("backup", "heartbeat", data={"interval": "20m", "grace": 0})
        self.send("build", "task.started")
        self.send("pr-7", "pr.state", data={"state": "waiting_ci"})
        self.send("autopilot", "autopilot.transition")
        self.send("autopilot", "autopilot.metrics", data={"circuit_breaker_trips": 2})
        self.send("", "cost.update", labels={"project": "shop"}, data={"total_spend": 600})
        for _ in range(2):
            self.send("import", "task.failed", labels={"project": "shop"})
        # The cooldown holds the second back.
        for task in ("db", "cache"):
            self.send(task, "service.health", data={"healthy": False})

    def answers(self):
        """What the API says of all that is stored."""
        paths = [f"/api/v1/{name}?limit=1000" for name in LISTS]
        paths.append("/api/v1/notifications?silenced=true")
        events = self.api.get(paths[0]).json()["items"]
        paths += [f"/api/v1/events/{event['id']}" for event in events]
        return {path: self.api.get(path).json() for path in paths}


def stored_prefixes():
    with connection.cursor() as cursor:
        cursor.execute("SELECT name FROM notifier_memo")
        return {name.partition(":")[0] for (name,) in cursor.fetchall()}


def write(notes_path):
    """Fills the database, and notes what a test cannot read from it."""
    with ExitStack() as stack:
        clock = stack.enter_context(time_machine.travel(minute(-180), tick=False))
        receiver, slack, pager = (stack.enter_context(it()) for it in (Receiver, Slack, PagerDuty))
        os.environ.update(RECEIVER_URL=receiver.url, SLACK_URL=slack.url, PAGER_URL=pager.url)
        receiver.always = lambda request: REFUSALS.get(request.path)
        stack.callback(writer.stop)

        history = History(clock)
        history.add_people()
        history.configure()
        history.live()
        assert stored_prefixes() == STATE_PREFIXES

        notes = {
            "tokens": history.tokens,
            "session": history.browsers["viewer"].cookies["sessionid"].value,
            "message_ids": {it.path: it.headers["webhook-id"] for it in receiver.requests},
            "incidents": pager.incidents,
            "export": history.api.get("/api/v1/config").text,
            "metrics": history.api.get("/metrics").text,
            "answers": history.answers(),
        }
    Path(notes_path).write_text(json.dumps(notes))
