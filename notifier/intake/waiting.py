"""What a notification waits for, and until when. Stores and sends nothing."""

import logging
from datetime import datetime

from django.db.models import Q
from django.utils import timezone

from notifier.config import store
from notifier.database.backend import UNAVAILABLE
from notifier.engine import outcomes
from notifier.engine.config import Config
from notifier.engine.destinations import BELL
from notifier.engine.forecast import Waiting, forecast
from notifier.engine.lasting.waits import waits_of_ended
from notifier.engine.state import Ended, Notification
from notifier.intake import codec
from notifier.intake.outbox import sequence_of, superseded
from notifier.intake.stored_state import StoredState
from notifier.models import Delivery, Lane, MemberRecord, NotificationRecord

log = logging.getLogger(__name__)

# Of a resolved notification, the deliveries of this many of its last events are looked at.
LAST_EVENTS = 20
MOST_DELIVERIES = 1_000
_WHAT = {
    Delivery.Action.ACKNOWLEDGE: "the acknowledgement: ",
    Delivery.Action.RESOLVE: "the resolve: ",
}


def waiting_for(row: NotificationRecord) -> list[Waiting]:
    """Soonest first. A row that a newer one has replaced gives its problem's answer."""
    config, state, now = store.current().engine, StoredState(None), timezone.now()
    is_resolved = row.state == NotificationRecord.State.RESOLVED
    if notification := None if is_resolved else state.notification(row.key):
        heard = notification.problem.heard.items()
        own = Q(sequence__in=[sequence_of(name, row.key, it.incidents) for name, it in heard])
    events = list(row.events.order_by("-id").values_list("id", flat=True)[:LAST_EVENTS])
    own = (
        own | Q(Delivery.telling_of(events), group__isnull=False)
        if notification
        else Delivery.telling_of(events)
    )
    deliveries = Delivery.objects.filter(own).order_by("id")
    found = _queued(list(deliveries.filter(state=Delivery.State.PENDING)[:MOST_DELIVERIES]), now)
    stopped = deliveries.filter(state__in=[Delivery.State.FAILED, Delivery.State.CANCELLED])
    found += _owed_follow_ups(config, state, list(stopped.reverse()[:LAST_EVENTS]), now)
    found += _foretold(config, state, notification, now) if notification else []
    found += _owed_by_groups(config, state, events, now) if is_resolved else []
    return sorted(found, key=lambda each: (each.until is None, each.until or now))


def _foretold(
    config: Config, state: StoredState, notification: Notification, now: datetime
) -> list[Waiting]:
    try:
        return forecast(config, state, notification, now)
    except UNAVAILABLE:
        raise
    except Exception:  # Its page must still open, so that somebody can acknowledge it.
        log.exception("What %s waits for cannot be worked out", notification.key)
        return [Waiting(BELL, "a fault in Tocsin hides what happens next: see its log", None)]


def _owed_by_groups(
    config: Config, state: StoredState, events: list[int], now: datetime
) -> list[Waiting]:
    rows = MemberRecord.objects.filter(resolve_id__in=events).values_list("name", "ended")
    return [
        Waiting(wait.destination, _WHAT[Delivery.Action.RESOLVE] + wait.reason, wait.until)
        for name, ended in rows
        for wait in waits_of_ended(config, state, name, codec.decode(ended, Ended), now)
    ]


def _queued(deliveries: list[Delivery], now: datetime) -> list[Waiting]:
    lanes = Lane.objects.filter(name__in={each.lane for each in deliveries}, paused_until__gt=now)
    paused = dict(lanes.values_list("name", "paused_until"))
    found: dict[tuple[str, str], Waiting] = {}
    not_before: dict[str, datetime] = {}
    for each in deliveries:
        times = (each.due_at, each.ready_at, paused.get(each.lane), not_before.get(each.sequence))
        until = not_before[each.sequence] = max([now, *filter(None, times)])
        if each.ready_at > now:
            reason = "it waits for the rest of its group"
        elif each.attempts:
            reason = f"its delivery is failing, and is tried again: {each.detail}"
        else:
            reason = "it is in the queue"
        waiting = Waiting(
            each.destination, _WHAT.get(Delivery.Action(each.action), "") + reason, until
        )
        found.setdefault((each.sequence, each.action), waiting)
    return list(found.values())


def _owed_follow_ups(
    config: Config, state: StoredState, stopped: list[Delivery], now: datetime
) -> list[Waiting]:
    passed = superseded([each.id for each in stopped], config.kinds)
    names = {f"{outcomes.FOLLOW_UP_PREFIX}{it.id}": it for it in stopped if it.id not in passed}
    state.load(names=names)
    found = []
    for name, delivery in names.items():
        if entry := state.recall(name, outcomes.OwedFollowUp, now):
            hold = outcomes.follow_up_hold(config, state, entry.value, now)
            what = _WHAT.get(Delivery.Action(delivery.action), "")
            reason, until = (hold.reason, hold.until) if hold else ("it is due now", now)
            found.append(Waiting(delivery.destination, what + reason, until))
    return found
