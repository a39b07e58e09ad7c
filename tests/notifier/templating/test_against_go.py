"""Templates give what Go gives, and fail where it fails."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from random import Random

import pytest

from notifier.templating.sandbox import TemplateFault
from notifier.transports.bodies import body_of
from tests.notifier.templating import go_cases
from tests.notifier.templating.group import MEMBERS, lasting

GROUP = lasting(MEMBERS)


def cases_of(seed, count):
    random = Random(seed)
    texts = [
        *go_cases.BY_HAND,
        *('{{ $s := "s" }}' + go_cases.made_up(random) for _ in range(count)),
        *(go_cases.soup(random) for _ in range(count)),
    ]
    pages = [it.replace("@", f"{{{{ {of} }}}}") for it in go_cases.HTML for of in go_cases.IN_HTML]
    return [*((text, False) for text in texts), *((page, True) for page in pages)]


def ours(source, is_html):
    try:
        return GROUP.part(source, is_html=is_html)
    except TemplateFault:
        return None


def theirs(cases, folder):
    given = [{"Source": source, "IsHTML": is_html} for source, is_html in cases]
    go = subprocess.run(
        ["go", "run", Path(__file__).with_name("render.go")],
        input=json.dumps({"Data": body_of(GROUP, "alertmanager"), "Cases": given}),
        env=os.environ
        | {"GOCACHE": str(folder), "GOPATH": str(folder), "GOPROXY": "off", "TZ": ""},
        capture_output=True,
        text=True,
        check=True,
    )
    # A message never holds a NUL, which PostgreSQL cannot store.
    return [said and said.replace("\0", "\ufffd") for said in json.loads(go.stdout)]


@pytest.mark.skipif(not shutil.which("go"), reason="compares with Go itself")
def test_agrees_with_go(tmp_path):
    cases = cases_of(seed=7, count=1500)
    answers = theirs(cases, tmp_path)
    assert 1000 < answers.count(None) < len(answers) - 1500
    compared = ((*case, ours(*case), said) for case, said in zip(cases, answers, strict=True))
    assert [each for each in compared if each[-2] != each[-1]] == []
