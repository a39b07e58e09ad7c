"""A group's timer: compares its members with what each destination last heard."""

from datetime import datetime, timedelta

from notifier.engine import reconcile, routing
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import BELL, Destination
from notifier.engine.lasting import group as groups
from notifier.engine.lasting.group import Group, Told
from notifier.engine.lasting.incidents import Incident
from notifier.engine.lasting.members import Member
from notifier.engine.lasting.membership import STAGE
from notifier.engine.lasting.snapshot import Snapshot
from notifier.engine.lasting.turn import Turn
from notifier.engine.state import Ended, State, StateEntry
from notifier.engine.times import clock_time
from notifier.engine.words import listed

# A group learns only by looking that retention has taken a member.
LONGEST_SLEEP = timedelta(hours=12)


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry[Group], now: datetime
) -> list[Decision]:
    """Between two flushes it only tries again what has failed, and passes on acknowledgements."""
    flush = Snapshot(config, state, name, entry.value, now)
    named = config.distinct(routing.of_route(config, flush.route))[0] if flush.route else ()
    owed = (identity for each in flush.ended for identity in each.told)
    corrected = (identity for each in flush.members for identity in each.membership.corrections)
    others = config.destinations_of({*flush.log.told, *owed, *corrected})
    for destination in sorted({*named, *others} - {BELL}):
        _serve(flush, destination, is_named=destination in named)
    told = [_note_told(flush, *pair) for pair in flush.newly_told.items()]
    _save(flush, [each for each in named if each != BELL])
    return [*flush.decisions, *told]


def _serve(flush: Snapshot, destination: Destination, *, is_named: bool) -> None:
    identity = flush.config.identity_of(destination)
    notifier = flush.config.notifiers[destination.notifier]
    if (told := flush.log.told.get(identity)) and told.via != notifier.type:
        del flush.log.told[identity]
    elif told and told.failure:
        _hand_back(flush, identity, told)
    if not notifier.enabled:
        return
    shown = [each for each in flush.free if is_named and each.is_for(destination)]
    turn = Turn(flush, destination, notifier, shown)
    if flush.is_due or turn.is_retry_due:
        turn.tell()
    turn.acknowledge()


def _hand_back(flush: Snapshot, identity: str, told: Told) -> None:
    """An edit has taken these out of the group, and its message about them did not arrive."""
    for member in flush.members:
        if member.route is None and member.mark in told.open:
            told.open.remove(member.mark)
            member.problem.owe(identity)
            reconcile.set_timer(flush.state, member.notification, flush.now)
            flush.newly_told.setdefault(member, [])


def _note_told(flush: Snapshot, member: Member, destinations: list[Destination]) -> Decision:
    notification, problem, now = member.notification, member.problem, flush.now
    event = notification.as_event()
    decision = Decision(event, flush.config.kinds.get(event.kind), False)
    decision.notification, decision.listed = notification, destinations
    if not destinations:
        return decision
    if member.membership.has_joined_late:
        decision.grouped, member.membership.has_joined_late = destinations, False
    problem.announced_at = problem.announced_at or now
    if notification.silenced and member in flush.free:
        decision.rings, notification.silenced = True, False
        problem.quiet_since = problem.quiet_since or notification.last_at
        notification.last_at = now
    told = listed(f"`{each}`" for each in destinations)
    text = f"at {clock_time(now, now)} its group told {told}"
    decision.note(STAGE, "grouped", flush.route.name if flush.route else "", text)
    return decision


def _save(flush: Snapshot, named: list[Destination]) -> None:
    state, name, group, log, now = flush.state, flush.name, flush.group, flush.log, flush.now
    has_ended = [_keep(flush, each) for each in flush.ended]
    if flush.is_due:
        group.flush_at, group.is_new = flush.at + group.interval, False
    if flush.members or any(has_ended):
        if not (group.is_new or any(has_ended) or _has_news(flush, named)):
            group.flush_at, group.is_asleep = group.flush_from(_quiet_until(flush)), True
        retries = (each.failure.retry_at for each in log.told.values() if each.failure)
        groups.remember(
            state, name, group, min((it for it in retries if it and it > now), default=None)
        )
    else:
        for identity in log.told:
            Incident(state, identity, group.key, name, now).release()
        log.told = {}
        state.remember(name, None)
    groups.remember_log(state, name, log, now)


def _has_news(flush: Snapshot, named: list[Destination]) -> bool:
    """Whether or not something holds it. The end of a hold does not wake a group."""
    told = flush.log.told
    if any(each.failure for each in told.values()):
        return True
    identities = {flush.config.identity_of(each): each for each in named}
    return any(
        member.membership.corrections
        or any(
            member.is_news(identity, told.get(identity)) and member.is_for(destination)
            for identity, destination in identities.items()
            if member.route and not member.notification.acknowledged
        )
        for member in flush.members
    )


def _quiet_until(flush: Snapshot) -> datetime:
    times = [flush.now + LONGEST_SLEEP]
    is_unattended = any(it.route and not it.notification.acknowledged for it in flush.members)
    if flush.route and flush.route.remind and is_unattended:
        times += [each.at + flush.route.remind for each in flush.log.told.values()]
    return min(times)


def _keep(flush: Snapshot, ended: Ended) -> bool:
    """For as long as somebody has yet to hear that it is over."""
    ended.told = [each for each in ended.told if flush.config.destination_of(each)]
    ended.untold = [] if flush.is_due else ended.untold
    if is_owed := bool(ended.told or ended.untold):
        flush.state.sets.join(groups.ended_of(flush.name), ended.key, ended)
    else:
        flush.state.sets.leave(groups.ended_of(flush.name), ended.key)
    return is_owed
