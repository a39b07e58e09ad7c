from datetime import timedelta

import pytest
from django.utils import timezone

from tests.problems.conftest import scene  # noqa: F401


def in_minutes(minutes):
    return f"{timezone.now() + timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%S}.000Z"


def equal(**labels):
    return [
        {"name": name, "value": value, "isEqual": True, "isRegex": False}
        for name, value in labels.items()
    ]


def silence_body(matchers, start=0, end=60, **more):
    times = {"startsAt": in_minutes(start), "endsAt": in_minutes(end)}
    return {"matchers": matchers, **times, "createdBy": "on call", "comment": "works", **more}


class V2:
    def __init__(self, api):
        self.api = api

    def get(self, route, **query):
        reply = self.api.get(f"/api/v2/{route}", query)
        assert (reply.status_code, reply["Content-Type"]) == (200, "application/json"), reply.text
        return reply.json()

    def post(self, route, body):
        reply = self.api.post(f"/api/v2/{route}", body)
        assert reply.status_code == 200, reply.text
        return reply

    def fire(self, *label_sets):
        self.post("alerts", [{"labels": labels} for labels in label_sets])

    def save(self, body):
        return self.post("silences", body).json()["silenceID"]

    def silence(self, matchers, **more):
        return self.save(silence_body(matchers, **more))

    def by_name(self, **query):
        return {alert["labels"]["alertname"]: alert for alert in self.get("alerts", **query)}


@pytest.fixture
def v2(api, clock):
    return V2(api)
