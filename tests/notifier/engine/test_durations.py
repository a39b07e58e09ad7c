from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from notifier.engine.durations import format_duration, parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0", 0),
        ("90s", 90),
        ("1h30m", 5400),
        ("1.5h", 5400),
        (".5s", 0.5),
        ("250ms", 0.25),
        ("2d", 172_800),
        ("1w", 604_800),
        ("+1m", 60),
        ("1000µs", 0.001),
    ],
)
def test_reads(text, seconds):
    assert parse_duration(text).total_seconds() == seconds


@pytest.mark.parametrize(
    "text", ["", "5", "5 m", "5M", "m", "1h-5m", "-5m", "1e3s", "99999w", "٣s"]
)
def test_refuses(text):
    with pytest.raises(ValueError, match="duration"):
        parse_duration(text)


@given(st.timedeltas(timedelta(0), timedelta(days=100_000)))
def test_reads_back_what_it_writes(duration):
    assert parse_duration(format_duration(duration)) == duration
