"""Finds the messages of lasting groups from their members, since each row names only one."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from functools import cache

from django.db.models import QuerySet

from notifier.engine.events import Status
from notifier.engine.lasting.group import Listing
from notifier.inbox.search import id_among
from notifier.intake import codec
from notifier.models import Delivery, EventRecord, Mention

MOST_MENTIONS = 2_000
_STOPPED = (Delivery.State.FAILED, Delivery.State.CANCELLED)


def listing_of(delivery: Delivery) -> Listing:
    return codec.decode(delivery.group, Listing)


def deliveries_of(
    events: Sequence[EventRecord], rows: QuerySet[Delivery]
) -> dict[int, list[Delivery]]:
    """By event, oldest first. `rows` is all of them, with the columns that the caller needs."""
    found: dict[int, dict[int, Delivery]] = {event.id: {} for event in events}
    for each in rows.filter(event__in=list(found), group__isnull=True):
        found[each.event_id][each.id] = each
    making_up = cache(_next_to_arrive)
    for event, each in _first_listings(events, rows):
        found[event.id][each.id] = each
        if each.state in _STOPPED and event.status == Status.FIRING:
            later, listed = making_up(each)
            if later and event.notification_id in listed:
                found[event.id][later.id] = later
    return {id: [own[it] for it in sorted(own)] for id, own in found.items()}


def _first_listings(
    events: Sequence[EventRecord], rows: QuerySet[Delivery]
) -> Iterator[tuple[EventRecord, Delivery]]:
    """A group lists a problem's newest event, which may have come while an older one waited."""
    if not (events and Mention.objects.exists()):
        return
    ids = [event.id for event in events]
    shown_in = {event.notification_id for event in events if event.notify} - {None}
    repeats = EventRecord.objects.filter(
        notification__in=shown_in, id__gt=min(ids), status=Status.FIRING
    )
    mentioned = Mention.objects.order_by("id").values_list("event_id", "delivery_id")
    own = list(mentioned.filter(event_id__in=ids))
    later = list(mentioned.filter(event_id__in=repeats.values("id"))[:MOST_MENTIONS])
    messages = {each.id: each for each in rows.filter(id_among({id for _, id in own + later}))}
    of_repeats = repeats.filter(id_among({id for id, _ in later}))
    notifications = dict(of_repeats.values_list("id", "notification_id"))
    for event in events:
        found = [messages[it] for id, it in own if id == event.id and it in messages]
        untold = set(event.notify).difference(str(each.destination) for each in found)
        for id, delivery_id in later:
            is_repeat = id > event.id and notifications.get(id) == event.notification_id
            each = messages.get(delivery_id)
            if is_repeat and each and str(each.destination) in untold:
                untold.remove(str(each.destination))
                found.append(each)
        yield from ((event, each) for each in found)


def _next_to_arrive(stopped: Delivery) -> tuple[Delivery | None, set[int | None]]:
    """The group's next message that did, and the notifications that it had as open."""
    sent = Delivery.objects.filter(sequence=stopped.sequence, state=Delivery.State.SENT)
    later = sent.filter(id__gt=stopped.id, action=Delivery.Action.NOTIFY).order_by("id").first()
    if later is None:
        return None, set()
    events = EventRecord.objects.filter(id_among(listing_of(later).open))
    return later, set(events.values_list("notification_id", flat=True))


def about_problem(
    event_ids: Collection[int], resolved_at: datetime | None, most: int
) -> Iterator[tuple[Delivery, Listing]]:
    """Of the messages that list a problem with these events: the first, the latest and its end."""
    mentions = Mention.objects.filter(event_id__in=event_ids).order_by("delivery_id")
    ids = list(mentions.values_list("delivery_id", flat=True)[:most])
    found = {each.id: each for each in Delivery.objects.filter(id__in=ids)}
    starts = {each.sequence: each.id for each in sorted(found.values(), key=lambda it: -it.id)}
    for sequence, start in starts.items():
        later, some = Delivery.objects.filter(sequence=sequence, id__gt=start), most // len(starts)
        while_open = later.filter(created_at__lte=resolved_at) if resolved_at else later
        afterwards = later.filter(created_at__gt=resolved_at) if resolved_at else later.none()
        for each in (*while_open.order_by("-id")[:some], *afterwards.order_by("id")[:some]):
            found[each.id] = each
    own = set(event_ids)
    for each in found.values():
        listing = listing_of(each)
        # An acknowledgement names one member, and is for all.
        was_open = resolved_at is None or each.created_at <= resolved_at
        is_for_all = each.action == Delivery.Action.ACKNOWLEDGE and was_open
        if is_for_all or own.intersection([*listing.open, *(it.event for it in listing.ended)]):
            yield each, listing
