"""Fills the installation through the real engine, and keeps it going."""

import secrets
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from asgiref.sync import async_to_sync
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from dashboard.demo import team
from dashboard.demo.receivers import Receivers
from dashboard.demo.world import ACTORS, World
from dashboard.server.run import serve
from notifier.config import store
from notifier.config.importing import File, import_files
from notifier.delivery.testsend import send_test
from notifier.engine.destinations import Destination
from notifier.intake import silences, triage
from notifier.intake.accept import Submission, accept
from notifier.intake.senders import SenderLog
from notifier.intake.timers import fire_timers
from notifier.models import Attempt, Delivery, HourlyCounter, NotificationRecord, Token
from notifier.sources.native import read_batch
from notifier.validation.errors import Invalid

PAST = timedelta(days=7)
MINUTES_APART = 12
TRICKLE_SECONDS = 8
IGNORED = ("cdn-edge", "PodRestarting")


def run_demo(host: str, port: int, say: Callable[[str], None]) -> None:
    if User.objects.exists() or store.current().revision:
        raise Invalid.at(
            message="this installation is in use: run `tocsin demo`, which makes its own"
        )
    say("Making a week of history…")
    receivers, world, password = Receivers(), World(), secrets.token_urlsafe(9)
    text = Path(__file__).with_name("demo.toml").read_text().replace("RECEIVERS", receivers.url)
    team.add_people(password)
    import_files([File("", text.encode())], "admin")
    team.add_contacts()
    team.add_override()
    token, secret = Token.issue("shop jobs", Token.Scope.MANAGE)
    with transaction.atomic():
        _make_history(world, token)
    for notifier in store.current().notifiers.values():
        async_to_sync(send_test)(notifier, "", "admin", "")
    quiet = {
        "match": {"labels": {"env": "staging"}},
        "duration": "3h",
        "comment": "Rebuilding staging.",
    }
    silences.add(silences.draft(quiet, "editor"))
    threading.Thread(target=_trickle, args=(world, token), name="trickle", daemon=True).start()
    lines = [
        f"Log in as admin, editor or viewer with the password {password}",
        f"Read what the channels receive at {receivers.url}/",
        f"A token for the API: {secret}",
        "All of it is deleted when you stop this.",
    ]
    serve(host, port, True, lambda text: say("\n".join([text, *lines])))


def _make_history(world: World, token: Token) -> None:
    now = timezone.now()
    timer = None
    for at, event in _past_events(world, now):
        while timer and timer <= at:
            timer = fire_timers(timer)
        _send(event, token, at)
        timer = fire_timers(at)
    rows = NotificationRecord.objects.all()
    old = rows.filter(state="open", last_at__lt=now - timedelta(hours=6))
    old.update(
        state="acknowledged",
        acknowledged_by="editor",
        acknowledged_at=F("last_at") + timedelta(minutes=9),
    )
    _acknowledge_some(world)
    for user in User.objects.all():
        triage.mark_read(rows, user, now - timedelta(hours=3))
    _mark_delivered(world)
    SenderLog().heard("events", token.name)
    # Something to look at from the first moment, on its way to the channels for real.
    for event in world.outage():
        _send(event, token, timezone.now())
    for actor in (ACTORS[7], ACTORS[9], *[ACTORS[0]] * 3):
        _send(world.report(actor, True), token, timezone.now())


def _past_events(world: World, now: datetime) -> list[tuple[datetime, object]]:
    at, events = now - PAST, list[tuple[datetime, object]]()
    while (at := at + timedelta(minutes=world.random.expovariate(1 / MINUTES_APART))) < now:
        events.append((at, world.next_event()))
    for day in range(PAST.days):
        events += [(now - PAST + timedelta(day) + after, it) for after, it in world.noise(day)]
    return sorted(events, key=lambda each: each[0])


def _acknowledge_some(world: World) -> None:
    """Of the problems that have ended, those that lasted long enough for somebody to get to."""
    ended = NotificationRecord.objects.filter(state="resolved").exclude(task__in=IGNORED)
    for id, first_at, resolved_at in ended.values_list("id", "first_at", "resolved_at"):
        at = first_at + timedelta(minutes=2 + world.random.expovariate(1 / 12))
        if resolved_at and at < resolved_at:
            ended.filter(id=id).update(acknowledged_by="editor", acknowledged_at=at)


def _mark_delivered(world: World) -> None:
    """The past's messages are not sent now: that would take a chat's pace many minutes."""
    attempts, hours = [], defaultdict[datetime, Counter[tuple[str, str]]](Counter)
    rows = Delivery.objects.values_list("id", "notifier", "target", "ready_at")
    identity_of = store.current().engine.identity_of
    for id, notifier, target, at in rows:
        ok, seconds = notifier != "old-wiki", world.random.uniform(0.08, 0.4)
        status, detail = (200, "ok") if ok else (404, "HTTP 404: this hook was deleted")
        attempts.append(
            Attempt(delivery_id=id, at=at, seconds=seconds, ok=ok, status=status, detail=detail)
        )
        counts = hours[at.replace(minute=0, second=0, microsecond=0)]
        counts[HourlyCounter.Topic.DELIVERIES, "sent" if ok else "failed"] += 1
        counts[HourlyCounter.MESSAGES, identity_of(Destination(notifier, target))] += ok
    Attempt.objects.bulk_create(attempts)
    Delivery.objects.update(
        state="sent", due_at=None, finished_at=F("ready_at"), attempts=1, detail="ok"
    )
    Delivery.objects.filter(notifier="old-wiki").update(
        state="failed", detail="HTTP 404: this hook was deleted"
    )
    for hour, counts in hours.items():
        HourlyCounter.add(+counts, hour)


def _trickle(world: World, token: Token) -> None:
    while True:
        time.sleep(TRICKLE_SECONDS)
        _send(world.next_event(), token)


def _send(event: object, token: Token, at: datetime | None = None) -> None:
    batch = read_batch(event, store.current().kinds, at or timezone.now())
    accept([Submission(batch, token)], at)
