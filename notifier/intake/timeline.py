"""All that has happened to a problem, in order: events, holds, messages and people's actions."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from notifier.engine.events import Status
from notifier.engine.times import clock_time
from notifier.engine.words import counted
from notifier.intake import group_messages
from notifier.intake.actions import holder_before
from notifier.intake.problems import rows_of
from notifier.models import Action, Delivery, EventRecord, NotificationRecord
from notifier.validation.text import cut, one_line

# Of a long problem, the first and the latest of each sort are shown.
MOST_ROWS, MOST_EVENTS, MOST_MESSAGES, MOST_ACTIONS = 200, 25, 60, 500
# At each end, for the messages that they led to.
EVENTS_SEARCHED = 500
EVENT, HOLD, MESSAGE, GAP = "event", "hold", "message", "gap"
_DONE = {
    Action.Type.ACKNOWLEDGE: "acknowledged it",
    Action.Type.UNACKNOWLEDGE: "took back the acknowledgement",
    Action.Type.RESOLVE: "resolved it",
    Action.Type.REOPEN: "undid the resolve",
}
_FOLLOW_UPS = {
    Delivery.Action.ACKNOWLEDGE: "the acknowledgement",
    Delivery.Action.RESOLVE: "the resolve",
}
# Among entries of one moment, a cause comes before its effect.
_ORDER = {EVENT: 0, GAP: 0, HOLD: 1, MESSAGE: 3}


class Entry(NamedTuple):
    at: datetime
    # One of the four above, or an `Action.Type`.
    type: str
    by: str
    text: str
    event_id: int | None = None
    # Of a message.
    state: str = ""


def timeline(row: NotificationRecord) -> list[Entry]:
    """Oldest first."""
    rows = list(rows_of(row).order_by("-id").defer("problem", "labels")[:MOST_ROWS]) or [row]
    ids = [each.id for each in rows]
    own = EventRecord.objects.filter(notification__in=ids, key=row.key, status=Status.FIRING)
    latest = list(own.order_by("-id").values_list("id", flat=True)[:EVENTS_SEARCHED])
    first = list(own.order_by("id").values_list("id", flat=True)[:EVENTS_SEARCHED])
    shown = EventRecord.objects.filter(id__in=[*first[:1], *latest[:MOST_EVENTS]]).order_by("id")
    events = list(shown.only("received_at", "title", "trace", "severity"))
    actions = list(Action.objects.filter(notification_id__in=ids).order_by("-id")[:MOST_ACTIONS])
    entries = [
        *_of_events(events, sum(each.count for each in rows)),
        *_of_messages({*first, *latest}, ids),
        *_of_groups({*first, *latest}, row),
        *map(of_action, reversed(actions)),
    ]
    entries += _unlogged(rows, actions, entries) + _of_the_end(row, entries)
    return sorted(entries, key=lambda each: (each.at, _ORDER.get(each.type, 2)))


def of_action(action: Action) -> Entry:
    if action.until:
        text = f"snoozed it until {clock_time(action.until, action.at)}"
    elif action.type == Action.Type.WAKE:
        text = f"open again: {action.text}"
    else:
        text = _DONE.get(Action.Type(action.type), action.text)
    return Entry(action.at, action.type, action.by, text)


def _of_events(events: list[EventRecord], count: int) -> Iterator[Entry]:
    said = set[str]()
    for place, event in enumerate(events):
        yield Entry(event.received_at, EVENT, "", cut(one_line(event.title), 200), event.id)
        for step in event.trace:
            # A storm of repeats meets the same hold again and again.
            if step["outcome"] == "held" and step["text"] not in said:
                said.add(step["text"])
                yield Entry(event.received_at, HOLD, "", step["text"], event.id)
        if place == 0 and (left_out := count - len(events)) > 0:
            at = events[min(1, len(events) - 1)].received_at
            text = f"{left_out:,} more of its events are not shown here"
            yield Entry(at, GAP, "", text)


def _of_messages(event_ids: set[int], row_ids: list[int]) -> Iterator[Entry]:
    own = Delivery.objects.filter(event__in=event_ids, group__isnull=True)
    told = own.filter(action=Delivery.Action.NOTIFY)
    half = MOST_MESSAGES // 2
    # Steps and reminders are sought apart, so that a storm of repeats does not crowd them out.
    found = {
        each.id: each
        for sort in (told.filter(occasion=None), told.exclude(occasion=None))
        for each in (*sort.order_by("id")[: half // 2], *sort.order_by("-id")[: half // 2])
    }
    sequences = {each.sequence for each in found.values()}
    following = Delivery.objects.filter(sequence__in=sequences, about__in=row_ids)
    found |= {each.id: each for each in following.order_by("-id")[:half]}
    for _, each in sorted(found.items()):
        yield _of_message(each, _FOLLOW_UPS.get(Delivery.Action(each.action), "a message"))


def _of_groups(event_ids: set[int], row: NotificationRecord) -> Iterator[Entry]:
    found = group_messages.about_problem(event_ids, row.resolved_at, MOST_MESSAGES // 2)
    for each, listing in sorted(found, key=lambda pair: pair[0].id):
        others = len(listing.open) + len(listing.ended) - 1
        if each.action == Delivery.Action.ACKNOWLEDGE:
            what = "its group's acknowledgement"
        elif event_ids.isdisjoint(listing.open):
            what = "its group's message with the resolve"
        elif others:
            what = f"its group's message about it and {counted(others, 'other')}"
        else:
            what = "its group's message"
        yield _of_message(each, what)


def _of_message(delivery: Delivery, what: str) -> Entry:
    at = delivery.finished_at or delivery.created_at
    return Entry(at, MESSAGE, "", _about(delivery, what), delivery.event_id, delivery.state)


def _about(delivery: Delivery, what: str) -> str:
    to = f"`{delivery.destination}`"
    if delivery.action == Delivery.Action.NOTIFY and delivery.occasion:
        what += f" (“{delivery.occasion}”)"
    if delivery.state == Delivery.State.SENT:
        return f"{what} went to {to}"
    if delivery.state != Delivery.State.PENDING:
        return f"{what} did not reach {to}: {delivery.detail}"
    if delivery.attempts:
        return f"{what} to {to} is failing: {delivery.detail}"
    return f"{what} is waiting to go to {to}"


def _unlogged(
    rows: list[NotificationRecord], actions: list[Action], known: list[Entry]
) -> list[Entry]:
    """An acknowledgement from before an upgrade is known only from its row, or what ended it."""
    holders = {each.acknowledged_at: each.acknowledged_by for each in rows if each.acknowledged_at}
    for holder in filter(None, map(holder_before, actions)):
        holders[holder.at] = holder.by
    times = {each.at for each in known if each.by}
    return [_acknowledgement(at, by) for at, by in holders.items() if at not in times]


def _acknowledgement(at: datetime, by: str) -> Entry:
    return Entry(at, Action.Type.ACKNOWLEDGE, by, _DONE[Action.Type.ACKNOWLEDGE])


def _of_the_end(row: NotificationRecord, known: list[Entry]) -> list[Entry]:
    at, type = row.resolved_at, Action.Type.RESOLVE
    if at is None or any(each.type == type and each.at == at for each in known):
        return []
    ending = row.events.filter(received_at=at).order_by("-id").values_list("id", "message").first()
    event_id, message = ending or (None, "")
    why = f": {cut(one_line(message), 200)}" if message else ""
    return [Entry(at, type, "", f"resolved{why}", event_id)]


def last_action(row: NotificationRecord) -> Entry | None:
    """The last that changed who has it, to tell somebody who comes too late."""
    actions = Action.objects.filter(notification_id=row.id).exclude(type=Action.Type.NOTE)
    action = actions.order_by("-id").first()
    if row.resolved_at and not (action and action.at == row.resolved_at):
        return Entry(row.resolved_at, Action.Type.RESOLVE, "", "resolved")
    if action:
        return of_action(action)
    at = row.acknowledged_at
    return _acknowledgement(at, row.acknowledged_by) if at else None


def in_words(entry: Entry) -> str:
    return f"{entry.by} {entry.text}" if entry.by else f"it is {entry.text}"
