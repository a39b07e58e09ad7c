"""Keeps track of Pushover messages that ring until somebody acknowledges them."""

import logging
from datetime import datetime, timedelta
from typing import NamedTuple

from django.utils import timezone

from notifier.config import accounts, directory, store
from notifier.config.notifiers import ConfiguredNotifier
from notifier.delivery.jobs import Job
from notifier.delivery.sender import Result
from notifier.intake import taps
from notifier.intake.buttons import Button
from notifier.models import Emergency
from notifier.transports.message import RECEIPT, RINGS_FOR
from notifier.transports.pushover import Pushover, Ringing

log = logging.getLogger(__name__)

# Pushover allows a question about a receipt every 5 s.
EVERY = timedelta(seconds=6)
# Longer than a question can take. A worker that dies leaves it to be asked after this.
IN_HAND = timedelta(seconds=30)
# Somebody may have acknowledged it at its very end, or while no worker ran.
ASKED_AFTER_ITS_END = timedelta(days=1)
AT_ONCE = 10


class Question(NamedTuple):
    record: Emergency
    notifier: ConfiguredNotifier
    # Its problem has been acknowledged or resolved in some other way, or its person disabled.
    is_needless: bool


def note_sent(job: Job, result: Result) -> None:
    message = job.message
    if receipt := message.progress.pop(RECEIPT, None):
        emergency = Emergency(
            receipt=receipt,
            notifier=job.notifier.identity,
            button=message.button,
            person=message.recipient.name if message.recipient else "",
            target=job.first.target,
            expires_at=result.ended_at + timedelta(seconds=message.progress[RINGS_FOR]),
            due_at=result.ended_at + EVERY,
        )
        if emergency.person:
            earlier = Emergency.objects.filter(notifier=emergency.notifier, target=emergency.target)
            subject = message.button.partition(".")[0]
            earlier.filter(button__startswith=f"{subject}.").update(is_replaced=True)
        Emergency.objects.bulk_create([emergency], ignore_conflicts=True)


def claim(now: datetime) -> list[Question]:
    config, questions = store.current(), []
    if not any(isinstance(each.masked, Pushover) for each in config.notifiers.values()):
        return []
    # The clock may have been set back.
    due = Emergency.objects.exclude(due_at__gt=now, due_at__lte=now + 2 * IN_HAND)
    for record in due.order_by("due_at")[:AT_ONCE]:
        own = Emergency.objects.filter(id=record.id, due_at=record.due_at)
        notifier = config.notifiers_by_identity.get(record.notifier)
        is_wanted = notifier and isinstance(notifier.masked, Pushover)
        if not (notifier and is_wanted) or now > record.expires_at + ASKED_AFTER_ITS_END:
            own.delete()
        elif own.update(due_at=now + IN_HAND):
            questions.append(Question(record, notifier, _is_needless(record, now)))
    return questions


def _is_needless(record: Emergency, now: datetime) -> bool:
    is_gone = record.person and not directory.current().active(record.person, now)
    button = Button.stored(record.button)
    return bool(is_gone) or taps.standing(button).verdict is not taps.Verdict.OPEN


def settle(record: Emergency, ringing: Ringing) -> None:
    if key := ringing.acknowledged_by:
        config, person = store.current(), record.person
        owners = [person] if person else accounts.owners_of(config, Pushover.type, key)
        answer = taps.tap(Button.stored(record.button).signed(), owners, Pushover.label)
        # Pushover has no way to answer whoever it was.
        log.info("An emergency of %s was acknowledged in the app. %s", record.notifier, answer)
    own = Emergency.objects.filter(id=record.id)
    if ringing.is_over:
        own.delete()
    else:
        own.update(due_at=timezone.now() + EVERY)
