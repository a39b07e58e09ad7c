"""What is special about a message to one person: its address, its link, and when it is needless."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime

from django.db import transaction
from django.db.models import Count, Exists, OuterRef, QuerySet

from notifier.config import directory, push_key
from notifier.config.compiled import Compiled
from notifier.config.notifiers import ConfiguredNotifier
from notifier.delivery.jobs import Job
from notifier.delivery.manual import mark_cancelled
from notifier.delivery.queue import LaneRow
from notifier.delivery.sender import Result
from notifier.engine.destinations import PUSH
from notifier.engine.outcomes import PERSONAL_PATIENCE
from notifier.engine.people.directory import Directory, PersonalTarget
from notifier.intake import browsers
from notifier.intake.buttons import Button
from notifier.intake.endings import Ending, How, record_endings
from notifier.models import ContactRecord, Delivery, Lane, NotificationRecord, PushSubscription
from notifier.transports.message import Browser, Message, Recipient
from notifier.transports.webpush import GONE

MOST_WITHDRAWN = 2_000
# In `progress`: its ladder has been told not to wait for it.
_STALLED = "stalled"
_NOTIFY, _RESOLVE = Delivery.Action.NOTIFY, Delivery.Action.RESOLVE
_OPEN, _, _RESOLVED = NotificationRecord.State


def may_be_in(lane_target: str, notifier: ConfiguredNotifier) -> bool:
    return bool(PersonalTarget.parse(lane_target)) or notifier.masked.targets_share_pace()


def withdraw_needless(
    lane: LaneRow, notifier: ConfiguredNotifier, config: Compiled, busy: Collection[int]
) -> None:
    """Call with the lane locked, before each claim, and so before each attempt."""
    pending = Delivery.objects.filter(lane=lane.name, finished_at=None, target__startswith="(")
    pending, version = pending.exclude(id__in=busy), notifier.item.version
    found = pending.values("target").annotate(follow_ups=Count("about"))
    targets = {it["target"]: it["follow_ups"] for it in found if PersonalTarget.parse(it["target"])}
    if not targets:
        return
    people = directory.current()
    if gone := [each for each in targets if not recipient_of(notifier, each, people)]:
        reason = "its contact has been removed, or its person is disabled"
        # Not for good: it is tried again if the contact or the person comes back.
        _withdraw(pending.filter(target__in=gone), reason, How.FAILED, version)
    pages = pending.filter(target__in=list(targets), action=_NOTIFY)
    pages = pages.exclude(event__kind__in=[it.name for it in config.kinds if it.is_routine])
    is_over = {"event__notification__state": _RESOLVED}
    _withdraw(pages.filter(**is_over), "it was over before this went", How.WITHDRAWN, version)
    latest = NotificationRecord.objects.filter(
        fingerprint=OuterRef("event__notification__fingerprint"), is_latest=True
    )
    if any(targets.values()):
        _demote_corrections(pages.exclude(about=None))
    taken = pages.filter(Exists(latest.exclude(state=_OPEN)), about=None)
    _withdraw(taken, "it was acknowledged before this went", How.WITHDRAWN, version)


def _demote_corrections(corrections: QuerySet[Delivery]) -> None:
    """One that takes back a resolve goes though somebody has the problem, unless none went."""
    resolves = Delivery.objects.filter(
        sequence=OuterRef("sequence"), about=OuterRef("about"), action=_RESOLVE
    )
    may_have_gone = resolves.exclude(state=Delivery.State.CANCELLED, attempts=0)
    # With no resolve on record, retention has taken it.
    corrections.filter(Exists(resolves), ~Exists(may_have_gone)).update(about=None)


def _withdraw(rows: QuerySet[Delivery], reason: str, how: How, version: int) -> None:
    found = dict(rows.values_list("id", "action")[:MOST_WITHDRAWN])
    if found:
        mark_cancelled(Delivery.objects.filter(id__in=found), reason)
        record_endings([Ending(id, how, version) for id in found if found[id] == _NOTIFY])


def note_stalled(config: Compiled, now: datetime) -> None:
    """A page behind a pause or a failing message stays queued, but its ladder must not wait."""
    for lane in Lane.objects.exclude(last_error=""):
        notifier = config.notifiers_by_identity.get(lane.notifier)
        if not (notifier and may_be_in(lane.target, notifier)):
            continue
        pages = Delivery.objects.filter(lane=lane.name, finished_at=None, target__startswith="(")
        pages = pages.filter(action=_NOTIFY).exclude(progress__has_key=_STALLED)
        if not (lane.paused_until and lane.paused_until > now + PERSONAL_PATIENCE):
            pages = pages.filter(attempts=0, ready_at__lte=now - PERSONAL_PATIENCE)
        if pages.exists():
            _mark_stalled(lane, pages)


@transaction.atomic
def _mark_stalled(lane: Lane, pages: QuerySet[Delivery]) -> None:
    list(Lane.objects.filter(id=lane.id).select_for_update())
    rows = list(pages.only("progress")[:MOST_WITHDRAWN])
    for row in rows:
        row.progress[_STALLED] = True
    Delivery.objects.bulk_update(rows, ["progress"], batch_size=200)
    record_endings([Ending(row.id, How.STALLED, 0) for row in rows])


def recipient_of(notifier: ConfiguredNotifier, target: str, people: Directory) -> Recipient | None:
    """None if the target stands for no contact any longer."""
    personal = PersonalTarget.parse(target)
    if personal is None or (person := people.people.get(personal.person)) is None:
        return None
    addresses = {
        it.number: it.address for it in person.contacts if it.notifier == notifier.identity
    }
    if person.disabled_at or not addresses:
        return None
    if notifier.id == PUSH:
        record = PushSubscription.objects.filter(user=person.id, id=personal.number).first()
        return Recipient(person.name, browser=browser_of(record)) if record else None
    address = addresses.get(personal.number)
    return None if address is None else Recipient(person.name, address)


def browser_of(record: PushSubscription) -> Browser:
    key = push_key.stored()
    return Browser(
        record.id, record.endpoint, record.p256dh, record.auth, key.private if key else ""
    )


def addressed(job: Job, config: Compiled) -> Job | None:
    """With its recipient and its means to acknowledge. None if its contact has just gone."""
    message, notifier, button = job.message, job.notifier, _button_for(job, config)
    if button and notifier.listens:
        message = replace(message, button=button.signed())
    if PersonalTarget.parse(job.first.target):
        people = directory.current()
        if (recipient := recipient_of(notifier, job.first.target, people)) is None:
            return None
        message = replace(message, recipient=recipient)
        # A button works even where Tocsin's address cannot be reached, and needs no link.
        has_button = notifier.listens and notifier.masked.listening_token
        if button and notifier.masked.is_private(recipient.address) and not has_button:
            message = _with_link(message, button._replace(person=people.people[recipient.name].id))
    return replace(job, message=message)


def _with_link(message: Message, button: Button) -> Message:
    url = message.base_url and f"{message.base_url}/ack/{button.signed()}"
    # A template that is written for one event is used for each member.
    members = [replace(it, ack_url=url, recipient=message.recipient) for it in message.members]
    return replace(message, ack_url=url, members=members)


def _button_for(job: Job, config: Compiled) -> Button | None:
    if job.message.state or job.message.is_resolve:
        return None
    rows = [
        row
        for row in job.deliveries
        if row.action == _NOTIFY and not config.kinds.get(row.about_kind).is_routine
    ]
    if not any(row.notification_id for row in rows):
        return None
    # It takes back a resolve, of a problem that somebody may have.
    if (
        rows[0].about_id
        and not NotificationRecord.objects.filter(id=rows[0].about_id, state=_OPEN).exists()
    ):
        return None
    if rows[0].notification_id and not (rows[1:] or rows[0].group):
        return Button(rows[0].notification_id, None, job.message.now)
    ids = [row.id for row in rows]
    return Button(min(ids), max(ids), job.message.now)


def note_result(notifier: ConfiguredNotifier, recipient: Recipient, result: Result) -> bool:
    """Of a message or a test. Returns whether that was the end of a push subscription."""
    if recipient.browser and result.status in GONE:
        browsers.drop(recipient.browser.id, "its push service says that it has ended")
        return True
    outcome = {"tried_at": result.ended_at, "error": "" if result.ok else result.detail}
    if recipient.browser:
        PushSubscription.objects.filter(id=recipient.browser.id).update(**outcome)
    else:
        own = ContactRecord.objects.filter(user__username=recipient.name)
        own.filter(notifier=notifier.identity, address=recipient.address).update(**outcome)
    return False
