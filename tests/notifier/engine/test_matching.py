from random import Random
from typing import NamedTuple

from notifier.engine.events import make_event
from notifier.engine.globs import Glob
from notifier.engine.kinds import BUILT_IN
from notifier.engine.matchers import Matcher, Operator
from notifier.engine.matching import EVERY_KIND, Index, Match
from notifier.engine.regexes import RegexSet


class Wish(NamedTuple):
    match: Match


def test_the_index_finds_what_trying_each_would():
    random, matched = Random(5), 0

    def text(signs):
        return "".join(random.choices(signs, k=random.randint(0, 3)))

    def wish():
        kinds = frozenset(random.sample(["*", "run.*", "run.started", "TeamFailed", EVERY_KIND], 2))
        tasks = tuple(Glob(text("ab*?")) for _ in range(random.randint(0, 2)))
        labels = {name: Glob(text("ab*")) for name in random.sample("xy", random.randint(0, 2))}
        where = tuple(
            Matcher(name, random.choice(list(Operator)), text("ab"))
            for name in random.sample("xy", random.randint(0, 1))
        )
        return Wish(Match(kinds, tasks, None, labels, random.choice(["", "", "", "k"]), where))

    index = Index(wish() for _ in range(400))
    for _ in range(400):
        kind = BUILT_IN.get(random.choice(["run.started", "run.failed", "TeamFailed", "heartbeat"]))
        labels = {name: text("ab") for name in random.sample("xy", random.randint(0, 2))}
        event = make_event(kind, None, task=text("ab"), labels=labels, key=random.choice("kl"))
        expected = [it for it in index.items if it.match.selects(kind) and not it.match.miss(event)]
        assert index.matching(kind, event) == expected
        matched += len(expected)
    assert matched > 500


def test_a_set_of_regexes_that_re2_cannot_hold_is_tried_one_by_one():
    patterns = tuple(f"{number}(.{{900}}|x)" for number in range(300))
    large = RegexSet(patterns)
    assert large._set is None
    assert (large.matching("7x"), large.matching("7")) == ([patterns[7]], [])
