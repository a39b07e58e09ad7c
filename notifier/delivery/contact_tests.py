"""The Test button of a person's contact."""

import json
import logging
from datetime import timedelta
from typing import NamedTuple

from asgiref.sync import async_to_sync
from django.db import transaction
from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.database.backend import lock
from notifier.delivery.personal import browser_of
from notifier.delivery.testsend import send_test_to
from notifier.engine.destinations import PUSH
from notifier.engine.people.directory import Contact, Person
from notifier.engine.severity import Severity
from notifier.models import InstallationSetting, PushSubscription
from notifier.transports.message import Recipient

log = logging.getLogger(__name__)

# A test goes past the queue, and must not use up what a provider allows for real pages.
MOST_TESTS, WITHIN = 10, timedelta(minutes=5)


class Tested(NamedTuple):
    is_sent: bool
    text: str


def run(config: Compiled, person: Person, contact: Contact, who: str) -> list[Tested]:
    """Push has a result for each browser."""
    notifier = config.notifiers_by_identity[contact.notifier]
    recipients = [("", Recipient(person.name, contact.address))]
    if notifier.id == PUSH:
        recipients = [
            (f" to {each.label}", Recipient(person.name, browser=browser_of(each)))
            for each in PushSubscription.objects.filter(user=person.id)
        ]
    if not notifier.enabled:
        return [Tested(False, "Not sent: it is switched off.")]
    if not recipients:
        return [Tested(False, "Not sent: no browser has push switched on.")]
    if not _take_a_turn(who):
        return [Tested(False, f"Not sent: you have made {MOST_TESTS} tests in five minutes.")]
    log.info("%s tests a contact of %s at %s", who, person.name, notifier.id)
    severity = max(contact.severity, Severity.ERROR, key=lambda each: each.rank)
    base_url, results = InstallationSetting.base_url(), []
    for where, recipient in recipients:
        result = async_to_sync(send_test_to)(notifier, recipient, severity, who, base_url)
        text = f"Sent{where}." if result.ok else f"Not sent{where}: {result.detail}"
        results.append(Tested(result.ok, text))
    return results


def _take_a_turn(who: str) -> bool:
    name, now = f"contact tests by {who}", timezone.now().timestamp()
    with transaction.atomic():
        lock(name)
        times = json.loads(InstallationSetting.read(name) or "[]")
        recent = [at for at in times if abs(now - at) < WITHIN.total_seconds()]
        if is_allowed := len(recent) < MOST_TESTS:
            InstallationSetting.write(name, json.dumps([*recent, now]))
    return is_allowed
