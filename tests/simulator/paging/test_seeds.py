"""A few of the stories of paging, and proof that their oracle can object."""

import pytest

from notifier.delivery import personal
from notifier.engine.people import rota
from notifier.engine.people.pager import Pager
from notifier.intake import taps
from tests.simulator.paging.author import invent
from tests.simulator.paging.oracle import judge
from tests.simulator.paging.timeline import explain
from tests.simulator.paging.world import play
from tests.simulator.world import rolled_back

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("seed", [38, 61, 407])
def test_a_story_keeps_every_promise(seed):
    record = play(invent(seed))
    breaches, judged, notes = judge(record)
    assert not breaches, explain(record, breaches[0], notes)
    assert judged["paged"]


def attempts_in(story):
    with rolled_back():
        record = play(story)
    # A link holds the id of a row.
    return [each._replace(link="") for each in record.network.attempts]


def test_a_story_in_which_a_contact_is_given_up_is_the_same_each_time():
    story = invent(1497)
    first = attempts_in(story)
    assert any(each.refusal for each in first)
    assert attempts_in(story) == first


def nothing(*arguments):
    return None


def from_the_top(present, plan, at):
    return rota.Era(at, plan)


# Each with the features and a seed that show it. If the stories change, plant it and
# `make simulate` finds another.
BUGS = {
    "a retry outlives the need": (personal, "withdraw_needless", nothing, "outages", 17),
    "no fallback is told": (Pager, "_fall_back", nothing, "fallbacks", 4),
    "no silence holds a ladder": (Pager, "_hold_on", nothing, "silences", 8),
    "an empty step waits": (Pager, "has_reached_nobody", nothing, "escalations", 2),
    "an edit moves the turn": (rota, "_continuing", from_the_top, "rota_edits", 1),
    "a link acknowledges nothing": (taps, "acknowledge", nothing, "taps", 5),
}


@pytest.mark.parametrize("bug", BUGS)
def test_the_oracle_objects_to_a_planted_bug(bug, monkeypatch):
    *patch, feature, seed = BUGS[bug]
    monkeypatch.setattr(*patch)
    assert judge(play(invent(seed, [feature])))[0]
