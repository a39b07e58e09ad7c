"""Judges the messages that have no ladder: successes, and the news of a handoff."""

from collections import defaultdict

from tests.simulator.paging.ladders import SLACK
from tests.simulator.paging.story import CHORE, GRID, HANDOFF, THINGS, Success, is_people
from tests.simulator.setups import BELL
from tests.simulator.story import Thing


def check(facts):
    due = defaultdict(list)
    for at, thing, line in [*_successes(facts), *_handoffs(facts)]:
        due[thing, line].append(at)
    attempts = [it for it in facts.record.network.attempts if it.thing not in THINGS]
    for (thing, line), times in due.items():
        own = [it.at for it in attempts if (it.thing, it.line) == (thing, line)]
        for at in (it for it in times if not facts.has_outage(line, it - GRID, it)):
            is_sent = any(at <= it + 0.01 <= at + SLACK for it in own)
            facts.require(_check(thing), is_sent, at, thing, line, "nothing was sent")
    for each in attempts:
        times = [at for at in due[each.thing, each.line] if at <= each.at + 0.01]
        facts.require(_check(each.thing), times, each.at, each.thing, each.line, "nothing was due")
        if times and not each.refusal:
            due[each.thing, each.line].remove(times[-1])


def _check(thing):
    return "handoff" if thing.kind == HANDOFF else "success"


def _successes(facts):
    for act in facts.all(Success):
        for route in facts.routes(CHORE, "info", act.at):
            lines = {it for asker in route.notify for it in _lines(facts, asker, act.at)}
            yield from ((act.at, CHORE, line) for line in sorted(lines))


def _lines(facts, asker, at, seen=()):
    if not is_people(asker):
        return [] if asker == BELL else [("", asker)]
    holder = facts.holder(asker, at)
    if addresses := facts.first_addresses(holder, "info", at):
        return [(holder, address) for address in addresses]
    others = (it for it in facts.fallback(asker, at) if it not in seen)
    return [line for each in others for line in _lines(facts, each, at, (*seen, asker))]


def _handoffs(facts):
    record = facts.record
    moments = {it for act in record.acts for it in (act.at, getattr(act, "end", 0))}
    moments = sorted(it for it in {*moments, *range(0, int(record.end), GRID)} if it < record.end)
    for rota in record.story.setup.rotas:
        last = facts.holder(rota.address, 0)
        for at in (it for it in moments if not facts.is_down(it)):
            if (holder := facts.holder(rota.address, at)) and holder != last:
                last = holder
                # It is about them, so it reaches somebody who takes only what is severe.
                found = (facts.first_addresses(holder, it, at) for it in ("info", "critical"))
                for address in next(filter(None, found), []):
                    yield at, Thing("", HANDOFF, rota.address), (holder, address)
