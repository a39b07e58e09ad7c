"""What follows when a group's message ends without arriving: its destination stays owed."""

from dataclasses import replace
from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.lasting import group as groups
from notifier.engine.lasting.group import Listing, Told
from notifier.engine.lasting.membership import add_ended
from notifier.engine.outcomes import Outcome, failure_of
from notifier.engine.state import State


def message_ended(
    config: Config,
    state: State,
    outcome: Outcome,
    listing: Listing,
    now: datetime,
    *,
    is_superseded: bool,
) -> None:
    """A later message lists all that is open, but not what this one had as resolved."""
    name, identity = listing.name, outcome.destination
    if (destination := config.destination_of(identity)) is None:
        return
    group = groups.wake(state, name, now) or replace(listing.group, is_new=False)
    log = groups.recall_log(state, name, now)
    if outcome.has_arrived:
        _note_arrival(state, outcome, listing, log.told.get(identity))
    else:
        for ended in listing.ended:
            add_ended(state, name, replace(ended, told=[identity]))
        if not is_superseded:
            via = config.notifiers[destination.notifier].type
            told = log.told.setdefault(identity, Told(now, via))
            told.failure, told.failed = failure_of(config, outcome, False, now), listing.content
    groups.remember_log(state, name, log, now)
    groups.remember(state, name, group, now)


def _note_arrival(state: State, outcome: Outcome, listing: Listing, told: Told | None) -> None:
    """Somebody has had it sent again by hand."""
    if told and told.failure and told.failure.delivery == outcome.delivery:
        told.failure = None
    name = groups.ended_of(listing.name)
    for each in listing.ended:
        if (ended := state.sets.ended(name, each.key)) and ended.resolve == each.resolve:
            ended.told = [it for it in ended.told if it != outcome.destination]
            state.sets.join(name, ended.key, ended)
