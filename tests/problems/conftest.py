"""Follows problems from the API to the providers' fakes, on a clock that a test moves."""

from datetime import datetime, timedelta

import pytest
from django.utils import timezone

from notifier.intake import actions, uptime
from notifier.models import Action, EventRecord
from tests.fakes.pagerduty import PagerDuty
from tests.helpers import keep_serving, work
from tests.toml import pagerduty, webhook
from tocsin.durations import parse_duration


class Scene:
    def __init__(self, api, clock, receiver, pager):
        self.api, self.clock, self.receiver, self.pager = api, clock, receiver, pager
        self.start = timezone.now()
        self.is_serving = True
        uptime.pulse(is_first=True)

    def hook(self, id, more="", path=None):
        return webhook(id, f"{self.receiver.url}/{path or id}", more)

    def pagerduty(self, id="pager", more=""):
        return f"{pagerduty(id, self.pager.url)}{more}\n"

    def configure(self, text, source="test.toml", **query):
        extra = "".join(f"&{name}={value}" for name, value in query.items())
        reply = self.api.post(f"/api/v1/config/import?source={source}{extra}", text or "#")
        assert reply.status_code == 200, reply.content
        work()
        return reply.json()

    def send(self, task="a", kind="run.failed", **fields):
        reply = self.api.post("/api/v1/events", {"kind": kind, "task": task, **fields})
        assert reply.status_code == 202, reply.content
        work()
        return reply.json()

    def alert(self, name="HostDown", good_for="1d", **labels):
        """As Prometheus reports it. With `good_for="0"`, it has ended."""
        ends_at = timezone.now() + parse_duration(good_for)
        body = [{"labels": {"alertname": name, **labels}, "endsAt": ends_at.isoformat()}]
        assert self.api.post("/api/v2/alerts", body).status_code == 200
        work()

    def silence(self, duration, **match):
        reply = self.api.post("/api/v1/silences", {"match": match, "duration": duration})
        assert reply.status_code == 201, reply.content
        return reply.json()["id"]

    def wait(self, duration, step=None):
        """The worker runs at the end, or after each step."""
        left = parse_duration(duration)
        while left:
            stride = min(left, parse_duration(step or duration))
            self.clock.shift(stride)
            left -= stride
            if self.is_serving:
                keep_serving()
            work()

    def be_down_for(self, duration):
        self.clock.shift(parse_duration(duration))
        uptime.pulse(is_first=True)
        work()

    def row(self, task="a", **query):
        rows = self.api.items("notifications", task=task, **query)
        return next(row for row in rows if not row["kind"].startswith("notify."))

    def acknowledge(self, task="a"):
        self.api.post(f"/api/v1/notifications/{self.row(task)['id']}/ack")
        work()

    def act(self, verb, task="a", status=200, id=None, **body):
        reply = self.api.post(f"/api/v1/notifications/{id or self.row(task)['id']}/{verb}", body)
        assert reply.status_code == status, reply.content
        work()
        return reply.json()

    def undo(self):
        actions.undo(Action.objects.exclude(type="wake").latest("id"), "me")
        work()

    def timeline(self, task="a"):
        reply = self.api.get(f"/api/v1/notifications/{self.row(task)['id']}").json()
        return [(it["type"], it["by"], it["text"]) for it in reply["timeline"]]

    def occasions(self, id):
        return [body.get("occasion", "") for body in self.bodies(id)]

    def waiting(self, task="a", **query):
        """Each destination, with how long from the start its message is due, and why."""
        reply = self.api.get(f"/api/v1/notifications/{self.row(task, **query)['id']}").json()
        return [
            (it["notify"], self._since_start(it["until"]), it["reason"]) for it in reply["waiting"]
        ]

    def _since_start(self, time):
        return time and round((datetime.fromisoformat(time) - self.start) / timedelta(minutes=1))

    def trace(self, task="a"):
        events = (
            self.api.get(f"/api/v1/events/{it['id']}") for it in self.api.items("events", task=task)
        )
        return "\n".join(step["text"] for event in events for step in event.json()["trace"])

    def bodies(self, id):
        return [request.json for request in self.receiver.accepted if request.path == f"/{id}"]

    def heard(self, id, label=None):
        """A word for each message: its events' tasks or that label, with `-` before a resolve."""

        def word(event):
            name = event["labels"].get(label, "") if label else event["task"]
            return "-" * (event["status"] == "resolved") + name

        return ["+".join(map(word, body.get("events", [body]))) for body in self.bodies(id)]

    def refuse(self, id, *reply):
        """With no reply, it works again."""
        self.receiver.always = lambda request: reply if request.path == f"/{id}" else None

    @property
    def incidents(self):
        return list(self.pager.incidents.values())


@pytest.fixture
def scene(api, clock, receiver, request):
    with PagerDuty() as pager:
        pager.rate = None
        yield Scene(api, clock, receiver, pager)
    # What raises is set aside and says nothing, which a test may take for the right answer.
    faults = EventRecord.objects.filter(kind="notify.fault").values_list("message", flat=True)
    assert request.path.name == "test_faults.py" or not faults, faults
