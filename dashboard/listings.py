"""What a lasting group's message listed, for the pages that show its delivery."""

from collections.abc import Iterable
from typing import NamedTuple

from notifier.engine.words import listed, quoted
from notifier.inbox.search import id_among
from notifier.intake.group_messages import listing_of
from notifier.models import Delivery, EventRecord

SHOWN_MEMBERS = 5


class Listed(NamedTuple):
    event_id: int
    title: str
    is_resolved: bool


class Contents(NamedTuple):
    # Such as "2 open and 1 resolved in the group `alertname=HostDown`".
    summary: str
    members: list[Listed]
    more: int


def contents_of(deliveries: Iterable[Delivery]) -> dict[int, Contents]:
    """By id, for those that are a group's."""
    listings = {each: listing_of(each) for each in deliveries if each.group}
    shown = {
        each: [*listing.open, *(it.event for it in listing.ended)][:SHOWN_MEMBERS]
        for each, listing in listings.items()
    }
    events = EventRecord.objects.filter(id_among(set[int]().union(*shown.values())))
    titles, found = dict(events.values_list("id", "title")) if shown else {}, {}
    for each, listing in listings.items():
        labels = ", ".join(f"{name}={value}" for name, value in listing.group.labels.items())
        group = f"the group {quoted(labels)}" if labels else "a group"
        if each.action == Delivery.Action.ACKNOWLEDGE:  # It names one member, and is for all.
            found[each.id] = Contents(f"The acknowledgement of {group}", [], 0)
            continue
        counts = {"open": len(listing.open), "resolved": len(listing.ended)}
        said = listed(f"{count:,} {state}" for state, count in counts.items() if count)
        members = [
            Listed(id, titles[id], id not in listing.open) for id in shown[each] if id in titles
        ]
        more = sum(counts.values()) - len(members)
        found[each.id] = Contents(f"{said} in {group}", members, more)
    return found
