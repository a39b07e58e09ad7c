"""The real amtool reads the same files, and must come to the same result."""

import json
import re
from random import Random

from notifier.engine.matchers import read_matchers
from tests.notifier.config.alertmanager.files import (
    amtool,
    amtools_receivers,
    amtools_verdicts,
    file_of,
    hook,
    is_taken,
    mutated,
    needs_amtool,
    planned,
    random_forest,
    random_labels,
    receivers_for,
)

pytestmark = needs_amtool

GOOD = {
    "route": {
        "receiver": "a",
        "group_by": ["team"],
        "group_wait": "1s",
        "routes": [
            {"match": {"a": "b"}, "match_re": {"c": "d"}, "continue": True, "receiver": "b"},
            {"matchers": ["a!=b"], "active_time_intervals": ["office"], "group_interval": "1m"},
        ],
    },
    "receivers": [hook("a"), {"name": "b"}],
    "inhibit_rules": [{"source_match": {"a": "b"}, "target_matchers": ["c=d"], "equal": ["e"]}],
    "time_intervals": [
        {
            "name": "office",
            "time_intervals": [
                {"times": [{"start_time": "09:00", "end_time": "17:00"}], "weekdays": ["friday"]},
                {"days_of_month": ["1:5"], "months": ["may"], "years": [2099], "location": "UTC"},
            ],
        }
    ],
}
MATCHER_PIECES = ["a=", "a=", "b!=", "c =~ ", ",a!~", *'ab""\\\\,{}=~n\'( é', "\n"]


def compare_trees(folder, seed, trees, alerts):
    random = Random(seed)
    path = folder / "forest.yml"
    path.write_text(random_forest(random, trees))
    config = planned(path.read_text()).after.engine
    for labels in (random_labels(random) for _ in range(alerts)):
        assert receivers_for(config, labels) == amtools_receivers(path, labels), (seed, labels)


def test_random_trees_give_the_same_receivers(tmp_path):
    compare_trees(tmp_path, seed=14, trees=12, alerts=15)


def test_a_damaged_file_gets_the_same_verdict(tmp_path):
    random = Random(14)
    under = ("route", "inhibit_rules", "time_intervals")
    texts = [json.dumps(GOOD), *(mutated(random, GOOD, under) for _ in range(60))]
    theirs = amtools_verdicts(tmp_path, texts)
    assert 5 < sum(theirs) < 55
    assert [it for it, verdict in zip(texts, theirs, strict=True) if is_taken(it) != verdict] == []


def test_what_the_classic_grammar_reads_is_read_alike(tmp_path):
    random = Random(14)
    texts = [
        random.choice(["a=", "{b!~"]) + "".join(random.choices(MATCHER_PIECES, k=size % 7))
        for size in range(300)
    ]
    verdicts = amtools_verdicts(tmp_path, [file_of({"matchers": [text]}) for text in texts])
    taken = [text for text, verdict in zip(texts, verdicts, strict=True) if verdict]
    assert 50 < len(taken) < 250
    path = tmp_path / "all.yml"
    path.write_text(file_of(*({"matchers": [text]} for text in taken)))
    shown = amtool("config", "routes", "show", f"--config.file={path}").stdout
    theirs = re.findall(r"── \{(.*)\}  receiver: a", shown)
    for text, written in zip(taken, theirs, strict=True):
        assert sorted(read_matchers(text)) == sorted(read_matchers(written)), text
        assert all(str(each) in written for each in read_matchers(text)), text
