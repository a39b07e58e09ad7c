"""Whatever a parser is given, it answers or refuses with a message."""

from collections import Counter
from random import Random

import pytest

from notifier.engine.globs import Glob
from notifier.engine.rules.patterns import file_matches, file_regex
from notifier.templating.checking import check_template
from tests.notifier.engine.timeline import compiled
from tocsin.durations import parse_duration

GO = (
    "{{ }} {{- -}} .Event .FiredAt .FiredAt.Format if else "
    'end eq not printf "%s" "%5d" " ` ( ) | /* */ $ 1 {%'
)
LIQUID = (
    "{{ }} {% %} task data.a[0] if endif for endfor in "
    "(1..3) assign = | : date json printf '%d' {\" raw"
)
YAML = (
    "alerts: \n \n\t - rules: channels: name: type: slack &a "
    "*a <<: [ ] { } , ! ? kind: ArkNotify spec: on: ---"
)
TOML = (
    "[[rule]] [[notifier]] [notify] [alerts] [[route]] \n "
    '\n name type match = = "x" 1 [ ] { } , true defaults'
)
PARSERS = {
    "glob": (lambda text: Glob(text).matches("a/ж" * 9), [*"*?[]^-\\a/ж😀"], ""),
    "file pattern": (
        lambda text: file_regex(text) and file_matches(text, "a/b"),
        [*"**?[]^-\\az/:"],
        "",
    ),
    "duration": (parse_duration, [*"0123456789..smhdw+-µ ", "9" * 30], ""),
    "go template": (lambda text: check_template(text, "go"), GO.split(), " "),
    "liquid": (check_template, LIQUID.split(), " "),
    "yaml": (compiled, YAML.split(" "), " "),
    "toml": (compiled, TOML.split(" "), " "),
}


@pytest.mark.parametrize("name", PARSERS)
def test_no_input_crashes_a_parser(name):
    (parse, pieces, between), random, outcomes = PARSERS[name], Random(11), Counter()
    for _ in range(4000):
        text = between.join(random.choices(pieces, k=random.randint(1, 9)))
        try:
            parse(f"{{{{ {text} }}}}" if name == "go template" and random.random() < 0.5 else text)
            outcomes["read"] += 1
        except ValueError as error:
            outcomes["refused" if str(error) else "mute"] += 1
    assert set(outcomes) == {"read", "refused"}


def test_many_stars_take_no_time_to_fail():
    assert not Glob("*a" * 500 + "b").matches("a" * 512)
    assert not file_matches("**a" * 300 + "b", "a" * 4096)
