"""What follows when a group's message ends without arriving: its destination stays owed."""

from dataclasses import replace
from datetime import datetime

from notifier.engine import reconcile
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.lasting import group as groups
from notifier.engine.lasting.group import Listing, Told
from notifier.engine.lasting.membership import add_ended, groups_of
from notifier.engine.outcomes import Outcome, failure_of, follow_up_ended
from notifier.engine.state import State


def message_ended(
    config: Config,
    state: State,
    outcome: Outcome,
    listing: Listing,
    now: datetime,
    *,
    is_superseded: bool,
) -> list[Decision]:
    """A later message lists all that is open, but not what this one had as resolved."""
    name, identity = listing.name, outcome.destination
    changed: list[Decision] = []
    group = groups.wake(state, name, now) or replace(listing.group, is_new=False)
    log = groups.recall_log(state, name, now)
    if outcome.has_arrived:
        _note_arrival(state, outcome, listing, log.told.get(identity))
    else:
        if outcome.has_reached_some and outcome.is_permanent:
            # Left to the group, one dead address would have each later mail repeat these.
            if listing.ended or listing.corrections:
                follow_up_ended(config, state, outcome, "", now)
            listing = replace(listing, ended=[], corrections=[])
        for ended in listing.ended:
            add_ended(state, name, replace(ended, told=[identity]))
        changed = _owe_corrections(config, state, listing, identity)
        if is_superseded:
            changed += _hand_back(config, state, listing, identity, log.told.get(identity), now)
        else:
            told = log.told.setdefault(identity, Told(now, via=""))
            told.failure, told.failed = failure_of(config, outcome, False, now), listing.content
    groups.remember_log(state, name, log, now)
    groups.remember(state, name, group, now)
    return changed


def _owe_corrections(
    config: Config, state: State, listing: Listing, identity: str
) -> list[Decision]:
    decisions = []
    for notification in filter(None, map(state.notification, listing.corrections)):
        membership = notification.problem.groups.get(listing.name)
        if membership and identity not in membership.corrections:
            membership.corrections.append(identity)
            decisions.append(Decision.about(notification, config.kinds))
    return decisions


def _hand_back(
    config: Config, state: State, listing: Listing, identity: str, told: Told | None, now: datetime
) -> list[Decision]:
    """The later message does not list those that an edit has taken out of the group."""
    marks = set(listing.marks).difference(told.open if told else ())
    keys = {key for key in state.sets.all(listing.name) if groups.mark(key) in marks}
    state.load(keys)
    decisions = []
    for notification in filter(None, map(state.notification, sorted(keys))):
        if listing.name not in groups_of(config, notification):
            notification.problem.owe(identity)
            reconcile.set_timer(state, notification, now)
            decisions.append(Decision.about(notification, config.kinds))
    return decisions


def _note_arrival(state: State, outcome: Outcome, listing: Listing, told: Told | None) -> None:
    """Somebody has had it sent again by hand."""
    if told and told.failure and told.failure.delivery == outcome.delivery:
        told.failure = None
    name = groups.ended_of(listing.name)
    for each in listing.ended:
        if (ended := state.sets.ended(name, each.key)) and ended.resolve == each.resolve:
            ended.told = [it for it in ended.told if it != outcome.destination]
            state.sets.join(name, ended.key, ended)
