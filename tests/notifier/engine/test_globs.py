import itertools
import json
import os
import shutil
import subprocess
from pathlib import Path
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.engine.globs import Glob, GlobError, escape


def answer(pattern, name):
    try:
        return Glob(pattern).matches(name)
    except GlobError:
        return None


@pytest.mark.parametrize(
    ("pattern", "name", "expected"),
    [
        ("dump-*", "dump-db", True),
        ("Dump-*", "dump-db", False),
        ("*", "a/b", False),
        ("a?b", "a/b", False),
        ("a[^x]b", "a/b", True),
        ("{a,b}", "a", False),
        ("[!a]", "!", True),
        ("[!a]", "b", False),
        ("a\\*", "a*", True),
        ("?", "ж", True),
        *((bad, "x", None) for bad in ("[", "[]", "[]a]", "[a-]", "[-a]", "[^]", "a\\", "y*[")),
    ],
)
def test_cases_where_shells_and_go_differ(pattern, name, expected):
    assert answer(pattern, name) is expected


def test_a_refusal_gives_the_position_and_the_mend():
    with pytest.raises(GlobError, match=r"`\[` at position 7 is never closed.*add `\]`"):
        Glob("backup[ab")


@given(st.text())
def test_an_escaped_name_matches_itself(name):
    assert Glob(escape(name)).matches(name)


@pytest.mark.skipif(not shutil.which("go"), reason="compares with Go itself")
def test_agrees_with_go(tmp_path):
    random, names = Random(7), ["", "a", "b", "/", "ab", "a/b", "-", "]", "^", "ж", "aж😀"]
    short = itertools.chain(*(itertools.product("a/*?[]^-\\", repeat=n) for n in range(5)))
    cases = [("".join(pattern), name) for pattern in short for name in names]
    pieces = [*"ab/*?*ж😀[]^-\\", "[a-b]", "[^a]", "[^ж]", "[а-я]", "[\ufffd]"]
    for _ in range(60_000):
        pattern = "".join(random.choices(pieces, k=random.randint(1, 6)))
        cases.append((pattern, "".join(random.choices("aab/ж😀", k=random.randint(0, 5)))))
    go = subprocess.run(
        ["go", "run", Path(__file__).with_name("match.go")],
        input=json.dumps(cases),
        env=os.environ | {"GOCACHE": str(tmp_path), "GOPATH": str(tmp_path), "GOPROXY": "off"},
        capture_output=True,
        text=True,
        check=True,
    )
    answers = json.loads(go.stdout)
    assert {True, False, None} == set(answers)
    assert [case for case, said in zip(cases, answers, strict=True) if answer(*case) != said] == []
