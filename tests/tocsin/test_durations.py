from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tocsin.durations import format_duration, parse_duration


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
        ("5 min", 300),
        ("1 hour", 3600),
        ("1h 30m", 5400),
        ("24H", 86_400),
        ("1H30M", 5400),
        ("2 Days, 1 hr and 5 SECS", 176_405),
        ("1\u00a0week", 604_800),
        ("daily", 86_400),
    ],
)
def test_reads(text, seconds):
    assert parse_duration(text).total_seconds() == seconds


@pytest.mark.parametrize(
    "text", ["", "5", "1h30", "1,5h", "5 apples", "m", "1h-5m", "-5m", "1e3s", "99999w", "٣s"]
)
def test_refuses(text):
    with pytest.raises(ValueError, match="duration"):
        parse_duration(text)


@pytest.mark.parametrize(
    ("text", "advice"), [("6M", "`180d`"), ("1d 6M", "`6m`"), ("6 months", "`30d`"), ("1y", "days")]
)
def test_months_and_years_are_refused_with_what_to_write(text, advice):
    with pytest.raises(ValueError, match=advice):
        parse_duration(text)


@given(st.timedeltas(timedelta(0), timedelta(days=100_000)))
def test_reads_back_what_it_writes(duration):
    assert parse_duration(format_duration(duration)) == duration
