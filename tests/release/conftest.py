"""The data of a release, in a database of its own, with fakes for all its destinations."""

import gzip
import json
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest
from django.contrib.contenttypes.models import ContentType
from django.db import connection
from django.test import Client

from dashboard.api.intake import writer
from notifier.database import backend
from notifier.intake import uptime
from tests.fakes.http import Receiver
from tests.fakes.pagerduty import PagerDuty
from tests.fakes.slack import Slack
from tests.helpers import keep_serving, work
from tests.installation import Installation
from tests.release.format_1.given import SECRET_KEY, minute

FOLDER = Path(__file__).with_name("format_1")
# The SQLite file as migrating left it, since that takes longer than most tests of it.
_migrated = []


def recorded(name):
    return gzip.decompress((FOLDER / f"{connection.vendor}.{name}.gz").read_bytes())


def put_in_place(tocsin):
    """Without today's `restore`, so that the database is as the release left it.

    Returns the database's name.
    """
    if url := tocsin.env["DATABASE_URL"]:
        command = ["pg_restore", "--no-owner", "--single-transaction", f"--dbname={url}"]
        subprocess.run(command, input=recorded("backup"), check=True)
        return url.rpartition("/")[2]
    path = tocsin.folder / "data/tocsin.sqlite3"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(recorded("backup"))
    return path


class Fakes(NamedTuple):
    receiver: Receiver
    slack: Slack
    pager: PagerDuty


@pytest.fixture(scope="session")
def notes():
    """What the release said of its own data."""
    return json.loads(recorded("notes.json"))


@pytest.fixture
def fakes(monkeypatch, notes):
    with Receiver() as receiver, Slack() as slack, PagerDuty() as pager:
        monkeypatch.setenv("RECEIVER_URL", receiver.url)
        monkeypatch.setenv("SLACK_URL", slack.url)
        monkeypatch.setenv("PAGER_URL", pager.url)
        pager.incidents.update(notes["incidents"])
        yield Fakes(receiver, slack, pager)


class Upgraded:
    """Today's code on the release's data, half a minute after the release stopped."""

    def __init__(self, clock, receiver, token):
        self._clock, self._receiver, self._minute = clock, receiver, 0
        self._is_serving = False
        self.api = Client(headers={"Authorization": f"Bearer {token}"})
        clock.move_to(minute(0.5))

    def post(self, route, body=""):
        reply = self.api.post(f"/api/{route}", body, "application/json")
        assert reply.status_code < 300, reply.content
        return reply

    def send(self, task, kind="run.failed", **fields):
        return self.post("v1/events", {"kind": kind, "task": task, **fields}).json()["events"][0]

    def run_until(self, last):
        if not self._is_serving:
            uptime.pulse(is_first=True)
            self._is_serving = True
        work()
        while self._minute < last:
            self._minute += 1
            self._clock.move_to(minute(self._minute))
            keep_serving()
            work()

    def heard(self, task):
        """The webhooks about a task: the minute of each, its notifier, kind and status."""
        return [
            (int(request.at - minute(0).timestamp()) // 60, request.path[1:], *_gist(request.json))
            for request in self._receiver.accepted
            if request.json["task"] == task
        ]


def _gist(body):
    return body["kind"], body["status"]


@contextmanager
def _connected_to(name):
    """Every thread's connection reads its name from these same settings."""

    def switch(to):
        connection.close()
        if backend.is_postgres():
            connection.close_pool()
        ContentType.objects.clear_cache()
        connection.settings_dict["NAME"] = to

    before = connection.settings_dict["NAME"]
    switch(name)
    try:
        yield
    finally:
        writer.stop()
        switch(before)


@pytest.fixture
def upgraded(tmp_path, django_db_blocker, settings, clock, fakes, notes):
    with upgrading(tmp_path, django_db_blocker, settings, clock, fakes, notes) as running:
        yield running


@contextmanager
def upgrading(tmp_path, django_db_blocker, settings, clock, fakes, notes, before=None):
    """`before` may change the release's tables first."""
    settings.SECRET_KEY = SECRET_KEY
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.PBKDF2PasswordHasher"]
    with ExitStack() as stack:
        name = put_in_place(stack.enter_context(Installation(tmp_path)))
        is_shared = before is None and not backend.is_postgres()
        if is_shared and _migrated:
            name.write_bytes(_migrated[0])
        stack.enter_context(django_db_blocker.unblock())
        stack.enter_context(_connected_to(name))
        running = Upgraded(clock, fakes.receiver, notes["tokens"]["manage"])
        if before:
            before()
        backend.migrate()
        if is_shared and not _migrated:
            _migrated.append(connection.connection.serialize())
        yield running
