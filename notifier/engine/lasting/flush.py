"""A group's timer: compares its members with what each destination last heard."""

from datetime import datetime, timedelta

from notifier.engine import reconcile, routing
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import Destination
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
    destinations = sorted(filter(config.takes_lasting_groups, {*named, *others}))
    for destination in destinations:
        _serve(flush, destination, is_named=destination in named)
    is_waiting = any(_is_waiting(flush, it, is_named=it in named) for it in destinations)
    held = _note_held(flush) if flush.is_due else []
    told = [_note_told(flush, *pair) for pair in flush.newly_told.items()]
    _save(flush, is_waiting=is_waiting)
    return [*flush.decisions, *held, *told]


def _serve(flush: Snapshot, destination: Destination, *, is_named: bool) -> None:
    identity = flush.config.identity_of(destination)
    notifier = flush.config.notifiers[destination.notifier]
    if (told := flush.log.told.get(identity)) and told.via not in ("", notifier.type):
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
    decision = Decision.about(member.notification, flush.config.kinds)
    decision.listed = destinations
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


def _note_held(flush: Snapshot) -> list[Decision]:
    """For a hold that has begun since its event, whose trace has promised this flush."""
    decisions = []
    for member in flush.members:
        membership, is_awaited = member.membership, not member.notification.acknowledged
        hold = member.hold(flush.now) if member.route and membership.owed and is_awaited else None
        if hold and hold.stage != membership.held_by:
            membership.held_by, membership.has_joined_late = hold.stage, True
            decision = Decision.about(member.notification, flush.config.kinds)
            text = f"at {clock_time(flush.now, flush.now)} its group left it out: {hold.reason}"
            decision.note(hold.stage, "held", hold.subject, text)
            decisions.append(decision)
    return decisions


def _is_waiting(flush: Snapshot, destination: Destination, *, is_named: bool) -> bool:
    """For a later flush. The end of a hold does not wake a group, but an edit does."""
    identity = flush.config.identity_of(destination)
    notifier, told = flush.config.notifiers[destination.notifier], flush.log.told.get(identity)
    if not notifier.enabled:
        return False
    if told and told.failure and not told.is_settled:
        return True
    if any(identity in [*it.told, *it.untold] for it in flush.ended):
        return True
    if any(identity in each.membership.corrections for each in flush.members):
        return True
    unattended = (it for it in flush.members if it.route and not it.notification.acknowledged)
    return is_named and any(
        it.is_news(identity, told) and it.is_for(destination) for it in unattended
    )


def _save(flush: Snapshot, *, is_waiting: bool) -> None:
    state, name, group, log, now = flush.state, flush.name, flush.group, flush.log, flush.now
    has_ended = [_keep(flush, each) for each in flush.ended]
    if flush.members or any(has_ended):
        _plan_next_flush(flush, is_waiting=is_waiting)
        retries = (each.failure.retry_at for each in log.told.values() if each.failure)
        retry_at = min((each for each in retries if each and each > now), default=None)
        groups.remember(state, name, group, retry_at)
    else:
        for identity in log.told:
            Incident(state, identity, group.key, name, now).abandon()
        log.told = {}
        state.remember(name, None)
    groups.remember_log(state, name, log, now)


def _plan_next_flush(flush: Snapshot, *, is_waiting: bool) -> None:
    group = flush.group
    if flush.is_due:
        group.flush_at, group.is_new = flush.at + group.interval, False
    if not (group.is_new or is_waiting):
        group.flush_at, group.is_asleep = group.flush_from(_quiet_until(flush)), True
    if flush.route and not flush.config.is_active(flush.route, flush.now):
        opening = groups.flush_when_active(flush.config, flush.route, group, flush.now)
        if opening and opening < group.flush_at:
            group.flush_at = opening


def _quiet_until(flush: Snapshot) -> datetime:
    times = [flush.now + LONGEST_SLEEP]
    is_unattended = any(it.route and not it.notification.acknowledged for it in flush.members)
    if flush.route and flush.route.remind and is_unattended:
        working = {it.identity for it in flush.config.notifiers.values() if it.enabled}
        told = (
            it for name, it in flush.log.told.items() if Destination.parse(name).notifier in working
        )
        times += [each.at + flush.route.remind for each in told]
    return min(times)


def _keep(flush: Snapshot, ended: Ended) -> bool:
    """For as long as somebody has yet to hear that it is over."""
    ended.untold = [] if flush.is_due else ended.untold
    if is_owed := bool(ended.told or ended.untold):
        flush.state.sets.join(groups.ended_of(flush.name), ended.key, ended)
    else:
        flush.state.sets.leave(groups.ended_of(flush.name), ended.key)
    return is_owed
