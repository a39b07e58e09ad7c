"""Which worker listens for which token. A provider gives each tap to one connection only."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q
from django.utils.crypto import salted_hmac

from notifier.config.compiled import Compiled
from notifier.config.notifiers import ConfiguredNotifier
from notifier.delivery.queue import LEASE
from notifier.engine.times import SKEW
from notifier.models import Listener
from notifier.validation.errors import Invalid


class Condition(NamedTuple):
    # Empty while it is connected.
    error: str
    bot: str = ""


CONNECTING = Condition("it has not connected yet")


def name_of(notifier: ConfiguredNotifier) -> str:
    """Empty if it needs no listener, or lacks a secret."""
    if not (notifier.listens and notifier.masked.listening_token):
        return ""
    try:
        token = notifier.open().transport.listening_token
    except Invalid:
        return ""
    return salted_hmac("tocsin.listening", token, algorithm="sha256").hexdigest()[:32]


def wanted(config: Compiled) -> dict[str, ConfiguredNotifier]:
    """Of the notifiers that share a token, the first speaks for all."""
    named = ((name_of(each), each) for each in reversed(config.notifiers.values()))
    return {name: notifier for name, notifier in named if name}


def record_of(notifier: ConfiguredNotifier) -> Listener | None:
    return Listener.objects.filter(name=name_of(notifier)).first()


def is_any_free(names: Collection[str], now: datetime) -> bool:
    taken = Listener.objects.filter(name__in=names).exclude(_is_free(now))
    return bool(names) and taken.count() < len(names)


def _is_free(now: datetime) -> Q:
    return Q(held_until=None) | Q(held_until__lte=now) | Q(held_until__gt=now + LEASE + SKEW)


def hold(worker: str, conditions: Mapping[str, Condition], now: datetime) -> set[str]:
    """Takes those that are free and renews its own. Returns the names that it holds."""
    held = set()
    with transaction.atomic():
        release(worker, keep=list(conditions))
        for name, (error, bot) in sorted(conditions.items()):
            Listener.objects.bulk_create([Listener(name=name)], ignore_conflicts=True)
            own = Listener.objects.filter(_is_free(now) | Q(holder=worker), name=name)
            if not own.update(holder=worker, held_until=now + LEASE, error=error):
                continue
            held.add(name)
            if error:
                own.filter(failing_since=None).update(failing_since=now)
            else:
                own.update(failing_since=None, bot=bot)
    return held


def release(worker: str, keep: list[str]) -> None:
    Listener.objects.filter(holder=worker).exclude(name__in=keep).update(holder="", held_until=None)
