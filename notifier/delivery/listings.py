"""The message of a lasting group, made from the events that its delivery lists."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import chain, islice

from notifier.database import bulk, sizes
from notifier.engine import expiry
from notifier.engine.events import EVENT_FIELDS, Event, Status
from notifier.engine.lasting.group import Listing, mark
from notifier.engine.state import Ended
from notifier.intake.stored_state import StoredState
from notifier.models import EventRecord
from notifier.models.event import event_of
from notifier.transports.digest import of_group
from notifier.transports.message import Group, Message

# Of events, in pieces of 4 MB. What is news comes first, and the message counts the rest.
MOST_PIECES = 4


def how_many_merge(listings: Iterable[Listing]) -> int:
    """The most of the first that can go as one message, with none of their news left out."""
    most, listed, needed, has_news = 1, set[str](), set[str](), False
    for count, each in enumerate(listings, 1):
        # What an edit has moved may have been news in an earlier message, which failed.
        needed |= listed.intersection(each.moved)
        needed -= {mark(it.key) for it in each.ended}
        # A message of resolves alone would be about what its reader never heard of.
        if needed.issubset(each.marks) and (each.open or not has_news):
            most = count
        listed.update(each.marks)
        needed.update(each.marks[: each.news])
        has_news |= bool(each.news)
    return most


def merged(listings: list[Listing]) -> Listing:
    """For a destination that has fallen behind: the last, with the news of those before it."""
    last, ended = listings[-1], {it.key: it for each in listings for it in each.ended}
    marks = {it for each in listings for it in each.marks[: each.news]}
    news = {id for id, it in zip(last.open, last.marks, strict=False) if it in marks}
    open = sorted(last.open, key=lambda id: id not in news)
    return replace(last, open=open, ended=list(ended.values()), news=len(news))


def with_members(message: Message, listing: Listing, most: int | None = None) -> Message:
    """`message` is that of the delivery's own event."""
    ended = listing.ended[:most]
    wanted = [id for each in ended for id in (each.event, each.resolve)]
    # The first open one, so that a message about something open never reads as resolved.
    events, pages = _load([*listing.open[:1], *wanted, *listing.open[1:most]])
    plain = replace(message, occasion="", count=1, thread={}, progress={})

    def member(event: Event, page: str, began_at: datetime) -> Message:
        link = message.base_url and message.base_url + page
        return replace(plain, event=event, about_kind=event.kind, link=link, began_at=began_at)

    firing = _as_last_reported([events[id] for id in listing.open if id in events], message.now)
    members = [member(each, pages[each.id], each.occurred_at) for each in firing]
    open_again = {each.key for each in firing}
    for each in (it for it in ended if it.resolve in events and it.key not in open_again):
        first = events.get(each.event, events[each.resolve])
        resolved = _as_resolved(first, events[each.resolve], each)
        members.append(member(resolved, pages[first.id], first.occurred_at))
    left_out = (
        len(listing.open) + sum(it.key not in open_again for it in listing.ended) - len(members)
    )
    group = Group(listing.group.key, listing.group.labels, left_out)
    news = {*listing.open[: listing.news], *(each.resolve for each in ended)}
    return of_group(replace(message, group=group), members or [plain], news)


def _load(ids: Sequence[int]) -> tuple[dict[int, Event], dict[int, str]]:
    """By id, each event and the page that tells of it."""
    events, pages = {}, {}
    pieces = islice(sizes.pieces(EventRecord, ids, EventRecord.LARGE_COLUMNS), MOST_PIECES)
    columns = [*EVENT_FIELDS, "notification_id"]
    for row in chain(*(bulk.select(EventRecord, columns, "WHERE id IN %s", it) for it in pieces)):
        id, shown = row["id"], row.pop("notification_id")
        events[id], pages[id] = event_of(row), f"/inbox/{shown}/" if shown else f"/events/{id}/"
    return events, pages


def _as_last_reported(events: list[Event], now: datetime) -> list[Event]:
    """A sender's repeats are no events, but their annotations may have newer figures."""
    state = StoredState(None)
    state.load(names=(expiry.entry_name(each.key) for each in events if each.is_standing))
    for event in (each for each in events if each.is_standing):
        entry = state.recall(expiry.entry_name(event.key), expiry.Reported, now)
        if entry and entry.value.firing and entry.value.firing.annotations:
            event.data = {**event.data, "annotations": entry.value.firing.annotations}
    return events


def _as_resolved(firing: Event, resolve: Event, ended: Ended) -> Event:
    """The problem as it was, since a resolve may say no more than its key."""
    notes = resolve.data.get("annotations")
    return replace(
        firing,
        id=resolve.id,
        status=Status.RESOLVED,
        severity=ended.severity,
        occurred_at=resolve.occurred_at,
        data={**firing.data, "annotations": notes} if notes else firing.data,
    )
