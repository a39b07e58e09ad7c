"""Fills the installation through the real engine, and keeps it going."""

import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from asgiref.sync import async_to_sync
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from dashboard import people
from dashboard.demo.receivers import Receivers
from dashboard.demo.world import ACTORS, World
from dashboard.server.run import serve
from notifier.config import store
from notifier.config.importing import File, import_files
from notifier.delivery.testsend import send_test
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


def run_demo(host: str, port: int, say: Callable[[str], None]) -> None:
    if User.objects.exists() or store.current().revision:
        raise Invalid.at(
            message="this installation is in use: run `tocsin demo`, which makes its own"
        )
    say("Making a week of history…")
    receivers, world, password = Receivers(), World(), secrets.token_urlsafe(9)
    text = Path(__file__).with_name("demo.toml").read_text().replace("RECEIVERS", receivers.url)
    import_files([File("", text.encode())], "admin")
    token, secret = Token.issue("shop jobs", Token.Scope.MANAGE)
    for role in people.ROLES:
        people.set_role(User.objects.create_user(role, password=password), role)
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
    at, timer = now - PAST, None
    while (at := at + timedelta(minutes=world.random.expovariate(1 / MINUTES_APART))) < now:
        while timer and timer <= at:
            timer = fire_timers(timer)
        _send(world.next_event(), token, at)
        timer = fire_timers(at)
    rows = NotificationRecord.objects.all()
    old = rows.filter(state="open", last_at__lt=now - timedelta(hours=6))
    old.update(
        state="acknowledged",
        acknowledged_by="editor",
        acknowledged_at=F("last_at") + timedelta(minutes=9),
    )
    for user in User.objects.all():
        triage.mark_read(rows, user, now - timedelta(hours=3))
    _mark_delivered(world)
    SenderLog().heard("events", token.name)
    # Something to look at from the first moment, on its way to the channels for real.
    for actor in (ACTORS[7], ACTORS[9], *[ACTORS[0]] * 3):
        _send(world.report(actor, True), token, timezone.now())


def _mark_delivered(world: World) -> None:
    """The past's messages are not sent now: that would take a chat's pace many minutes."""
    attempts, hours = [], Counter[tuple[datetime, str]]()
    for id, notifier, at in Delivery.objects.values_list("id", "notifier", "ready_at"):
        ok, seconds = notifier != "old-wiki", world.random.uniform(0.08, 0.4)
        status, detail = (200, "ok") if ok else (404, "HTTP 404: this hook was deleted")
        attempts.append(
            Attempt(delivery_id=id, at=at, seconds=seconds, ok=ok, status=status, detail=detail)
        )
        hours[at.replace(minute=0, second=0, microsecond=0), "sent" if ok else "failed"] += 1
    Attempt.objects.bulk_create(attempts)
    Delivery.objects.update(
        state="sent", due_at=None, finished_at=F("ready_at"), attempts=1, detail="ok"
    )
    Delivery.objects.filter(notifier="old-wiki").update(
        state="failed", detail="HTTP 404: this hook was deleted"
    )
    for (hour, state), count in hours.items():
        HourlyCounter.add({(HourlyCounter.Topic.DELIVERIES, state): count}, hour)


def _trickle(world: World, token: Token) -> None:
    while True:
        time.sleep(TRICKLE_SECONDS)
        _send(world.next_event(), token)


def _send(event: object, token: Token, at: datetime | None = None) -> None:
    batch = read_batch(event, store.current().kinds, at or timezone.now())
    accept([Submission(batch, token)], at)
