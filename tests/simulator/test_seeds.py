"""A few dozen of the stories that `make simulate` plays, and proof that its oracle can object."""

from datetime import timedelta
from unittest import mock

import pytest

from notifier.engine import (
    actions,
    causes,
    decide,
    dismissals,
    escalation,
    holds,
    outcomes,
    routing,
    snoozes,
    uptime,
)
from notifier.engine.config import Config
from notifier.engine.lasting import failures, membership
from notifier.engine.tree import Tree
from notifier.intake import review
from tests.simulator import world
from tests.simulator.author import invent
from tests.simulator.oracle import judge
from tests.simulator.story import FEATURES, LAYERS, RESPONSES
from tests.simulator.timeline import explain
from tests.simulator.world import play, rolled_back

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("seed", range(1, 25))
def test_a_story_keeps_every_promise(seed):
    record = play(invent(seed))
    breaches, judged = judge(record)
    assert not breaches, explain(record, breaches[0])
    assert judged or not record.network.words


def played(seed, allowed=FEATURES):
    with rolled_back():
        return play(invent(seed, allowed))


def test_a_seed_replays_exactly():
    first, second = ([it._replace(serial="") for it in played(46).network.words] for _ in "12")
    assert first
    assert first == second


def naive_deadline(state, heard_at, period, now):
    return heard_at + period


def without(hold):
    return tuple(each for each in holds.HOLDS if each is not hold)


def without_stage(stage):
    return {status: [it for it in all if it is not stage] for status, all in decide.STAGES.items()}


def reopen_quietly(*arguments, reopen=actions.reopen):
    with mock.patch.object(Config, "awaiting_resolve", return_value=[]):
        return reopen(*arguments)


# Each with a seed that shows it. If the stories change, plant it and `make simulate` finds another.
BUGS = {
    "no silence holds": (holds, "HOLDS", without(holds.silence), 10),
    "no schedule holds": (holds, "HOLDS", without(holds.schedule), 4),
    "no rate limit holds": (holds, "HOLDS", without(holds.rate_limit), 72),
    "a failed message is forgotten": (outcomes, "message_ended", lambda *_: None, 12),
    "a failed resolve is forgotten": (outcomes, "follow_up_ended", lambda *_: None, 26),
    "downtime is blamed on senders": (uptime, "deadline", naive_deadline, 9),
    "an edit is not reviewed": (review, "open_problems", lambda *_: {}, 2),
    "an edit ends an escalation": (escalation, "hand_over", lambda *_: None, 696),
    "a snooze holds no repeat": (decide, "STAGES", without_stage(snoozes.apply), 50),
    "a snooze never ends": (snoozes, "ends_at", lambda _, now: now + timedelta(days=1), 3),
    "a resolve by hand is for good": (decide, "STAGES", without_stage(dismissals.apply), 50),
    "an undo is told to nobody": (actions, "reopen", reopen_quietly, 4),
    "nothing is foretold": (world, "waiting_for", lambda row: [], 4),
}
LAYER_BUGS = {
    "no route stands aside": (Tree, "_entered", lambda _, siblings, *rest: siblings, 10),
    "a discard leaves the defaults": (routing, "discards", lambda routes: False, 10),
    "no cause holds": (holds, "HOLDS", without(holds.inhibition), 1),
    "a cause ends in silence": (causes, "_wake_symptoms", lambda *_: None, 19),
    "a group forgets a failure": (failures, "message_ended", lambda *_, **__: [], 17),
    "a group forgets a resolve": (membership, "add_ended", lambda *_: None, 4),
}


@pytest.mark.parametrize("bug", BUGS | LAYER_BUGS)
def test_the_oracle_objects_to_a_planted_bug(bug, monkeypatch):
    *patch, seed = (BUGS | LAYER_BUGS)[bug]
    monkeypatch.setattr(*patch)
    # What people do blurs a rate limit's windows.
    left_out = RESPONSES if "rate limit" in bug else ()
    left_out += LAYERS if bug in BUGS else ()
    assert judge(played(seed, set(FEATURES) - set(left_out))).breaches
