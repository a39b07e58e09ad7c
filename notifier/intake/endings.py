"""Tells the engine of deliveries that have ended without arriving, or have arrived at last."""

from collections.abc import Sequence
from datetime import datetime
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from django.utils import timezone

from notifier.config import store
from notifier.database import bulk
from notifier.database.backend import chunks
from notifier.database.bulk import Row
from notifier.engine import outcomes
from notifier.engine.config import Config
from notifier.engine.destinations import Destination
from notifier.engine.events import EVENT_FIELDS
from notifier.engine.lasting import failures
from notifier.engine.lasting.group import Listing
from notifier.engine.outcomes import Outcome
from notifier.intake import codec
from notifier.intake.accept import report
from notifier.intake.faults import Fault
from notifier.intake.locks import Locks
from notifier.intake.outbox import superseded
from notifier.intake.recorder import Recorder
from notifier.intake.stored_state import StoredState
from notifier.models import Delivery, EventRecord
from notifier.models.event import event_of
from notifier.transports import smtp

_COLUMNS = (
    *("id", "event_id", "action", "about_id", "lane", "target"),
    *("reported_at", "group", "progress"),
)


class How(Enum):
    ARRIVED = auto()
    # Its retry budget is spent.
    FAILED = auto()
    # It met a permanent error, or its notifier is off.
    REFUSED = auto()
    # Tocsin raised while handling it.
    SET_ASIDE = auto()
    # It was for a person, and its problem was acknowledged or resolved before it went.
    WITHDRAWN = auto()
    # It is for a person, and has not ended, but its lane is paused or failing.
    STALLED = auto()


class Ending(NamedTuple):
    delivery: int
    how: How
    # Of its notifier, as it was then.
    version: int


def record_endings(endings: Sequence[Ending]) -> None:
    for some in chunks(endings):
        locks = Locks()
        report(locks.run(partial(_record, some, locks)))


def _record(endings: Sequence[Ending], locks: Locks) -> list[Fault]:
    by_id = {each.delivery: each for each in endings}
    rows = bulk.select(Delivery, _COLUMNS, "WHERE id IN %s ORDER BY id", list(by_id))
    # What was set aside is tried again as it is: reading its event may be what raised.
    about_problems = [
        row
        for row in rows
        if row["action"] == Delivery.Action.NOTIFY
        and not (row["about_id"] or row["group"])
        and by_id[row["id"]].how is not How.SET_ASIDE
    ]
    columns = [name for name in (*EVENT_FIELDS, "notification_id") if name != "data"]
    event_ids = {it["event_id"] for it in about_problems}
    events = {it["id"]: it for it in bulk.select(EventRecord, columns, "WHERE id IN %s", event_ids)}
    state = StoredState(locks)
    state.load({event["key"] for event in events.values()})
    config, now = store.current(), timezone.now()
    # After the locks, so that no message about these keys is queued meanwhile.
    passed, own = superseded(list(by_id), config.kinds), {row["id"] for row in about_problems}
    follow_ups = Delivery.objects.filter(id__in=[row["id"] for row in rows if row["about_id"]])
    keys = dict(follow_ups.values_list("id", "about__key"))
    keys |= {row["id"]: events[row["event_id"]]["key"] for row in about_problems}
    recorder = Recorder(config, state, now, 1)
    for row in rows:
        outcome, is_passed = _outcome(row, by_id[row["id"]], now), row["id"] in passed
        if _is_its_groups(config.engine, row, outcome):
            listing = codec.decode(row["group"], Listing)
            for each in failures.message_ended(
                config.engine, state, outcome, listing, now, is_superseded=is_passed
            ):
                recorder.record(each)
            continue
        key, decision = keys.get(row["id"]) or "", None
        is_owed = not is_passed and by_id[row["id"]].how is not How.STALLED
        if is_owed and row["id"] not in own:
            if row["group"]:  # As with its group's other messages, no error ends the tries.
                outcome = outcome._replace(is_permanent=False)
            resolved_key = key if row["action"] == Delivery.Action.RESOLVE else ""
            outcomes.follow_up_ended(config.engine, state, outcome, resolved_key, now)
        if is_owed and row["id"] in own:
            fields = dict(events[row["event_id"]])
            had_notification = fields.pop("notification_id") is not None
            decision = outcomes.message_ended(
                config.engine, state, outcome, event_of(fields), had_notification, now
            )
        elif key and outcome.is_personal and row["action"] == Delivery.Action.NOTIFY:
            # What takes back a resolve is its person's page too, and their ladder must not wait.
            decision = outcomes.note_on_contact(config.engine, state, outcome, key, now)
        if decision:
            recorder.record(decision)
    recorder.write()
    return state.unreadable


def _is_its_groups(config: Config, row: Row, outcome: Outcome) -> bool:
    """To try again. What acknowledges or ends an incident lists nothing, and is tried as it is."""
    if not row["group"]:
        return False
    destinations = config.destinations_of([outcome.destination])
    keeps_incidents = any(map(config.keeps_incidents, destinations))
    return row["action"] == Delivery.Action.NOTIFY or not keeps_incidents


def _outcome(row: Row, ending: Ending, now: datetime) -> Outcome:
    return Outcome(
        delivery=row["id"],
        event=row["event_id"],
        destination=str(Destination(Destination.parse(row["lane"]).notifier, row["target"])),
        version=ending.version,
        has_arrived=ending.how is How.ARRIVED,
        is_permanent=ending.how is How.REFUSED,
        first_failed_at=row["reported_at"] or now,
        has_reached_some=smtp.has_reached_some(row["progress"]),
        is_withdrawn=ending.how is How.WITHDRAWN,
    )
