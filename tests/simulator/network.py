"""Stands where the sockets would, and keeps what each destination received."""

import json
from typing import NamedTuple

import httpx

from notifier.transports.network import Reply
from tests.simulator.setups import FALLBACK, LASTING, NOWHERE
from tests.simulator.story import NO_WATCHDOG, THINGS, WATCHDOG, Outage, Thing

REFUSALS = {"down": (503, {}), "busy": (503, {"Retry-After": "90"}), "gone": (404, {})}


class Word(NamedTuple):
    """What one request said about one thing."""

    at: float
    address: str
    thing: Thing
    # `firing`, `acknowledged` or `resolved`.
    status: str
    # The same for two messages about one event. In the resolve of a lasting group's incident, it is
    # when that incident last listed the thing.
    serial: str = ""
    # False for a trigger that PagerDuty adds to an open incident, which wakes nobody.
    wakes: bool = True


def thing_of(kind, task, env):
    if task == WATCHDOG.task:
        return NO_WATCHDOG if "heartbeat" in kind else WATCHDOG
    return next(thing for thing in THINGS if (thing.task, thing.env) == (task, env))


class FakeNetwork:
    def __init__(self, story, now):
        self._setup, self._outages, self._now = story.setup, story.all(Outage), now
        self.words = []
        # Each with its time and address: requests taken, requests refused, and news of a failure.
        self.requests, self.refusals, self.failures = [], [], []
        # By address and dedup key: the things that an open incident stands for.
        self.incidents = {}
        self._acknowledged, self._listed_at = set(), {}

    def through(self, egress):
        return self

    async def request(self, url, body, headers=None, method="POST"):
        at, address = self._now(), url.removeprefix(NOWHERE).split("/")[1]
        for outage in self._outages:
            if outage.address == address and outage.at <= at < outage.end:
                self.refusals.append((at, address))
                status, more = REFUSALS[outage.how]
                return Reply(status, httpx.Headers(more), "no")
        channel = self._setup.channel(address)
        if address == FALLBACK:
            self.failures.append((at, json.loads(body)["data"]["notifier"].rstrip("x")))
            return Reply(200, httpx.Headers(), "ok")
        read = (
            self._incident if channel.is_pager else _lines if channel.type == "template" else _json
        )
        words = [Word(at, address, *said) for said in read(address, body.decode())]
        self.words += words
        if not any(word.status == "acknowledged" for word in words):
            self.requests.append((at, address))
        return Reply(202, httpx.Headers(), "ok")

    def _incident(self, address, text):
        body = json.loads(text)
        key = address, body["dedup_key"]
        if body["event_action"] == "acknowledge":
            self._acknowledged.add(key)
            return [(thing, "acknowledged") for thing in self.incidents.get(key, ())] or [
                (None, "acknowledged")
            ]
        if body["event_action"] == "resolve":
            self._acknowledged.discard(key)
            things = self.incidents.pop(key, ())
            return [(it, "resolved", self._listed_at.get((key, it), "")) for it in things]
        about = body["payload"]
        if address in LASTING:
            return self._listing(key, about["custom_details"]["message"])
        env = about.get("custom_details", {}).get("env", "")
        thing = thing_of(about["class"], about["source"].removeprefix("task:"), env)
        wakes = key not in self.incidents
        if thing not in self.incidents.setdefault(key, []):
            self.incidents[key].append(thing)
        return [(thing, "firing", about["timestamp"], wakes)]

    def _listing(self, key, text):
        """Whoever is woken by a group's incident sees what joins it, until it is acknowledged."""
        listed, things = list(_lines(key[0], text)), self.incidents.setdefault(key, [])
        firing = [said for said in listed if said[1] == "firing"]
        things += [thing for thing, *_ in firing if thing not in things]
        self._listed_at |= {(key, thing): self._now() for thing, *_ in firing}
        return [(*said, key not in self._acknowledged) for said in firing]


def _json(address, text):
    body = json.loads(text)
    for event in body.get("events", [body]):
        thing = thing_of(event["kind"], event["task"], event["labels"].get("env", ""))
        yield thing, event["status"], str(event["id"])


def _lines(address, text):
    for line in text.splitlines():
        status, kind, task, env, id = line.split("|")
        yield thing_of(kind, task, env), status, id
